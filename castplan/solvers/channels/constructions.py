"""Fresh plans to start from.

Good plans come in two shapes: groups of similar flows, of which a user joins many, and groups of
similar users, into which flows are copied. Small moves rarely lead from one to the other, so the
search starts from both.
"""

from collections.abc import Iterator

import numpy as np

from castplan.solvers.arrays import Ints
from castplan.solvers.budget import STEPS_PER_SECOND, Budget
from castplan.solvers.channels.lines import FLOWS, USERS, Lines
from castplan.solvers.channels.merging import can_regroup, merge, merge_steps

ALWAYS_AFFORDABLE = 0.002
"""Seconds that a merge may take whatever the budget."""
COPY_MARGIN = 0.5
"""Copies attract visitors and further copies, so each has to pay twice over."""


def separate(lines: Lines, side: int) -> Ints:
    """A group for each line of `side`, to be merged."""
    return lines.pinned(lines.group_count + lines.owners(side) - lines.span(side).start)


def fresh_plans(lines: Lines, budget: Budget, only_one: bool = False) -> list[Ints]:
    """FBM and UBM where they are affordable, and cheaper plans of both shapes."""
    by_flows = _merged(lines, FLOWS, budget, 0.25 if lines.overlap else 0.5)
    if only_one:
        return [_neighbouring_flows(lines) if by_flows is None else by_flows]
    by_users = _merged(lines, USERS, budget, 0.15) if lines.overlap or by_flows is None else None
    partitions = [] if by_flows is None else [by_flows]
    if by_flows is None and by_users is not None:
        partitions.append(_homes(lines, FLOWS, by_users))
    if not lines.overlap or budget.exhausted:
        return partitions or [_neighbouring_flows(lines)]
    partitions.append(_neighbouring_flows(lines))
    budget.spend(12 * len(partitions) * lines.preference_count)
    plans = [partitions[0], *(_copied_home(lines, partition) for partition in partitions)]
    return plans if by_users is None else [*plans, by_users]


def cautious_plans(lines: Lines, plan: Ints, budget: Budget) -> Iterator[Ints]:
    """Plans that put the limits before cost, for when annealing `plan` has not met them."""
    if np.isfinite(lines.rate_limit):
        yield _first_fit(lines, budget)
    most, tightest = lines.group_count, max(1, int(lines.limits.min()))
    if lines.overlap and most > tightest:
        yield _homes(lines, USERS, plan)
    while most > tightest and can_regroup(lines, most, budget):
        most = max(tightest, most * 2 // 3)
        plan = merge(lines, plan, budget, most, lines.group_cost)
        yield plan


def _merged(lines: Lines, side: int, budget: Budget, share: float) -> Ints | None:
    plan, seconds = separate(lines, side), merge_steps(lines, side) / STEPS_PER_SECOND
    if seconds > max(ALWAYS_AFFORDABLE, budget.remaining * share):
        return None
    return merge(lines, plan, budget, lines.group_count, lines.group_cost)


def _homes(lines: Lines, side: int, plan: Ints) -> Ints:
    """Put each line of `side` wholly in the group that serves most of its entries in `plan`."""
    owners = lines.owners(side)
    pairs, counts = np.unique(owners * lines.group_count + plan, return_counts=True)
    owner, group = np.divmod(pairs, lines.group_count)
    votes = np.zeros(len(lines.weights), np.int64)
    np.maximum.at(votes, owner, counts * lines.group_count + group)
    return lines.pinned(votes[owners] % lines.group_count)


def _copied_home(lines: Lines, plan: Ints) -> Ints:
    """Give each user a home group, and copy a flow there if that beats leaving home for it."""
    flows, users, count = lines.owners(FLOWS), lines.owners(USERS), lines.group_count
    homes = _homes(lines, USERS, plan)
    degrees = np.diff(lines.starts)
    residents = np.bincount(homes, lines.weights[users] / degrees[users], count)
    rates = np.bincount(plan, lines.weights[flows] / degrees[flows], count)
    copies = np.unique(flows * count + homes, return_inverse=True)[1]
    wanting = np.bincount(copies, lines.weights[users])[copies]
    copying = lines.weights[flows] * (lines.send_weight + residents[homes])
    return lines.pinned(np.where(copying < COPY_MARGIN * rates[plan] * wanting, homes, plan))


def _neighbouring_flows(lines: Lines) -> Ints:
    """Sort the flows by their first user, which is a min-hash, and cut them into equal runs."""
    order = np.argsort(lines.partners[lines.starts[: lines.flow_count]], kind="stable")
    groups = np.argsort(order) * lines.group_count // lines.flow_count
    return lines.pinned(groups[lines.owners(FLOWS)])


def _first_fit(lines: Lines, budget: Budget) -> Ints:
    """Pack the flows by rate alone, the fastest first."""
    rates, groups = lines.weights[: lines.flow_count], lines.pins[: lines.flow_count].copy()
    loads = np.zeros(lines.group_count)
    np.add.at(loads, groups[groups >= 0], rates[groups >= 0])
    for flow in np.argsort(-rates, kind="stable"):
        if groups[flow] < 0:
            fits = loads + rates[flow] <= lines.rate_limit
            groups[flow] = fits.argmax() if fits.any() else loads.argmin()
            loads[groups[flow]] += rates[flow]
    budget.spend(lines.flow_count * (600 + lines.group_count / 10))
    return groups[lines.owners(FLOWS)]
