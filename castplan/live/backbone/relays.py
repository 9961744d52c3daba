"""The set of relays, who is next to one, and the connected pieces that they form."""

from collections.abc import Iterator
from operator import attrgetter

from castplan.state.components import Components, cut_off_side
from castplan.state.topology import Node, TopologyChanges

_adjacent_relays = attrgetter("adjacent_relays")


class Relays:
    def __init__(self) -> None:
        self.nodes: dict[Node, None] = {}
        self.pieces: Components[Node] = Components(_adjacent_relays)
        self.changed: dict[Node, bool] = {}
        """The nodes added or removed in this revision, and whether each was a relay before."""

    def follow(self, changes: TopologyChanges) -> None:
        """Catch up with the links of a revision, and drop the relays that left."""
        for a, b, before, now in changes.links:
            if now and not before:
                if a.is_relay:
                    b.adjacent_relays[a] = None
                if b.is_relay:
                    a.adjacent_relays[b] = None
                    if a.is_relay:
                        self.pieces.join(a, b)
        for a, b, _, now in changes.links:
            if not now:
                a.adjacent_relays.pop(b, None)
                b.adjacent_relays.pop(a, None)
                if a.is_relay and b.is_relay:
                    self.pieces.separate((a, b))
        for node in changes.nodes:
            if node.is_relay and not node.present:
                self.remove(node)

    def add(self, node: Node) -> None:
        self.changed.setdefault(node, False)
        node.is_relay = True
        self.nodes[node] = None
        self.pieces.add(node)
        for other in node.links:
            other.adjacent_relays[node] = None
            if other.is_relay:
                self.pieces.join(node, other)

    def remove(self, node: Node, may_split: bool = False) -> None:
        self.changed.setdefault(node, True)
        node.is_relay = False
        del self.nodes[node]
        self.pieces.discard(node)
        for other in node.links:
            del other.adjacent_relays[node]
        if may_split and node.adjacent_relays:
            self.pieces.separate(node.adjacent_relays)

    def is_spare(self, node: Node, search_limit: float) -> bool:
        """Whether the backbone is valid without this relay. False if the search gives up."""
        if not node.adjacent_relays or node.policy == "always" or any(dependants(node)):
            return False
        first, *others = node.adjacent_relays
        return not any(
            cut_off_side(first, other, _adjacent_relays, node, search_limit) for other in others
        )

    def take_changes(self) -> list[Node]:
        changed = [node for node, was in self.changed.items() if node.is_relay != was]
        self.changed = {}
        return changed


def dependants(relay: Node) -> Iterator[Node]:
    """The nodes, other than relays, that are next to no other relay."""
    return (n for n in relay.links if len(n.adjacent_relays) == 1 and not n.is_relay)
