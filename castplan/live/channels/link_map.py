"""Estimates what a change of grouping does to link traffic, quickly enough for every event.

A group is taken to send its whole rate over the part of one spanning tree that joins its sources
and subscribers. Each link gets a run of bits in proportion to its cost, twice over: once for each
of its sides. A node's *sides* is the integer with the bits of every side that it lies on. A set of
nodes needs a link if it lies on both sides, so the cost of joining it comes from counting the bits
of the union.
"""

from collections.abc import Iterable, Mapping
from functools import reduce
from itertools import repeat
from operator import or_

from castplan.live.channels.spanning_tree import SpanningTree
from castplan.state.interests import Group
from castplan.state.topology import Node

_BITS_PER_LINK = 6
_LEAST_BITS, _MOST_BITS = 1024, 4096
"""For all links together. More bits price more finely, and take longer to count."""


class LinkMap:
    def __init__(self, tree: SpanningTree, groups: Iterable[Group], weight: float) -> None:
        self.weight = weight
        self._bits = min(_MOST_BITS, max(_LEAST_BITS, _BITS_PER_LINK * len(tree.costs)))
        self._cost_per_bit = sum(tree.costs) / self._bits
        self._sides: dict[Node | None, int] = {}
        self._last_link: dict[Node | None, float] = {}
        self._terminals: dict[Group, dict[Node, int]] = {}
        """How many of a group's sources and subscribers are at each node."""
        self._known_sides: dict[Group, int] = {}
        self._lay_out(tree)
        for group in groups:
            self.move(group, (), [user.node for user in group.users])
            self.move(group, (), [node for flow in group.flows for node in flow.sources])

    def add(self, group: Group, node: Node) -> None:
        terminals = self._terminals.setdefault(group, {})
        if node in terminals:
            terminals[node] += 1
            return
        terminals[node] = 1
        if group in self._known_sides:
            self._known_sides[group] |= self._sides.get(node, 0)

    def remove(self, group: Group, node: Node) -> None:
        terminals = self._terminals[group]
        terminals[node] -= 1
        if not terminals[node]:
            del terminals[node]
            self._known_sides.pop(group, None)
            if not terminals:
                del self._terminals[group]

    def move(self, group: Group, old: Iterable[Node | None], new: Iterable[Node | None]) -> None:
        for node in filter(None, new):
            self.add(group, node)
        for node in filter(None, old):
            self.remove(group, node)

    def sides(self, nodes: Iterable[Node | None]) -> int:
        return reduce(or_, map(self._sides.get, nodes, repeat(0)), 0)

    def sides_of(self, group: Group) -> int:
        sides = self._known_sides.get(group, 0)
        if not sides and group in self._terminals:
            sides = self._known_sides[group] = self.sides(self._terminals[group])
        return sides

    def sides_without(self, group: Group, leaving: Mapping[Node | None, int]) -> int:
        terminals = self._terminals.get(group, {})
        gone = {node for node, count in leaving.items() if node and terminals[node] == count}
        return self.sides(terminals.keys() - gone) if gone else self.sides_of(group)

    def price(self, sides: int) -> float:
        """Of sending at rate 1 over the links that join those nodes."""
        return sides and (sides.bit_count() - self._bits) * self._cost_per_bit * self.weight

    def price_of(self, group: Group) -> float:
        return group.rate * self.price(self.sides_of(group))

    def price_of_adding(self, group: Group, rate: float, nodes: Iterable[Node | None]) -> float:
        """What it adds to give the group so much more rate, and those nodes."""
        sides = self.sides_of(group)
        grown = self.price(sides | self.sides(nodes))
        return (group.rate + rate) * grown - group.rate * self.price(sides)

    def saving_by_leaving(self, group: Group, node: Node | None) -> float:
        """Roughly: a subscriber that is alone at its node is charged the link that leads there."""
        if node and self._terminals[group][node] == 1:
            return group.rate * self._last_link.get(node, 0.0) * self.weight
        return 0.0

    def _lay_out(self, tree: SpanningTree) -> None:
        every_link = (1 << self._bits) - 1
        paths, laid, first = list[int](), 0.0, 0
        for node, parent, cost in zip(tree.number, tree.parents, tree.costs, strict=True):
            laid += cost
            end = round(laid / self._cost_per_bit) if cost else first
            path = (paths[parent] if parent >= 0 else 0) | (1 << end) - (1 << first)
            paths.append(path)
            self._sides[node] = path << self._bits | every_link ^ path
            self._last_link[node], first = cost, end
