"""The set of relays, who is next to one, and the connected pieces that they form."""

from collections.abc import Callable, Collection, Iterator, Mapping
from operator import attrgetter

from castplan.state.components import Components, cut_off_side
from castplan.state.topology import Ends, Node, TopologyChanges, ends

_adjacent_relays = attrgetter("adjacent_relays")


class Relays:
    def __init__(self, damped: Collection[Ends]) -> None:
        self.nodes: dict[Node, None] = {}
        self.pieces: Components[Node] = Components(_adjacent_relays)
        self.changed: dict[Node, bool] = {}
        """The nodes added or removed in this revision, and whether each was a relay before."""
        self.undo_log: dict[Node, bool] | None = None
        self._damped = damped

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
        self._note(node)
        node.is_relay = True
        self.nodes[node] = None
        self.pieces.add(node)
        for other in node.links:
            other.adjacent_relays[node] = None
            if other.is_relay:
                self.pieces.join(node, other)

    def remove(self, node: Node, may_split: bool = False) -> None:
        self._note(node)
        node.is_relay = False
        del self.nodes[node]
        self.pieces.discard(node)
        for other in node.links:
            del other.adjacent_relays[node]
        if may_split and node.adjacent_relays:
            self.pieces.separate(node.adjacent_relays)

    def put_back(self, before: Mapping[Node, bool]) -> None:
        """Make each of the nodes a relay or not, as given."""
        for node, is_relay in before.items():
            if is_relay and not node.is_relay:
                self.add(node)
        for node, is_relay in before.items():
            if node.is_relay and not is_relay:
                self.remove(node, may_split=True)

    def steady_relays(self, node: Node) -> list[Node]:
        """The adjacent relays whose link to the node is not damped."""
        return [relay for relay in node.adjacent_relays if ends(node, relay) not in self._damped]

    def is_spare(self, node: Node, search_limit: float) -> bool:
        """Whether the backbone is valid without this relay, and without leaning on a damped link.

        False if the search gives up.
        """
        if not node.adjacent_relays or node.policy == "always" or any(dependants(node)):
            return False
        adjacent: Callable[[Node], Collection[Node]] = _adjacent_relays
        if self._damped:
            adjacent = self.steady_relays
            served = [node, *(other for other in node.links if not other.is_relay)]
            if not all(any(relay is not node for relay in adjacent(each)) for each in served):
                return False
        first, *others = node.adjacent_relays
        return not any(cut_off_side(first, other, adjacent, node, search_limit) for other in others)

    def net_changes(self) -> list[Node]:
        return [node for node, was in self.changed.items() if node.is_relay != was]

    def take_changes(self) -> list[Node]:
        changed, self.changed = self.net_changes(), {}
        return changed

    def _note(self, node: Node) -> None:
        self.changed.setdefault(node, node.is_relay)
        if self.undo_log is not None:
            self.undo_log.setdefault(node, node.is_relay)


def dependants(relay: Node) -> Iterator[Node]:
    """The nodes, other than relays, that are next to no other relay."""
    return (n for n in relay.links if len(n.adjacent_relays) == 1 and not n.is_relay)
