"""Moves late subscribers onto paths that are fast enough.

With one source and no backbone to keep to, this is exact: whoever stays late has no such path.
"""

from collections.abc import Iterable
from itertools import islice

from castplan.live.trees.connect import connect
from castplan.live.trees.context import RepairContext
from castplan.live.trees.paths import CameFrom, by_delay, trace
from castplan.live.trees.timing import TOLERANCE
from castplan.state.topology import Node
from castplan.state.tree import Tree

_MOST_SOURCES = 8
_SMALL_TREE = 24


class DelayRepair:
    def __init__(self, context: RepairContext) -> None:
        self._shop = context
        self._in_time: dict[Node, CameFrom] = {}

    def forget_paths(self) -> None:
        """Links, relays or settings have changed."""
        self._in_time = {}

    def mend(self, tree: Tree) -> None:
        """The tree must be up to date, and is again afterwards."""
        if len(tree.sources) == 1 and not self._shop.settings.trees_on_backbone:
            self._hurry_all(tree, tree.late)
            return
        # Here some may stay late for good. Trying them all again costs as much as the tree is
        # large, so it waits until about that much has changed.
        newly_late = [node for node in tree.late if node not in tree.given_up]
        tree.rest -= 1 + len(tree.changed) + len(newly_late)
        self._hurry_all(tree, newly_late if tree.rest > 0 else tree.late)
        if tree.rest <= 0:
            self._regrow(tree)
            tree.rest = 2 * (len(tree.vertices) - _SMALL_TREE) if tree.late else 0
        tree.given_up = set(tree.late)

    def _regrow(self, tree: Tree) -> None:
        """What is slow may be the way between the sources, or a source's link to the backbone."""
        for source in list(islice(tree.sources, _MOST_SOURCES)):
            if source.present and (late := self._helpable(tree, tree.late)):
                with self._shop.only_if_better(tree):
                    self._grow_from(tree, source, late[0])
                    self._hurry_all(tree, tree.late)
                self._shop.update(tree)

    def _hurry_all(self, tree: Tree, late: Iterable[Node]) -> None:
        for node in self._helpable(tree, late):
            if node in tree.late and not tree.vertices[node].above_source:
                self._hurry(tree, node)

    def _helpable(self, tree: Tree, late: Iterable[Node]) -> list[Node]:
        """Late nodes that need not be. The latest is first: its new path often helps the rest."""
        component_of = self._shop.topology.components.of
        sources = [s for s in islice(tree.sources, _MOST_SOURCES) if s.present]
        helpable = [
            node
            for node in late
            if all(
                component_of[source] is not component_of[node] or node in self._reach(source)
                for source in sources
            )
        ]
        return sorted(helpable, key=lambda node: -tree.vertices[node].arrival)

    def _reach(self, source: Node) -> CameFrom:
        """The fastest path to each node that the source can reach in time."""
        if source not in self._in_time:
            came_from = self._in_time[source] = {}
            for _ in by_delay(source, self._bound, came_from, self._may_forward):
                pass
        return self._in_time[source]

    def _hurry(self, tree: Tree, late: Node) -> None:
        """Search back to the first vertex that is early enough, and hang the path from there.

        Every vertex passed on the way is later than that one, so none of them is above it.
        """

        def may_cross(node: Node) -> bool:
            vertex = tree.vertices.get(node)
            return self._may_forward(node) and not (vertex and vertex.above_source)

        came_from: CameFrom = {}
        bound = self._bound
        for node, delay in by_delay(late, bound, came_from, may_cross):
            vertex = tree.vertices.get(node)
            if vertex and vertex.arrival + delay <= bound and self._may_forward(node):
                tree.graft(trace(came_from, node))
                self._shop.update(tree)
                return

    def _grow_from(self, tree: Tree, source: Node, late: Node) -> None:
        """Put a late node and the other sources on their fastest paths from this source."""
        reach, root = self._reach(source), tree.vertices[source]
        paths = [trace(reach, n)[::-1] for n in (late, *tree.sources) if reach.get(n)]
        if not paths:
            return
        tree.reroot(root)
        if not self._may_forward(source):
            paths = [path for path in paths if path[1] is paths[0][1]]
            for child in list(root.children):
                tree.cut(child)
        for path in paths:
            tree.graft(path)
        tree.prune()
        connect(tree, self._shop.topology, self._shop.settings.trees_on_backbone)
        self._shop.update(tree)

    @property
    def _bound(self) -> float:
        return (self._shop.settings.max_delay or 0.0) + TOLERANCE / 2

    def _may_forward(self, node: Node) -> bool:
        return node.is_relay or not self._shop.settings.trees_on_backbone
