"""The problem as the search sees it: a weighted 0/1 matrix, the same from both sides.

A *line* is a row or a column: flows come first, then users. Each preference is an *entry* of both
its lines, and each of the two is the other's *partner*. A group costs the weight of its flows times
the weight of its users, where the second sum starts at `send_weight`. Where links have a price, it
also holds the price of the links that join the places of the group's lines.

Flows with the same users fold into one line, and so do users with the same flows: once the other
side is placed, what is best for one of them is best for all.
"""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.channels.problem import ChannelProblem
from castplan.solvers.channels.traffic import sums_below
from castplan.solvers.tolerance import ROUNDING

FLOWS, USERS = 0, 1
UNLIMITED = 1 << 40
NONE = -1
PARTS_PER_RATE_LIMIT = 8
"""Under a rate limit, folded flows stay small enough to be packed."""
_FAR_DEARER = 1000


class Prices(NamedTuple):
    """What the search charges for a unit of rate, on top of the problem's own weights."""

    links: Floats | None = None
    """On each link of `ChannelProblem.links`."""
    users: Floats | None = None
    """To each user."""


NO_PRICES = Prices()


class PricedTree(NamedTuple):
    """The tree of `Links`. Without priced links it has node 0 alone."""

    parents: Ints
    ends: Ints
    """The nodes below `v`, and `v` itself, are those from `v` up to `ends[v]`."""
    prices: Floats
    depths: Floats
    """The price of the path from node 0."""


class Lines(NamedTuple):
    """Line `v` has the entries from `starts[v]` up to `starts[v + 1]`."""

    flow_count: int
    group_count: int
    send_weight: float
    group_cost: float
    rate_limit: float
    """`max_group_rate`, with room for rounding."""
    dearest: float
    """Far more than any plan costs."""
    overlap: bool
    limited: bool
    """There are pins or user limits."""
    has_links: bool
    has_planes: bool
    starts: Ints
    partners: Ints
    twins: Ints
    """The same preference as an entry of the partner."""
    weights: Floats
    """A flow line's rate; a user line's `delivery_weight` times its copies."""
    copies: Floats
    limits: Ints
    pins: Ints
    planes: Ints
    places: Ints
    """The node of a user, or of a flow's first source."""
    tree: PricedTree

    @property
    def preference_count(self) -> int:
        """Plans list a group for each of the first so many entries, those of the flows."""
        return len(self.partners) // 2

    @property
    def user_count(self) -> int:
        return len(self.weights) - self.flow_count

    def span(self, side: int) -> slice:
        """The lines of one side."""
        first, end = (0, self.flow_count) if side == FLOWS else (self.flow_count, len(self.weights))
        return slice(first, end)

    def owners(self, side: int) -> Ints:
        """The flow line or the user line of each preference."""
        if side == FLOWS:
            return np.repeat(
                np.arange(self.flow_count), np.diff(self.starts[: self.flow_count + 1])
            )
        return self.partners[: self.preference_count]

    def traffic(self) -> Floats:
        """What delivering just the wanted entries of each line costs."""
        return self.weights * np.add.reduceat(self.weights[self.partners], self.starts[:-1])

    def pinned(self, plan: Ints) -> Ints:
        """`plan` with every pinned flow in its group."""
        pins = self.pins[self.owners(FLOWS)]
        return np.where(pins >= 0, pins, plan)


class Folding:
    """Translates between a problem and its lines, which also number the groups densely."""

    def __init__(
        self, problem: ChannelProblem, unfolded: int | None = None, prices: Prices = NO_PRICES
    ) -> None:
        """The side `unfolded`, if given, keeps a line for each flow or user."""
        pins = np.full(problem.flow_count, -1) if problem.pins is None else problem.pins
        limits = problem.user_limits
        limits = np.full(problem.user_count, UNLIMITED) if limits is None else limits
        flows, users = problem.wanted, problem.wanted_by
        planes = np.full(problem.flow_count, NONE) if problem.planes is None else problem.planes
        tree, flow_places, user_places = _placed(problem, prices.links)
        surcharges = np.zeros(problem.user_count) if prices.users is None else prices.users
        flow_kinds = _split_heavy(_kinds(flows, users, [pins, planes, flow_places]), problem)
        if unfolded == FLOWS:
            flow_kinds = np.arange(problem.flow_count)
        first_flows, flow_lines = _first_and_number(flow_kinds)
        surcharge_ranks = np.unique(surcharges, return_inverse=True)[1]
        user_kinds = _kinds(users, flows, [limits, user_places, surcharge_ranks])
        if unfolded == USERS:
            user_kinds = np.arange(problem.user_count)
        first_users, user_lines = _first_and_number(user_kinds)
        flow_count, user_count = len(first_flows), len(first_users)

        keys = flow_lines[flows] * user_count + user_lines[users]
        self._examples, self._folded = _first_and_number(keys)
        leading = (first_flows[flow_lines] == np.arange(problem.flow_count))[flows]
        leading &= (first_users[user_lines] == np.arange(problem.user_count))[users]
        self._examples[self._folded[leading]] = np.flatnonzero(leading)
        rows, columns = np.divmod(keys[self._examples], user_count)
        columns += flow_count

        # A group for each flow reaches the floor, unless users may not join so many.
        useful = flow_count
        if unfolded == USERS or problem.user_limits is not None or prices.users is not None:
            useful = max(useful, len(rows))
        self._groups = _group_numbers(problem, pins, useful)
        line_pins = np.where(pins < 0, -1, np.searchsorted(self._groups, pins))[first_flows]
        copies = np.bincount(user_lines).astype(np.float64)
        by_user = np.sort(columns * len(rows) + np.arange(len(rows))) % len(rows)
        twins = np.concatenate([by_user, by_user])
        twins[by_user] = np.arange(len(rows), 2 * len(rows))
        audience = problem.send_weight + problem.delivery_weight * problem.user_count
        audience += tree.prices.sum() + surcharges.sum()
        self.lines = Lines(
            flow_count,
            len(self._groups),
            float(problem.send_weight),
            float(problem.group_cost),
            problem.max_group_rate * (1 + ROUNDING),
            float(_FAR_DEARER * (problem.rates.sum() * audience + problem.group_cost)) or 1.0,
            bool(problem.overlap),
            limited=bool(pins.max() >= 0 or limits.min() < len(self._groups)),
            has_links=len(tree.parents) > 1,
            has_planes=bool(planes.max() > 0),
            starts=np.append(0, np.cumsum(np.bincount(np.concatenate([rows, columns])))),
            partners=np.concatenate([columns, rows[by_user]]),
            twins=twins,
            weights=np.append(
                np.bincount(flow_lines, problem.rates),
                copies * (problem.delivery_weight + surcharges[first_users]),
            ),
            copies=np.append(np.ones(flow_count), copies),
            limits=np.append(np.full(flow_count, UNLIMITED), limits[first_users]),
            pins=np.append(line_pins, np.full(user_count, NONE)),
            planes=np.append(planes[first_flows], np.full(user_count, NONE)),
            places=np.append(flow_places[first_flows], user_places[first_users]),
            tree=tree,
        )

    def fold(self, served_by: Ints) -> Ints:
        """Every line does as its first flow or user does.

        A plan found under other prices may have groups that are not here. They take the unused
        ones, and share when those run out.
        """
        labels, plan = np.unique(served_by[self._examples], return_inverse=True)
        numbers, foreign = np.searchsorted(self._groups, labels), ~np.isin(labels, self._groups)
        unused_first = np.argsort(np.isin(self._groups, labels), kind="stable")
        numbers[foreign] = np.resize(unused_first, np.count_nonzero(foreign))
        return self.lines.pinned(numbers[plan])

    def unfold(self, plan: Ints) -> Ints:
        return self._groups[plan][self._folded]


def _placed(problem: ChannelProblem, prices: Floats | None) -> tuple[PricedTree, Ints, Ints]:
    """The tree, and the places of the flows and of the users."""
    links, flow_places = problem.links, np.full(problem.flow_count, NONE)
    if links is None or prices is None or not prices.any():
        tree = PricedTree(np.zeros(1, np.int64), np.ones(1, np.int64), np.zeros(1), np.zeros(1))
        return tree, flow_places, np.full(problem.user_count, NONE)
    flow_places[links.source_flows[::-1]] = links.source_nodes[::-1]
    # Nodes that only free links separate are one place, so that more lines fold.
    depths, places = np.zeros(len(prices)), np.append(np.arange(len(prices)), NONE)
    for node, parent in enumerate(links.parents.tolist()):
        depths[node] = depths[parent] + prices[node]
        places[node] = node if prices[node] else places[parent]
    sizes = sums_below(links.parents, np.ones(len(prices), np.int64))
    tree = PricedTree(links.parents, np.arange(len(prices)) + sizes, prices, depths)
    return tree, places[flow_places], places[links.user_nodes]


def _kinds(owners: Ints, items: Ints, tags: list[Ints]) -> Ints:
    """A 64-bit fingerprint of each owner's set of items and its tags."""
    count = int(items.max()) + 1
    keys = np.random.default_rng(0).bit_generator.random_raw(count + len(tags)).view(np.int64)
    prints: Ints = np.sum(np.array(tags) * (keys[count:, None] | 1), axis=0)
    np.add.at(prints, owners, keys[items])
    return prints


def _split_heavy(kinds: Ints, problem: ChannelProblem) -> Ints:
    numbers = _first_and_number(kinds)[1]
    totals = np.bincount(numbers, problem.rates)
    heavy = totals[numbers] > problem.max_group_rate / PARTS_PER_RATE_LIMIT
    return np.where(heavy, len(totals) + np.arange(len(kinds)), numbers)


def _first_and_number(values: Ints) -> tuple[Ints, Ints]:
    """Where each distinct value first occurs, and each element's rank among them."""
    distinct, numbers = np.unique(values, return_inverse=True)
    first = np.full(len(distinct), len(values))
    np.minimum.at(first, numbers, np.arange(len(values)))
    return first, numbers


def _group_numbers(problem: ChannelProblem, pins: Ints, useful: int) -> Ints:
    """The groups that pins and the start name, and as many others as could be of use."""
    named = pins[pins >= 0] if problem.start is None else np.append(pins[pins >= 0], problem.start)
    taken = np.bincount(named, minlength=min(problem.max_groups, useful)) > 0
    taken[np.flatnonzero(~taken)[: max(0, min(problem.max_groups, useful) - taken.sum())]] = True
    return np.flatnonzero(taken)
