"""Moves late subscribers onto paths that are fast enough.

With one source and no backbone to keep to, this is forced and exact: whoever stays late has no such
path. Otherwise it is optional. A node's delay from its slowest source is then its delay from the
middle of the core plus a constant, so the fastest paths from that middle take the source's place,
and if they are too slow the core is grown again from a better centre.
"""

import math
from collections.abc import Iterable
from heapq import nsmallest
from operator import attrgetter

from castplan.live.trees.connect import connect, unhook_non_relays
from castplan.live.trees.context import RepairContext
from castplan.live.trees.fastest import FastestPaths
from castplan.live.trees.timing import bound_at, core_of
from castplan.solvers.tolerance import ROUNDING
from castplan.state.topology import Node
from castplan.state.tree import Tree, Vertex

_SMALL_TREE = 24
"""Up to this many vertices, every centre is tried, and not only the one that promises most."""
_CHANGES_PER_VERTEX = 2
"""A tree is tried in full after this many changes for each further vertex, which pays for it."""
_NODES_PER_VERTEX = 16
"""Choosing a centre also visits the network's nodes, and this many count as one vertex."""
_MOST_SOURCES = 8
"""A centre is chosen by its delay from at most this many."""


def must_be_on_time(context: RepairContext, tree: Tree) -> bool:
    return len(tree.sources) == 1 and not context.settings.trees_on_backbone


def meet_bounds(context: RepairContext, tree: Tree) -> None:
    """The forced repair of a tree that is up to date, and is again afterwards."""
    paths = context.fastest.get(next(iter(tree.sources)), _reach(context, tree))
    for node in _latest_first(context, tree, tree.late, paths):
        if node in tree.late and (path := _fast_enough(context, tree, node, paths)):
            tree.graft(path)
            context.update(tree)


class DelayRepair:
    """The optional repair of one tree, in which some nodes may stay late for good."""

    def __init__(self, context: RepairContext, tree: Tree) -> None:
        self._context, self._tree = context, tree
        self._tried: set[Node] = set()
        self._changes_until_retry = 0

    def run(self) -> None:
        context, tree = self._context, self._tree
        self._changes_until_retry -= 1 + len(tree.changed)
        if self._changes_until_retry > 0:
            self.speed_up([node for node in tree.late if node not in self._tried])
        else:
            self.speed_up(tree.late)
            for root in tree.linked_roots():
                self._try_centres(root)
            size = len(tree.vertices) + len(context.topology.nodes) // _NODES_PER_VERTEX
            self._changes_until_retry = _CHANGES_PER_VERTEX * (size - _SMALL_TREE)
        if context.least_refused == math.inf:
            self._tried = set(tree.late)
        elif self._tried:
            self._tried.intersection_update(tree.late)

    def speed_up(self, late: Iterable[Node]) -> None:
        """Give these nodes faster paths out of the core, which stays as it is."""
        context, tree, late = self._context, self._tree, list(late)
        for root in tree.linked_roots() if late else ():
            # The middle usually lies within a link, between the two earliest vertices.
            core = core_of(root) if len(tree.sources) > 1 else [root]
            ways_out = [v for v in core if self._may_forward(v.node)] or list(root.children)
            for middle in nsmallest(2, ways_out, key=attrgetter("arrival")):
                if late := [node for node in late if node in tree.late]:
                    self._graft(late, context.fastest.get(middle.node, _reach(context, tree)))

    def _graft(self, late: list[Node], paths: FastestPaths) -> None:
        context, tree = self._context, self._tree
        for node in _latest_first(context, tree, late, paths):
            if node in tree.late and (path := _fast_enough(context, tree, node, paths)):
                with context.only_if_better(tree):
                    tree.graft(path)
                context.update(tree)

    def _try_centres(self, root: Vertex) -> None:
        context, tree, component_of = (
            self._context,
            self._tree,
            self._context.topology.components.of,
        )
        home, reach = component_of[root.node], _reach(context, tree)
        sources = [node for node in tree.sources if component_of.get(node) is home]
        late = [node for node in tree.late if component_of[node] is home]
        if not late:
            return
        if len(tree.vertices) <= _SMALL_TREE:
            self._try_direct_link(sources, late)
        centres = [context.fastest.get(c, reach) for c in self._centres(sources, late)]
        centres = [paths for paths in centres if all(node in paths.delay for node in sources)]
        if len(tree.vertices) > _SMALL_TREE:
            forecast = {paths: self._count_on_time(paths, sources) for paths in centres}
            on_time = sum(component_of.get(node) is home for node in tree.receivers) - len(late)
            best = max(centres, key=forecast.__getitem__, default=None)
            centres = [best] if best and forecast[best] > on_time else []
        for paths in centres:
            if tree.late:
                with context.only_if_better(tree):
                    self._grow_core(paths, sources)
                    self._graft(list(tree.late), paths)

    def _centres(self, sources: list[Node], late: list[Node]) -> list[Node]:
        """The node nearest to all sources, and nodes on the way from there to a late one."""
        fastest, reach = self._context.fastest, _reach(self._context, self._tree)
        starts = [
            self._way_in(node) for node in sources[:: math.ceil(len(sources) / _MOST_SOURCES)]
        ]
        radius: dict[Node, float] = {}
        for index, (start, offset) in enumerate(starts):
            delay = fastest.get(start, reach).delay
            known = radius if index else dict.fromkeys(delay, 0.0)
            radius = {n: max(far, offset + delay[n]) for n, far in known.items() if n in delay}
        middle = min(filter(self._may_forward, radius), key=radius.__getitem__, default=None)
        if middle is None:
            return []
        centres, paths = [middle], fastest.get(middle, reach)
        if hopeful := [node for node in late if node in radius and node in paths.delay]:
            way = paths.path_to(min(hopeful, key=radius.__getitem__))
            centres += way[len(way) // 2], way[-1]
        if len(self._tree.vertices) <= _SMALL_TREE:
            centres += [start for start, _ in starts]
        return list(filter(self._may_forward, dict.fromkeys(centres)))

    def _way_in(self, source: Node) -> tuple[Node, float]:
        """Where a source's packets can first be forwarded, and how soon."""
        if self._may_forward(source):
            return source, 0.0
        relay = min(source.adjacent_relays, key=lambda node: source.links[node].delay)
        return relay, source.links[relay].delay

    def _count_on_time(self, paths: FastestPaths, sources: list[Node]) -> int:
        """At least how many subscriber nodes would be on time, with all paths from this centre."""
        tree, delay, bound = self._tree, paths.delay, self._context.group_bound(self._tree)
        radius = max(delay[node] for node in sources) - ROUNDING
        return sum(
            node in delay and radius + delay[node] <= bound_at(tree, node, bound)
            for node in tree.receivers
        )

    def _grow_core(self, paths: FastestPaths, sources: list[Node]) -> None:
        """Put the sources on their fastest paths from a centre."""
        context, tree = self._context, self._tree
        root = next(node for node in sources if not tree.vertices[node].parent)
        tree.reroot(tree.vertex(paths.origin))
        for source in sources:
            tree.graft(paths.path_to(source))
        tree.loose.append(tree.vertices[paths.origin])
        tree.reroot(tree.vertices[root])
        tree.prune()
        if context.settings.trees_on_backbone:
            unhook_non_relays(tree, [tree.vertices[node] for node in sources])
            tree.prune()
            connect(context, tree)
        context.update(tree)

    def _try_direct_link(self, sources: list[Node], late: list[Node]) -> None:
        """Two terminals need no forwarder between them."""
        terminals = list(dict.fromkeys([*sources, *late, *self._tree.receivers]))
        if len(terminals) == 2 and terminals[1] in terminals[0].links:
            with self._context.only_if_better(self._tree):
                self._tree.reroot(self._tree.vertices[terminals[0]])
                self._tree.graft(terminals)

    def _may_forward(self, node: Node) -> bool:
        return node.is_relay or not self._context.settings.trees_on_backbone


def _reach(context: RepairContext, tree: Tree) -> float:
    """No path that is slower than this can help."""
    bound = context.group_bound(tree)
    return bound if bound < math.inf else max(map(min, tree.user_bounds.values()))


def _latest_first(
    context: RepairContext, tree: Tree, late: Iterable[Node], paths: FastestPaths
) -> list[Node]:
    """The late nodes that these paths could help. The latest one's often helps the rest too."""
    origin, delay, bound = tree.vertices.get(paths.origin), paths.delay, context.group_bound(tree)
    start = origin.arrival - ROUNDING if origin else 0.0
    hopeful = [n for n in late if n in delay and start + delay[n] <= bound_at(tree, n, bound)]
    return sorted(hopeful, key=lambda node: -tree.vertices[node].arrival)


def _fast_enough(
    context: RepairContext, tree: Tree, late: Node, paths: FastestPaths
) -> list[Node] | None:
    """The end of a node's fastest path, from the first vertex on the way back that is early enough.

    Every vertex passed on the way is later than that one, so none of them is above it.
    """
    bound = bound_at(tree, late, context.group_bound(tree)) + ROUNDING / 2
    path, delay, vertex = [late], 0.0, tree.vertices.get(late)
    while not (vertex and vertex.in_core) and (node := paths.previous.get(path[-1])):
        delay += node.links[path[-1]].delay
        path.append(node)
        vertex = tree.vertices.get(node)
        is_only_source = node is paths.origin and node in tree.sources and len(tree.sources) == 1
        if vertex and (vertex.arrival + delay <= bound or is_only_source):
            return path[::-1]
    return None
