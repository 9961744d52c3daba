"""Nodes and links, declared or by radio range, and what has changed since the last revision.

Nodes hash by identity, so a set of them has no repeatable order: whatever is iterated is a dict.
"""

from __future__ import annotations

import math
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from operator import attrgetter

from castplan.state.components import Components
from castplan.state.records import listed_size
from castplan.state.spatial import Point, SpatialIndex


@dataclass(frozen=True, slots=True)
class Link:
    cost: float = 1.0
    delay: float = 1.0
    setup_cost: float = 0.0
    capacity: float | None = None


DEFAULT_LINK = Link()


@dataclass(eq=False, slots=True, repr=False)
class Node:
    """A node that is there, or one that is not but that a user or a flow names."""

    name: str
    present: bool = False
    users: int = 0
    sources: int = 0
    """How many users, and how many flows' sources, name it."""
    position: Point | None = None
    policy: str = "auto"
    links: dict[Node, Link] = field(default_factory=dict)
    declared: dict[Node, Link] = field(default_factory=dict)
    # What the layers keep here, because they ask for it at every step of a search.
    is_relay: bool = False
    adjacent_relays: dict[Node, None] = field(default_factory=dict)
    cheapest_link: float = 0.0


Ends = tuple[Node, Node]


def ends(a: Node, b: Node) -> Ends:
    """The key of the link between two nodes."""
    return (a, b) if a.name < b.name else (b, a)


@dataclass(frozen=True, slots=True)
class TopologyChanges:
    """The net change of one revision: a link that failed and came back is not in it."""

    nodes: list[Node]
    links: list[tuple[Node, Node, Link | None, Link | None]]
    """The ends, the link before and the link now."""
    components_changed: bool
    failed_links: list[Ends] = field(default_factory=list)
    failed_nodes: list[Node] = field(default_factory=list)
    """These two also hold what has come back since."""
    steadied: list[Ends] = field(default_factory=list)
    """The links that are no longer damped."""

    def lost_links(self) -> Iterator[Ends]:
        return (ends(a, b) for a, b, before, now in self.links if before and not now)


class Topology:
    def __init__(self) -> None:
        self.nodes: dict[str, Node] = {}
        self.known: dict[str, Node] = {}
        """The nodes that are there, and those that are only named."""
        self.components: Components[Node] = Components(attrgetter("links"))
        self.link_count = 0
        self.id_bytes = 0
        self.absent_users = 0
        """How many users name a node that is not there."""
        self.version = 0
        """Rises whenever a node, a position or a link changes."""
        self.damped: dict[Ends, None] = {}
        """Links that came back after failing, or whose node did, and have not yet proved steady."""
        self._radio: SpatialIndex[Node] | None = None
        self._changed_nodes: dict[Node, None] = {}
        self._links_before: dict[Ends, Link | None] = {}
        self._failed_links: dict[Ends, None] = {}
        self._failed_nodes: dict[Node, None] = {}
        self._perhaps_unused: dict[Node, None] = {}
        self._components_seen = 0

    def links(self) -> Iterator[tuple[Node, Node, Link]]:
        for a in self.nodes.values():
            yield from ((a, b, link) for b, link in a.links.items() if a.name < b.name)

    def move_reference(self, old: Node | None, name: str | None) -> Node | None:
        """Move a user from `old` to the node of that name, there or not."""
        if old is not None:
            old.users -= 1
            if not old.present:
                self.absent_users -= 1
                self._perhaps_unused[old] = None
        if name is None:
            return None
        node = self._named(name)
        node.users += 1
        self.absent_users += not node.present
        return node

    def move_references(self, old: Sequence[Node], names: Sequence[str]) -> tuple[Node, ...]:
        """The same for a flow's sources."""
        for node in old:
            node.sources -= 1
            if not node.present:
                self._perhaps_unused[node] = None
        nodes = tuple(map(self._named, names))
        for node in nodes:
            node.sources += 1
        return nodes

    def join(self, name: str) -> Node:
        node = self._named(name)
        if not node.present:
            node.present = True
            self.absent_users -= node.users
            self.nodes[name] = node
            self.components.add(node)
            self._changed_nodes[node] = None
        return node

    def leave(self, node: Node) -> None:
        neighbours = list(node.links)
        for other in neighbours:
            other.declared.pop(node, None)
            self._store_link(node, other, None)
        self.components.discard(node)
        if neighbours:
            self.components.separate(neighbours)
        if self._radio and node.position:
            self._radio.remove(node, node.position)
        node.declared.clear()
        node.present, node.position, node.policy = False, None, "auto"
        del self.nodes[node.name]
        self._changed_nodes[node] = self._failed_nodes[node] = self._perhaps_unused[node] = None
        self.absent_users += node.users

    def set_policy(self, node: Node, policy: str) -> None:
        node.policy = policy
        self._changed_nodes[node] = None

    def in_range(self, point: Point) -> list[Node]:
        return self._radio.near(point) if self._radio else []

    def place(self, node: Node, point: Point) -> None:
        if self._radio:
            if node.position:
                self._radio.remove(node, node.position)
            self._set_radio_links(node, self._radio.near(point), among=node.links)
            self._radio.add(node, point)
        node.position = point
        self.version += 1

    def declare(self, a: Node, b: Node, link: Link) -> None:
        a.declared[b] = b.declared[a] = link
        self._set_link(a, b, link)

    def undeclare(self, a: Node, b: Node) -> None:
        if a.declared.pop(b, None):
            del b.declared[a]
            audible = a.position is not None and b in self.in_range(a.position)
            self._set_link(a, b, DEFAULT_LINK if audible else None)

    def radio_links_exceed(self, reach: float, most: int) -> bool:
        """Whether that range would make more than `most` links. Stops counting there."""
        index: SpatialIndex[Node] = SpatialIndex(reach)
        for node in self.nodes.values() if math.comb(len(self.nodes), 2) > most else ():
            if node.position:
                most -= len(index.near(node.position))
                if most < 0:
                    return True
                index.add(node, node.position)
        return False

    def set_radio_range(self, reach: float | None) -> None:
        self._radio = None if reach is None else SpatialIndex(reach)
        # Each pair is looked at once, when its second node is put into the index.
        indexed: set[Node] = set()
        for node in self.nodes.values():
            if node.position:
                self._set_radio_links(node, self.in_range(node.position), among=indexed)
                indexed.add(node)
                if self._radio:
                    self._radio.add(node, node.position)

    def take_changes(self) -> TopologyChanges:
        links = [
            (a, b, before, now)
            for (a, b), before in self._links_before.items()
            if before is not (now := a.links.get(b)) and not (before and now and before == now)
        ]
        regrouped = self._components_seen != self.components.version
        changes = TopologyChanges(
            list(self._changed_nodes),
            links,
            regrouped,
            list(self._failed_links),
            list(self._failed_nodes),
        )
        self._failed_links, self._failed_nodes = {}, {}
        self.version += bool(changes.nodes or links)
        self._changed_nodes, self._links_before = {}, {}
        self._components_seen = self.components.version
        for node in self._perhaps_unused:
            if not node.present and not node.users and not node.sources:
                del self.known[node.name]
                self.id_bytes -= listed_size(node.name)
        self._perhaps_unused = {}
        return changes

    def _named(self, name: str) -> Node:
        node = self.known.get(name)
        if node is None:
            node = self.known[name] = Node(name)
            self.id_bytes += listed_size(name)
        return node

    def _set_radio_links(self, node: Node, audible: list[Node], among: Container[Node]) -> None:
        """Of the nodes `among`, link those that are audible, and unlink the others."""
        # New links come first: they are often the detour that spares a component search.
        for other in audible:
            if other not in node.links:
                self._set_link(node, other, DEFAULT_LINK)
        kept = {*audible, *node.declared}
        for other in [other for other in node.links if other not in kept and other in among]:
            self._set_link(node, other, None)

    def _set_link(self, a: Node, b: Node, link: Link | None) -> None:
        self._store_link(a, b, link)
        if link:
            self.components.join(a, b)
        elif a.links.keys().isdisjoint(b.links.keys()):
            self.components.separate((a, b) if len(a.links) < len(b.links) else (b, a))

    def _store_link(self, a: Node, b: Node, link: Link | None) -> None:
        before = a.links.get(b)
        self._links_before.setdefault(key := ends(a, b), before)
        self.link_count += (link is not None) - (before is not None)
        if link:
            a.links[b] = b.links[a] = link
        else:
            del a.links[b], b.links[a]
            self._failed_links[key] = None
