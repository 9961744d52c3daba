"""One group's tree: a rooted forest that holds every terminal, whether or not its node is there.

`hang` and `cut` are the only changes of shape. They note what they disturb, and `settle` then
brings costs and delays up to date, visiting only that.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

from castplan.state.exact import to_exact
from castplan.state.topology import DEFAULT_LINK, Ends, Link, Node, ends

Parents = dict[Node, Node | None]


@dataclass(eq=False, slots=True, repr=False)
class Vertex:
    node: Node
    parent: Vertex | None = None
    link: Link = DEFAULT_LINK
    """The link to the parent."""
    children: dict[Vertex, None] = field(default_factory=dict)
    is_terminal: bool = False
    own_idle: float = 1.0
    """The chance that nobody here listens; 0 at a source."""
    idle: float = 0.0
    """The chance that nobody here or below listens."""
    exact_cost: int = 0
    exact_floor: int = 0
    arrival: float = 0.0
    """The delay from the slowest source. Kept only under `max_delay`, like `above_source`."""
    above_source: bool = False


class Tree:
    def __init__(self, name: str, index: TreeIndex) -> None:
        self.name = name
        self.rate = 0.0
        self.vertices: dict[Node, Vertex] = {}
        self.roots: dict[Vertex, None] = {}
        self.sources: dict[Node, None] = {}
        self.receivers: dict[Node, dict[float, int]] = {}
        """At each node, how many subscribers have each activity."""
        self.part_time = 0
        """How many subscribers have an activity below 1."""
        self.late: dict[Node, None] = {}
        self.given_up: set[Node] = set()
        """Late nodes that have been tried, and are left alone for `rest` more changes."""
        self.rest = 0
        self.capped: dict[Ends, None] = {}
        """The links in use that have a capacity."""
        self.exact_cost = self.exact_floor = 0
        self.changed: dict[Node, None] = {}
        """The nodes whose forwarding entry may have changed."""
        self.loose: list[Vertex] = []
        """Vertices that lost a link or their reason to be here."""
        self.stale: dict[Vertex, None] = {}
        self.tour: list[Vertex] = []
        """The vertices that are waiting for a second look."""
        self.tour_credit = 0
        self.undo_log: Parents | None = None
        self.needs_full_timing = True
        self.index = index

    def vertex(self, node: Node) -> Vertex:
        vertex = self.vertices.get(node)
        if vertex is None:
            vertex = self.vertices[node] = Vertex(node)
            self.index.add(self, vertex)
            self.roots[vertex] = None
        return vertex

    def set_sources(self, sources: dict[Node, None]) -> None:
        changed = [n for n in {**self.sources, **sources} if (n in sources) != (n in self.sources)]
        self.sources = sources
        for node in changed:
            self.needs_full_timing = True
            self._update_terminal(node)

    def add_subscriber(self, node: Node, activity: float) -> bool:
        """Returns whether that matters to the tree, as does `remove_subscriber`."""
        counts = self.receivers.get(node)
        if counts is None:
            counts = self.receivers[node] = {}
        elif activity == 1.0 and 1.0 in counts:
            counts[1.0] += 1
            return False
        counts[activity] = counts.get(activity, 0) + 1
        self.part_time += activity < 1
        self._update_terminal(node)
        return True

    def remove_subscriber(self, node: Node, activity: float) -> bool:
        counts = self.receivers[node]
        counts[activity] -= 1
        if not counts[activity]:
            del counts[activity]
            if not counts:
                del self.receivers[node]
        elif activity == 1.0:
            return False
        self.part_time -= activity < 1
        self._update_terminal(node)
        return True

    def hang(self, vertex: Vertex, parent: Vertex) -> None:
        """Give a root a parent, over the link between their nodes."""
        if self.undo_log is not None:
            self.undo_log.setdefault(vertex.node, None)
        del self.roots[vertex]
        vertex.parent, vertex.link = parent, vertex.node.links[parent.node]
        parent.children[vertex] = None
        self._disturb(vertex, parent, in_use=True)

    def cut(self, vertex: Vertex) -> None:
        parent = vertex.parent
        if parent is None:
            return
        if self.undo_log is not None:
            self.undo_log.setdefault(vertex.node, parent.node)
        self.roots[vertex] = vertex.parent = None
        del parent.children[vertex]
        self.loose += vertex, parent
        self._disturb(vertex, parent, in_use=False)

    def reroot(self, vertex: Vertex) -> None:
        path = [vertex]
        while parent := path[-1].parent:
            self.cut(path[-1])
            path.append(parent)
        for below, above in zip(path[1:], path, strict=False):
            self.hang(below, above)

    def graft(self, path: list[Node]) -> None:
        """Make each node of the path the parent of the next. The first must be below no other."""
        above = self.vertex(path[0])
        for node in path[1:]:
            vertex = self.vertex(node)
            if vertex.parent is not above:
                self.cut(vertex)
                self.hang(vertex, above)
            above = vertex

    def set_parents(self, parents: Parents) -> None:
        """Rearrange the nodes given. The result must be a forest."""
        moved = [(self.vertex(node), parent) for node, parent in parents.items()]
        for vertex, _ in moved:
            self.cut(vertex)
            self.loose.append(vertex)
        for vertex, parent in moved:
            if parent:
                self.hang(vertex, self.vertex(parent))
                self.loose.append(self.vertices[parent])
        self.prune()

    def prune(self) -> list[Vertex]:
        """Remove branches that end in no terminal. Returns the loose vertices that remain."""
        kept = []
        while self.loose:
            vertex = self.loose.pop()
            if self.vertices.get(vertex.node) is not vertex:
                continue
            if vertex.is_terminal or len(vertex.children) + (vertex.parent is not None) > 1:
                kept.append(vertex)
                continue
            self.cut(next(iter(vertex.children), vertex))
            self.exact_cost -= vertex.exact_cost
            self.exact_floor -= vertex.exact_floor
            del self.vertices[vertex.node], self.roots[vertex]
            self.index.remove(self, vertex)
            self.stale.pop(vertex, None)
            self.late.pop(vertex.node, None)
        return kept

    def update_costs(self) -> None:
        queue = deque(self.stale)
        while queue:
            vertex = queue.popleft()
            del self.stale[vertex]
            idle = vertex.own_idle
            for child in vertex.children if idle else ():
                idle *= child.idle
                if not idle:
                    break
            cost = floor = 0
            if parent := vertex.parent:
                link = vertex.link
                cost = to_exact(link.setup_cost + link.cost * (1 - idle))
                floor = to_exact(vertex.node.cheapest_link * (1 - vertex.own_idle))
                if idle != vertex.idle and parent not in self.stale:
                    self.stale[parent] = None
                    queue.append(parent)
            self.exact_cost += cost - vertex.exact_cost
            self.exact_floor += floor - vertex.exact_floor
            vertex.idle, vertex.exact_cost, vertex.exact_floor = idle, cost, floor

    def _update_terminal(self, node: Node) -> None:
        vertex, counts = self.vertex(node), self.receivers.get(node)
        vertex.is_terminal = counts is not None or node in self.sources
        if node in self.sources or (counts and 1.0 in counts):
            vertex.own_idle = 0.0
        else:
            vertex.own_idle = math.prod((1 - a) ** n for a, n in counts.items()) if counts else 1.0
        self.stale[vertex] = None
        if not vertex.is_terminal:
            self.loose.append(vertex)

    def _disturb(self, vertex: Vertex, parent: Vertex, in_use: bool) -> None:
        self.changed[vertex.node] = self.changed[parent.node] = None
        self.stale[vertex] = self.stale[parent] = None
        if vertex.above_source:
            self.needs_full_timing = True
        if vertex.link.capacity is not None:
            link = ends(vertex.node, parent.node)
            self.index.changed_links[link] = None
            if in_use:
                self.capped[link] = None
            else:
                del self.capped[link]


class TreeIndex:
    """Which of a network's trees pass each node and each link."""

    def __init__(self) -> None:
        self.changed_links: dict[Ends, None] = {}
        """The links with a capacity whose load may have changed."""
        self._vertices: dict[Node, dict[Tree, Vertex]] = {}

    def add(self, tree: Tree, vertex: Vertex) -> None:
        self._vertices.setdefault(vertex.node, {})[tree] = vertex

    def remove(self, tree: Tree, vertex: Vertex) -> None:
        vertices = self._vertices[vertex.node]
        del vertices[tree]
        if not vertices:
            del self._vertices[vertex.node]

    def at(self, node: Node) -> Mapping[Tree, Vertex]:
        return self._vertices.get(node, {})

    def on_link(self, a: Node, b: Node) -> list[tuple[Tree, Vertex]]:
        """The trees that use a link, each with its vertex at the lower end."""
        at_b = self.at(b)
        return [
            (tree, lower)
            for tree, vertex in self.at(a).items()
            if (lower := lower_end(vertex, at_b.get(tree)))
        ]

    def load(self, a: Node, b: Node) -> float:
        return math.fsum(tree.rate for tree, _ in self.on_link(a, b))


def below(root: Vertex, limit: float = math.inf) -> list[Vertex]:
    """A subtree, parents before children. It is whole if it has at most `limit` vertices."""
    vertices = [root]
    for vertex in vertices:
        vertices.extend(vertex.children)
        if len(vertices) > limit:
            break
    return vertices


def lower_end(a: Vertex, b: Vertex | None) -> Vertex | None:
    """The child, if the two are joined by a link of their tree."""
    if b is None:
        return None
    return a if a.parent is b else b if b.parent is a else None
