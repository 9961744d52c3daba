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
from castplan.solvers.channels.merging import merge, merge_steps

ALWAYS_AFFORDABLE = 0.002
"""Seconds that a merge may take whatever the budget."""


def separate(lines: Lines, side: int) -> Ints:
    """A group for each line of `side`, to be merged."""
    return lines.pinned(lines.group_count + lines.owners(side) - lines.span(side).start)


def fresh_plans(lines: Lines, budget: Budget, fine: float) -> list[Ints]:
    """FBM and UBM where they are affordable, and the other shape made from them where not."""
    plans: dict[int, Ints] = {}
    for side, share in (FLOWS, 0.5), (USERS, 0.05):
        seconds = merge_steps(lines, side) / STEPS_PER_SECOND
        if seconds <= max(ALWAYS_AFFORDABLE, budget.remaining * (share if plans else 0.5)):
            plans[side] = merge(lines, separate(lines, side), budget, lines.group_count, lines.group_cost, fine)
        if plans and not lines.overlap:
            break
    if FLOWS not in plans:
        plans[FLOWS] = _homes(lines, FLOWS, plans[USERS]) if plans else _neighbouring_flows(lines)
    if not lines.overlap:
        return [plans[FLOWS]]
    budget.spend(5 * lines.preference_count)
    return [plans[FLOWS], _copy_home(lines, plans.pop(FLOWS), 0.5), *plans.values()]


def cautious_plans(lines: Lines, plan: Ints, budget: Budget, fine: float) -> Iterator[Ints]:
    """Plans that put the limits before cost, for when annealing `plan` has not met them."""
    if np.isfinite(lines.max_group_rate):
        yield _first_fit(lines, budget)
    most, tightest = lines.group_count, max(1, int(lines.limits.min()))
    while most > tightest:
        most = max(tightest, most * 2 // 3)
        plan = merge(lines, plan, budget, most, lines.group_cost, fine)
        yield plan


def _homes(lines: Lines, side: int, plan: Ints) -> Ints:
    """Put each line of `side` wholly in the group that serves most of its entries in `plan`."""
    owners = lines.owners(side)
    pairs, counts = np.unique(owners * lines.group_count + plan, return_counts=True)
    pairs = pairs[np.argsort(counts, kind="stable")]
    homes = np.zeros(len(lines.weights), np.int64)
    homes[pairs // lines.group_count] = pairs % lines.group_count  # The last one stays.
    return lines.pinned(homes[owners])


def _copy_home(lines: Lines, plan: Ints, margin: float) -> Ints:
    """Give each user a home group, and copy flows there that cost less than leaving home for them."""
    flows, users, count = lines.owners(FLOWS), lines.owners(USERS), lines.group_count
    homes = _homes(lines, USERS, plan)
    degrees = np.diff(lines.starts)
    residents = np.bincount(homes, lines.weights[users] / degrees[users], count)
    rates = np.bincount(plan, lines.weights[flows] / degrees[flows], count)
    copies = np.unique(flows * count + homes, return_inverse=True)[1]
    fans = np.bincount(copies, lines.weights[users])[copies]
    copying = lines.weights[flows] * (lines.send_weight + residents[homes])
    return np.where(copying < margin * rates[plan] * fans, homes, plan)


def _neighbouring_flows(lines: Lines) -> Ints:
    """Sort the flows by their first user, and cut them into equal runs."""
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
            fits = loads + rates[flow] <= lines.max_group_rate * (1 + 1e-10)
            groups[flow] = fits.argmax() if fits.any() else loads.argmin()
            loads[groups[flow]] += rates[flow]
    budget.spend(lines.flow_count * (600 + lines.group_count / 10))
    return groups[lines.owners(FLOWS)]
