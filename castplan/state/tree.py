"""One group's tree: a rooted forest that holds every terminal, whether or not its node is there.

A terminal is a node with a source or a subscriber. The core is the part that joins the sources.
`hang` and `cut` are the only changes of shape. They note what they disturb, so that the live rules
can bring costs, delays and loads up to date by visiting only that.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from castplan.state.exact import to_exact
from castplan.state.topology import DEFAULT_LINK, Ends, Link, Node, ends

Parents = dict[Node, Node | None]

_ALMOST_ONE = math.nextafter(1.0, 0.0)
"""The most silence of a subscriber, so that a silence of 1 always means that there is none."""


@dataclass(eq=False, slots=True, repr=False)
class Vertex:
    node: Node
    parent: Vertex | None = None
    link: Link = DEFAULT_LINK
    """The link to the parent."""
    children: dict[Vertex, None] = field(default_factory=dict)
    is_terminal: bool = False
    own_silence: float = 1.0
    """The chance that nobody here listens."""
    silence: float = 1.0
    """The chance that nobody here or below listens."""
    in_core: bool = False
    """Whether there is a source here or below."""
    sent: int = 0
    """The exact rate of the sources here and below."""
    arrival: float = 0.0
    """The delay from the slowest source. Kept only while the tree has a delay bound."""
    # Its terms in the tree's running totals of the same names.
    exact_cost: int = 0
    exact_floor: int = 0
    exact_use: int = 0
    exact_upstream: int = 0


class Tree:
    def __init__(self, name: str, index: TreeIndex) -> None:
        self.name = name
        self.index = index
        self.rate = 0.0
        self.vertices: dict[Node, Vertex] = {}
        self.roots: dict[Vertex, None] = {}
        self.sources: dict[Node, int] = {}
        """The exact rate that each sends."""
        self.receivers: dict[Node, dict[float, int]] = {}
        """At each node, how many subscribers have each activity."""
        self.intermittent = 0
        """How many subscribers have an activity below 1."""
        self.flow_bound = math.inf
        """The least delay bound of the group's flows."""
        self.user_bounds: dict[Node, dict[float, int]] = {}
        """At each node, how many subscribers have each delay bound of their own."""
        self.late: dict[Node, None] = {}
        self.limited_links: dict[Ends, Vertex] = {}
        """The links in use that have a capacity, each with its lower end."""

        self.exact_cost = self.exact_floor = self.exact_setup = 0
        self.exact_use = self.exact_upstream = 0
        """The two sums that link traffic is worked out from."""

        self.changed: dict[Node, None] = {}
        """The nodes whose forwarding entry may have changed."""
        self.changed_receivers: dict[Node, None] = {}
        """The nodes that gained their first subscriber or lost their last."""
        self.loose: list[Vertex] = []
        """Vertices that lost a link or their subscribers, and may no longer be needed."""
        self.stale: dict[Vertex, None] = {}
        """Vertices whose figures are out of date."""
        self.stale_core: dict[Vertex, None] = {}
        """Vertices that may have other sources below them, or other rates."""
        self.stale_loads: dict[Ends, None] = {}
        self.core_has_moved = False
        self.timed_for: float | None = None
        """The group's delay bound when `late` was last worked out; None if it is not kept."""
        self.undo_log: Parents | None = None

    def vertex(self, node: Node) -> Vertex:
        vertex = self.vertices.get(node)
        if vertex is None:
            vertex = self.vertices[node] = Vertex(node)
            self.index.add(self, vertex)
            self.roots[vertex] = None
        return vertex

    def linked_roots(self) -> list[Vertex]:
        """The roots of the pieces that have links. There are several only in a split network."""
        return [root for root in self.roots if root.children] if self.sources else []

    def uses(self, a: Node, b: Node) -> bool:
        return a in self.vertices and lower_end(self.vertices[a], self.vertices.get(b)) is not None

    def set_sources(self, sources: dict[Node, int]) -> None:
        before, self.sources = self.sources, sources
        for node in {**before, **sources}:
            if before.get(node) != sources.get(node):
                self.stale_core[self.vertex(node)] = None
            if (node in before) != (node in sources):
                self.core_has_moved = True
                self._update_terminal(node)

    def add_subscriber(self, node: Node, activity: float) -> bool:
        """Returns whether that matters to the tree, as does `remove_subscriber`."""
        counts = self.receivers.get(node)
        if counts is None:
            counts = self.receivers[node] = {}
            self.changed_receivers[node] = None
        elif activity == 1.0 and 1.0 in counts:
            counts[1.0] += 1
            return False
        counts[activity] = counts.get(activity, 0) + 1
        self.intermittent += activity < 1
        self._update_terminal(node)
        return True

    def remove_subscriber(self, node: Node, activity: float) -> bool:
        counts = self.receivers[node]
        counts[activity] -= 1
        if not counts[activity]:
            del counts[activity]
            if not counts:
                del self.receivers[node]
                self.changed_receivers[node] = None
        elif activity == 1.0:
            return False
        self.intermittent -= activity < 1
        self._update_terminal(node)
        return True

    def count_user_bound(self, node: Node, bound: float, change: int) -> None:
        """Note that `change` more subscribers at the node have this delay bound."""
        counts = self.user_bounds.setdefault(node, {})
        counts[bound] = counts.get(bound, 0) + change
        if not counts[bound]:
            del counts[bound]
            if not counts:
                del self.user_bounds[node]
        self.stale[self.vertices[node]] = None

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
        if not vertex.is_terminal:
            self.loose.append(vertex)
        if not parent.is_terminal:
            self.loose.append(parent)
        self._disturb(vertex, parent, in_use=False)

    def reroot(self, vertex: Vertex) -> None:
        if not vertex.parent:
            return
        path = [vertex]
        while parent := path[-1].parent:
            self.cut(path[-1])
            path.append(parent)
        for lower, upper in zip(path[1:], path, strict=False):
            self.hang(lower, upper)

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
            self.exact_use -= vertex.exact_use
            self.exact_upstream -= vertex.exact_upstream
            del self.vertices[vertex.node], self.roots[vertex]
            self.index.remove(self, vertex)
            self.stale.pop(vertex, None)
            self.stale_core.pop(vertex, None)
            self.late.pop(vertex.node, None)
        return kept

    def mark_load(self, vertex: Vertex) -> None:
        """What crosses the link above this vertex may have changed."""
        if vertex.parent and vertex.link.capacity is not None:
            self.stale_loads[ends(vertex.node, vertex.parent.node)] = None

    def mark_all_loads(self) -> None:
        self.stale_loads.update(dict.fromkeys(self.limited_links))

    def _update_terminal(self, node: Node) -> None:
        vertex, counts = self.vertex(node), self.receivers.get(node)
        vertex.is_terminal = counts is not None or node in self.sources
        if counts is None:
            vertex.own_silence = 1.0
        elif 1.0 in counts:
            vertex.own_silence = 0.0
        else:
            silence = math.prod((1 - activity) ** n for activity, n in counts.items())
            vertex.own_silence = min(silence, _ALMOST_ONE)
        self.stale[vertex] = None
        if not vertex.is_terminal:
            self.loose.append(vertex)

    def _disturb(self, vertex: Vertex, parent: Vertex, in_use: bool) -> None:
        self.changed[vertex.node] = self.changed[parent.node] = None
        if parent.own_silence:  # Otherwise nothing below can change its figures.
            self.stale[parent] = None
        self.stale[vertex] = None
        if vertex.in_core:
            self.stale_core[parent] = None
            self.core_has_moved = True
        link = vertex.link
        if link.setup_cost:
            self.exact_setup += to_exact(link.setup_cost if in_use else -link.setup_cost)
        if link.capacity is not None:
            key = ends(vertex.node, parent.node)
            self.stale_loads[key] = None
            if in_use:
                self.limited_links[key] = vertex
            else:
                del self.limited_links[key]


class TreeIndex:
    """Which of a network's trees pass each node and each link."""

    def __init__(self) -> None:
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
        """The rates of the groups whose trees use a link."""
        return math.fsum(tree.rate for tree, _ in self.on_link(a, b))


def below(root: Vertex, limit: float = math.inf) -> list[Vertex]:
    """A subtree, parents before children. It is whole if it has at most `limit` vertices."""
    vertices = [root]
    for vertex in vertices:
        if vertex.children:
            vertices += vertex.children
            if len(vertices) > limit:
                break
    return vertices


def lower_end(a: Vertex, b: Vertex | None) -> Vertex | None:
    """The child, if the two are joined by a link of their tree."""
    if b is None:
        return None
    return a if a.parent is b else b if b.parent is a else None
