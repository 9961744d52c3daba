"""Greedy merging of groups, the cheapest pair first: the core of FBM and UBM (Adler et al. 2001).

There is no table of pairs. Each group remembers its cheapest partner, and looks again only when
that entry is both the cheapest of all and out of date (Müllner 2011). A pair is remembered by its
lighter group: a light group is everyone's cheapest partner, and merging it would outdate them all.
"""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.budget import STEPS_PER_SECOND, Budget
from castplan.solvers.channels.cost import distinct_pairs
from castplan.solvers.channels.layout import overload
from castplan.solvers.channels.lines import FLOWS, NONE, USERS, Lines
from castplan.solvers.channels.traffic import sums_below
from castplan.solvers.kernel import inner, kernel

END = -1
CALL_STEPS = 20_000
"""What setting up a merge costs, in the budget's steps."""
MOST_GROUPS_WITH_LINKS = 1200
"""Nearly every two groups share a link, so with more groups the links are left out."""
MIXING_PRECEDENCE = 1000
"""Mixing planes weighs this much more than breaking the rate limit."""


class UserClasses(NamedTuple):
    """By user line, for Ma's merges: those across domains come last, after those beyond a cap."""

    domains: Ints
    caps: Floats
    """The most that the user's group should carry."""


class Clusters(NamedTuple):
    """Groups being merged. A *member* says that one line is in one of them."""

    first: Ints
    """By cluster, its first member; `following` chains the others."""
    following: Ints
    member_lines: Ints
    starts: Ints
    ends: Ints
    holders: Ints
    """Line `v` is in the clusters `holders[starts[v]:ends[v]]`."""
    totals: Floats
    shared: Floats
    """By side and cluster, the weight that it has in common with the cluster being priced."""
    anchored: Bools
    """Flows are pinned to it, so it keeps its number and merges with no other such cluster."""
    planes: Ints
    domains: Ints
    caps: Floats
    parents: Ints
    alive: Ints
    partners: Ints
    prices: Floats


def merge(
    lines: Lines,
    plan: Ints,
    budget: Budget,
    most: int,
    worth: float,
    classes: UserClasses | None = None,
) -> Ints:
    """Merge the groups of `plan` down to `most`, and on while a merge costs less than `worth`.

    `plan` may number its groups beyond `lines.group_count`; the result does not. Merges that
    break the rate limit come last, but for those that mix planes.
    """
    if lines.has_planes:
        plan = _split_by_plane(lines, plan)
    members, holders = distinct_pairs(
        np.concatenate([lines.owners(FLOWS), lines.owners(USERS)]), np.tile(plan, 2)
    )
    if lines.has_links and holders.max() < MOST_GROUPS_WITH_LINKS + lines.group_count:
        lines, members, holders = _with_links_as_users(lines, members, holders)
    sizes = np.bincount(holders)
    count, ends = len(sizes), np.cumsum(np.bincount(members))
    following = np.arange(1, len(members) + 1)
    following[np.cumsum(sizes) - 1] = END
    totals = np.bincount(
        (members >= lines.flow_count) * count + holders, lines.weights[members], 2 * count
    ).reshape(2, count)
    planes = np.full(count, NONE)
    if lines.has_planes:
        np.maximum.at(planes, plan, lines.planes[lines.owners(FLOWS)])
    domains, caps = np.full(count, NONE), np.full(count, np.inf)
    if classes:
        users = lines.owners(USERS) - lines.flow_count
        np.maximum.at(domains, plan, classes.domains[users])
        np.minimum.at(caps, plan, classes.caps[users])
    clusters = Clusters(
        first=np.cumsum(sizes) - sizes,
        following=following,
        member_lines=distinct_pairs(holders, members)[1],
        starts=np.append(0, ends[:-1]),
        ends=ends,
        holders=holders,
        totals=totals.astype(np.float64),
        shared=np.zeros((2, count)),
        anchored=np.isin(np.arange(count), lines.pins),
        planes=planes,
        domains=domains,
        caps=caps,
        parents=np.arange(count),
        alive=np.flatnonzero(sizes),
        partners=np.full(count, END),
        prices=np.full(count, -np.inf),
    )
    clusters.totals[USERS] += lines.send_weight
    steps = _merge_greedily(lines, clusters, most, float(worth))
    roots = clusters.parents
    while np.any(roots[roots] != roots):
        roots = roots[roots]
    budget.spend(CALL_STEPS + steps * 0.6 + 8 * len(plan))
    survivors = np.flatnonzero((roots == np.arange(count)) & (sizes > 0))
    beyond = survivors[survivors >= lines.group_count]
    unused = np.ones(lines.group_count, np.bool_)
    unused[survivors[: len(survivors) - len(beyond)]] = False
    numbers = np.arange(count)
    numbers[beyond] = np.flatnonzero(unused)[: len(beyond)]
    return numbers[roots][plan]


def _split_by_plane(lines: Lines, plan: Ints) -> Ints:
    """A group's number stays with one of its planes: that of its pinned flows, if they have one."""
    flows = lines.owners(FLOWS)
    planes, count = lines.planes[flows], max(lines.group_count, int(plan.max()) + 1)
    staying = np.full(count, NONE)
    for deciding in planes != NONE, (planes != NONE) & (lines.pins[flows] != NONE):
        staying[plan[deciding]] = planes[deciding]
    leaving, split = (planes != NONE) & (planes != staying[plan]), plan.copy()
    split[leaving] = count + np.unique((planes * count + plan)[leaving], return_inverse=True)[1]
    return split


def _with_links_as_users(lines: Lines, members: Ints, holders: Ints) -> tuple[Lines, Ints, Ints]:
    """A group is charged for the links from its places up to the root, as for further users."""
    places = lines.places[members]
    terminals = np.zeros((len(lines.tree.parents), holders.max() + 1), np.int32)
    terminals[places[places != NONE], holders[places != NONE]] = 1
    links, groups = np.nonzero(
        sums_below(lines.tree.parents, terminals) * (lines.tree.prices > 0)[:, None]
    )
    members, holders = np.append(members, len(lines.weights) + links), np.append(holders, groups)
    return lines._replace(weights=np.append(lines.weights, lines.tree.prices)), members, holders


def merge_steps(lines: Lines, side: int) -> float:
    """About what it takes to merge from a group for each line of `side`."""
    degrees = np.diff(lines.starts).astype(np.float64)
    own = lines.span(side)
    return float(2 * (own.stop - own.start) ** 2 + np.sum(degrees[lines.span(1 - side)] ** 2))


def can_regroup(lines: Lines, groups: int, budget: Budget) -> bool:
    """Whether there is time to merge from so many groups. A merge cannot be cut short."""
    return 2 * groups**2 + 30 * lines.preference_count < budget.remaining * STEPS_PER_SECOND


@kernel
def _merge_greedily(lines: Lines, clusters: Clusters, most: int, worth: float) -> int:
    alive, partners = clusters.alive, clusters.partners
    left, steps, cheapest = len(alive), 0, alive[0]
    while left > 1 and (left > most or clusters.prices[cheapest] < worth):
        partner = partners[cheapest]
        if partner != END:
            if clusters.anchored[partner]:
                cheapest, partner = partner, cheapest
            _absorb(lines, clusters, cheapest, partner)
            left -= 1
            for place in range(left):
                if alive[place] == partner:
                    alive[place] = alive[left]
                if partners[alive[place]] == cheapest or partners[alive[place]] == partner:
                    partners[alive[place]] = END
        elif clusters.prices[cheapest] == np.inf:
            break
        steps += _tally_shared(lines, clusters, cheapest) + left
        cheapest = _reprice(lines, clusters, cheapest, left)
    return steps


@inner
def _absorb(lines: Lines, clusters: Clusters, keeper: int, absorbed: int) -> None:
    holders, member = clusters.holders, clusters.first[absorbed]
    clusters.parents[absorbed] = keeper
    clusters.planes[keeper] = max(clusters.planes[keeper], clusters.planes[absorbed])
    clusters.caps[keeper] = min(clusters.caps[keeper], clusters.caps[absorbed])
    while member != END:
        after, line = clusters.following[member], clusters.member_lines[member]
        place, in_both = END, False
        for i in range(clusters.starts[line], clusters.ends[line]):
            in_both |= holders[i] == keeper
            if holders[i] == absorbed:
                place = i
        if in_both:
            clusters.ends[line] -= 1
            holders[place] = holders[clusters.ends[line]]
        else:
            holders[place] = keeper
            clusters.totals[int(line >= lines.flow_count), keeper] += lines.weights[line]
            clusters.following[member], clusters.first[keeper] = clusters.first[keeper], member
        member = after


@inner
def _tally_shared(lines: Lines, clusters: Clusters, cluster: int) -> int:
    steps, member = 0, clusters.first[cluster]
    for other in range(len(clusters.parents)):
        clusters.shared[FLOWS, other] = clusters.shared[USERS, other] = 0.0
    while member != END:
        line = clusters.member_lines[member]
        side, weight = int(line >= lines.flow_count), lines.weights[line]
        for i in range(clusters.starts[line], clusters.ends[line]):
            clusters.shared[side, clusters.holders[i]] += weight
        steps += 4 + clusters.ends[line] - clusters.starts[line]
        member = clusters.following[member]
    return steps


@inner
def _reprice(lines: Lines, clusters: Clusters, cluster: int, left: int) -> int:
    """Price merging `cluster` with each other one. Returns the one whose price is now lowest."""
    totals, prices = clusters.totals, clusters.prices
    rate, audience = totals[FLOWS, cluster], totals[USERS, cluster]
    cost, plane, domain = rate * audience, clusters.planes[cluster], clusters.domains[cluster]
    least, partner, lowest, cheapest = np.inf, END, np.inf, cluster
    for place in range(left):
        other = clusters.alive[place]
        if other == cluster:
            continue
        both_rate = clusters.shared[FLOWS, other]
        both_audience = clusters.shared[USERS, other] + lines.send_weight
        other_rate = totals[FLOWS, other]
        price = (
            (rate - both_rate) * (totals[USERS, other] - both_audience)
            + (other_rate - both_rate) * (audience - both_audience)
            - both_rate * both_audience
        )
        if lines.rate_limit < np.inf:
            before = overload(lines, rate) + overload(lines, other_rate)
            price += lines.dearest * (overload(lines, rate + other_rate - both_rate) - before)
        if domain != NONE:
            cap = min(clusters.caps[cluster], clusters.caps[other])
            price += lines.dearest * (rate + other_rate - both_rate > cap)
            price += 2 * lines.dearest * (clusters.domains[other] != domain)
        if plane != NONE and clusters.planes[other] != NONE and clusters.planes[other] != plane:
            price += MIXING_PRECEDENCE * lines.dearest
        if clusters.anchored[cluster] and clusters.anchored[other]:
            price = np.inf
        # Which of the two is lighter is a coin toss, so it is kept out of the branches.
        lighter = cost <= other_rate * totals[USERS, other]
        if max(price, -np.inf if lighter else np.inf) < least:
            least, partner = price, other
        if max(price, np.inf if lighter else -np.inf) < prices[other]:
            prices[other], clusters.partners[other] = price, cluster
        if prices[other] < lowest:
            lowest, cheapest = prices[other], other
    prices[cluster], clusters.partners[cluster] = least, partner
    return cluster if least <= lowest else cheapest
