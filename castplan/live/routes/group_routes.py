"""The routes that one group's tree implies, kept up to date near what changed.

The *trunk* is the part of the tree on the paths from the sources up to their root, which packets
may cross in both directions. Any other vertex has only subscribers below it, so all packets come
from its parent and go to all its children.
"""

from collections.abc import Collection
from operator import attrgetter

from castplan.live.routes.entries import Entry, Route
from castplan.state.topology import Node
from castplan.state.tree import Tree, Vertex

_name_of = attrgetter("name")


class GroupRoutes:
    def __init__(self) -> None:
        self.at: dict[str, Route] = {}
        """As published, by node."""
        self._sources: set[Node] = set()
        self._trunk: dict[Node, Node | None] = {}
        """Each node of the trunk, and its parent."""
        self._sources_below: dict[Node, tuple[str, ...]] = {}
        self._sources_by_root: dict[Node, tuple[str, ...]] = {}
        self._unwanted: dict[tuple[Node, Node], None] = {}
        """The links, as (from, to), that have only sources beyond them."""

    def changes(self, tree: Tree, touched: Collection[Node]) -> dict[str, Route]:
        """The routes that differ from `at`, given the nodes whose hop or subscribers changed."""
        waiting = list(touched)
        on_trunk = [node for node in touched if node in self._trunk]
        if tree.sources.keys() != self._sources or self._has_moved(tree, on_trunk):
            waiting += self._find_trunk(tree)
            waiting += self._find_unwanted(tree)
        elif on_trunk:
            waiting += self._find_unwanted(tree)
        changes: dict[str, Route] = {}
        done: set[Node] = set()
        for node in waiting:
            if node in done:
                continue
            done.add(node)
            vertex, old = tree.vertices.get(node), self.at.get(node.name, ())
            route: Route = ()
            if vertex and node in self._trunk:
                route = self._trunk_route(tree, vertex)
            elif vertex and vertex.parent:
                sources = self._sources_of(vertex)
                exits = tuple(sorted([child.node.name for child in vertex.children]))
                route = (Entry(sources, vertex.parent.node.name, exits, node in tree.receivers),)
                if len(old) != 1 or old[0].sources != sources:
                    waiting += [child.node for child in vertex.children]
            if route != old:
                changes[node.name] = route
        return changes

    def update(self, changes: dict[str, Route]) -> None:
        for name, route in changes.items():
            if route:
                self.at[name] = route
            else:
                del self.at[name]

    def _has_moved(self, tree: Tree, on_trunk: list[Node]) -> bool:
        for node in on_trunk:
            vertex = tree.vertices.get(node)
            if not vertex or (vertex.parent and vertex.parent.node) is not self._trunk[node]:
                return True
        return False

    def _find_trunk(self, tree: Tree) -> list[Node]:
        """Returns the nodes whose routes this may change."""
        trunk: dict[Node, Node | None] = {}
        below: dict[Node, list[str]] = {}
        for source in sorted(tree.sources, key=_name_of):
            vertex = tree.vertices.get(source)
            while vertex:
                node, vertex = vertex.node, vertex.parent
                if node in trunk:
                    below[node].append(source.name)
                else:
                    trunk[node], below[node] = vertex.node if vertex else None, [source.name]
        old_below, old_by_root = self._sources_below, self._sources_by_root
        self._sources, self._trunk = set(tree.sources), trunk
        self._sources_below = {node: tuple(names) for node, names in below.items()}
        self._sources_by_root = {n: self._sources_below[n] for n in trunk if not trunk[n]}
        regrouped = self._sources_by_root != old_by_root
        changed = [node for node in old_below if node not in trunk]
        for node, sources in self._sources_below.items():
            if regrouped or sources != old_below.get(node):
                changed += node, trunk[node] or node
                # Its branches may have come with it from another tree of the forest.
                changed += [child.node for child in tree.vertices[node].children]
        return changed

    def _find_unwanted(self, tree: Tree) -> list[Node]:
        """Peels off the leaves that only send. Returns the nodes whose exits this changes."""
        unwanted: dict[tuple[Node, Node], None] = {}
        for source in tree.sources:
            vertex = tree.vertices.get(source)
            while vertex and vertex.node not in tree.receivers:
                node = vertex.node
                around = [*vertex.children, vertex.parent] if vertex.parent else vertex.children
                wanted = [other for other in around if (node, other.node) not in unwanted]
                vertex = wanted[0] if len(wanted) == 1 else None
                if vertex:
                    unwanted[vertex.node, node] = None
        before, self._unwanted = self._unwanted, unwanted
        return sorted((start for start, _ in before.keys() ^ unwanted.keys()), key=_name_of)

    def _sources_of(self, vertex: Vertex) -> tuple[str, ...]:
        """Those in the same tree of the forest."""
        if len(self._sources_by_root) == 1:
            return next(iter(self._sources_by_root.values()))
        while vertex.parent:
            vertex = vertex.parent
        return self._sources_by_root[vertex.node]

    def _trunk_route(self, tree: Tree, vertex: Vertex) -> Route:
        node, below = vertex.node, self._sources_below
        around = [child.node for child in vertex.children]
        arrivals: list[tuple[tuple[str, ...], str | None]]
        arrivals = [(below[child], child.name) for child in around if child in below]
        if node in tree.sources:
            arrivals.append(((node.name,), None))
        if vertex.parent:
            around.append(vertex.parent.node)
            inside = set(below[node])
            if above := [source for source in self._sources_of(vertex) if source not in inside]:
                arrivals.append((tuple(above), vertex.parent.node.name))
        exits = sorted([other.name for other in around if (node, other) not in self._unwanted])
        listens, entries = node in tree.receivers, []
        for sources, entrance in sorted(arrivals):
            onwards = tuple([name for name in exits if name != entrance])
            local = listens and entrance is not None
            if onwards or local:
                entries.append(Entry(sources, entrance, onwards, local))
        return tuple(entries)
