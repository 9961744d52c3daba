"""The way that a group's traffic takes along its tree, from a source to a subscriber's node."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from castplan.analysis.report import Row, Table, table
from castplan.live.network import Network
from castplan.live.trees.timing import bound_at
from castplan.state.topology import Node
from castplan.state.tree import Tree


class Reach:
    """The delay and the path from one node of a tree to each of the others."""

    def __init__(self, tree: Tree, start: Node) -> None:
        self.start = start
        self._delays = {start: 0.0} if start.present else {}
        self._previous: dict[Node, Node] = {}
        waiting = [tree.vertices[start]] if start.present and start in tree.vertices else []
        for vertex in waiting:
            for other in filter(None, [vertex.parent, *vertex.children]):
                if other.node not in self._delays:
                    link = vertex.node.links[other.node]
                    self._delays[other.node] = self._delays[vertex.node] + link.delay
                    self._previous[other.node] = vertex.node
                    waiting.append(other)

    def delay(self, node: Node) -> float:
        return self._delays.get(node, math.inf)

    def way_back(self, node: Node) -> list[str]:
        way = [node.name]
        while node is not self.start:
            node = self._previous[node]
            way.append(node.name)
        return way


class Path(NamedTuple):
    tree: Tree
    reach: Reach
    end: Node
    starts_at_source: bool

    @property
    def delay(self) -> float:
        return self.reach.delay(self.end)


def paths_from(tree: Tree, source: Node, nodes: Iterable[Node]) -> Iterator[Path]:
    reach = Reach(tree, source)
    return (Path(tree, reach, node, True) for node in nodes)


def paths_to(tree: Tree, sources: Iterable[Node], node: Node) -> Iterator[Path]:
    reach = Reach(tree, node)
    return (Path(tree, reach, source, False) for source in sources)


def slowest_paths(tree: Tree) -> Iterator[Path]:
    """For each subscriber node, the path from its slowest source.

    In a tree that is one of the two sources that are farthest apart, so three walks find them all.
    """
    if not tree.sources:
        return
    reaches = [Reach(tree, next(iter(tree.sources)))]
    for _ in range(2):
        reaches.append(Reach(tree, max(tree.sources, key=reaches[-1].delay)))
    for node in tree.receivers:
        yield max((Path(tree, reach, node, True) for reach in reaches), key=lambda p: p.delay)


def path_table(network: Network, paths: Iterable[Path], limit: int) -> Table:
    """Unreachable and slow paths come first."""

    def row(path: Path) -> Row:
        source, node = path.reach.start, path.end
        way = path.reach.way_back(node) if math.isfinite(path.delay) else None
        if not path.starts_at_source:
            source, node = node, source
        elif way:
            way.reverse()
        bound = bound_at(path.tree, node, network.trees.context.group_bound(path.tree))
        # The tree's own verdict comes first, since it forgives rounding.
        is_late = way and node in path.tree.late and path.delay > bound
        return {
            "group": path.tree.name,
            "source": source.name,
            "node": node.name,
            "delay": path.delay if way else None,
            "max_delay": bound if math.isfinite(bound) else None,
            "late": bool(is_late),
            "path": way,
        }

    return table(sorted(paths, key=lambda path: -path.delay), row, limit)
