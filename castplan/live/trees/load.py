"""What the trees put on each link that has a capacity.

Loads are kept for each direction. Without `duplex` a group's whole rate counts in both.
"""

from dataclasses import dataclass, field

from castplan.live.trees.figures import silence_above
from castplan.solvers.tolerance import ROUNDING
from castplan.state.exact import to_exact, to_float
from castplan.state.topology import Ends, Link, Node, ends
from castplan.state.tree import Tree, Vertex, below

Rates = tuple[int, int]
"""Exact rates over a link: from the first of its ends to the second, and back."""

_NOTHING: Rates = 0, 0
_LIMIT = to_exact(1.0) * (1 + ROUNDING)
"""The exact load that a capacity of 1 can bear."""


@dataclass(slots=True)
class _Share:
    """One tree's part of the loads, and what it was worked out from."""

    rates: dict[Ends, Rates] = field(default_factory=dict)
    sent: list[int] = field(default_factory=list)
    above_everybody: dict[Vertex, None] = field(default_factory=dict)
    """The vertices of the core that have all subscribers below them."""


class LinkLoads:
    def __init__(self) -> None:
        self.overloaded: dict[Ends, int] = {}
        """Each overloaded link and its excess, as an exact number."""
        self.exact_excess = 0
        self.newly_overloaded: dict[Ends, None] = {}
        self.links_visited = 0
        """The work of all updates so far. A new rate visits each limited link of its tree."""
        self._loads: dict[Ends, int] = {}
        """From the first node to the second."""
        self._shares: dict[Tree, _Share] = {}

    def has_room(self, tree: Tree, a: Node, b: Node, rate: int) -> bool:
        """Whether the tree could send this exact rate from `a` to `b`, beside the other trees."""
        capacity = a.links[b].capacity
        if capacity is None or not rate:
            return True
        limit, load = capacity * _LIMIT, self._loads.get((a, b), 0) + rate
        return load <= limit or load - self._rate(tree, a, b) <= limit

    def adds_to_overload(self, tree: Tree, link: Ends) -> bool:
        return any(self._rate(tree, a, b) and self._excess(a, b) for a, b in (link, link[::-1]))

    def update(self, tree: Tree, duplex: bool) -> None:
        """Take in the changes of a tree whose figures are up to date."""
        share = self._shares.get(tree) or self._shares.setdefault(tree, _Share())
        if duplex:
            changed = self._directed_rates(tree, share)
        else:
            rate = to_exact(tree.rate)
            if share.sent != [rate]:
                share.sent = [rate]
                tree.mark_all_loads()
            changed = {key: (rate, rate) for key in tree.stale_loads if key in tree.limited_links}
        for key in tree.stale_loads:
            if (rates := changed.get(key, _NOTHING)) != share.rates.get(key, _NOTHING):
                self._book(key, share, rates, duplex)
        self.links_visited += len(tree.stale_loads)
        tree.stale_loads = {}
        if not tree.limited_links:
            del self._shares[tree]

    def _directed_rates(self, tree: Tree, share: _Share) -> dict[Ends, Rates]:
        roots = tree.linked_roots()
        sent = [root.sent for root in roots]
        if sent != share.sent or len(roots) > 1:
            tree.mark_all_loads()
        above_everybody = {v: None for v, silence in silence_above(tree).items() if silence == 1}
        for vertex in {**share.above_everybody, **above_everybody}:
            tree.mark_load(vertex)
        share.sent, share.above_everybody = sent, above_everybody
        # Only in a split network do some links see other sources than the first piece has.
        root_of = {vertex: root for root in roots[1:] for vertex in below(root)}
        rates = {}
        for key in tree.stale_loads:
            if lower := tree.limited_links.get(key):
                whole = root_of.get(lower, roots[0]).sent
                down, up = crossing(lower, whole, lower not in above_everybody)
                rates[key] = (down, up) if lower.node is key[1] else (up, down)
        return rates

    def _book(self, key: Ends, share: _Share, rates: Rates, duplex: bool) -> None:
        before, loads, back = share.rates.pop(key, _NOTHING), self._loads, key[::-1]
        if rates != _NOTHING:
            share.rates[key] = rates
        if load := loads.pop(key, 0) + rates[0] - before[0]:
            loads[key] = load
        if load_back := loads.pop(back, 0) + rates[1] - before[1]:
            loads[back] = load_back
        link = key[0].links.get(key[1])
        if key in self.overloaded or _exceeds(load if load > load_back else load_back, link):
            self.judge(key, duplex)

    def judge(self, key: Ends, duplex: bool) -> None:
        """Work out a link's excess again, as is needed when its capacity changes."""
        excess = self._excess(*key) + (self._excess(*key[::-1]) if duplex else 0)
        self.exact_excess += excess - self.overloaded.get(key, 0)
        if not excess:
            self.overloaded.pop(key, None)
            return
        if key not in self.overloaded:
            self.newly_overloaded[key] = None
        self.overloaded[key] = excess

    def _rate(self, tree: Tree, a: Node, b: Node) -> int:
        key, share = ends(a, b), self._shares.get(tree)
        return share.rates.get(key, _NOTHING)[key[1] is a] if share else 0

    def _excess(self, a: Node, b: Node) -> int:
        link, load = a.links.get(b), self._loads.get((a, b), 0)
        return load - to_exact(link.capacity or 0.0) if link and _exceeds(load, link) else 0


def _exceeds(load: int, link: Link | None) -> bool:
    return link is not None and link.capacity is not None and load > link.capacity * _LIMIT


def crossing(lower: Vertex, whole: int, is_heard_above: bool) -> Rates:
    """What crosses the link above a vertex, down and up, if all sources together send `whole`."""
    return whole - lower.sent if lower.silence < 1 else 0, lower.sent if is_heard_above else 0


def directed_load(uses: list[tuple[Tree, Vertex]], towards: Node) -> float:
    """What crosses a link towards one end, given the trees on it and their lower vertices."""
    total = 0
    for tree, lower in uses:
        root = lower
        while root.parent:
            root = root.parent
        down, up = crossing(lower, root.sent, silence_above(tree).get(lower, 0) < 1)
        total += down if lower.node is towards else up
    return to_float(total)
