"""Local repair of the backbone: dominate, reconnect, prune, and trade two relays for one."""

import heapq
from collections.abc import Collection, Iterable
from itertools import count, islice

from castplan.live.backbone.relays import Relays, dependants
from castplan.state.components import Component
from castplan.state.topology import Node, Topology, ends

_SEARCH_LIMIT = 300
"""How many relays a search for a way round one relay may visit."""
_FORBIDDEN_WEIGHT = 1 << 20
"""A node that should never relay counts as this many that may."""
_MOST_CHOICES = 64
"""Of an undominated node's neighbours, only this many with the most links are considered."""


def restore(relays: Relays, topology: Topology, touched: Collection[Node]) -> list[Node]:
    """Make the backbone valid, given that it is away from `touched`. Returns the relays added."""
    added = []
    for node in touched:
        if node.policy == "always" and not node.is_relay:
            relays.add(node)
            added.append(node)
    for node in touched:
        if not node.is_relay and not node.adjacent_relays:
            added.append(_best_dominator(node))
            relays.add(added[-1])
    # A piece that no change is next to still spans its whole component.
    anchors: dict[Component[Node], dict[Component[Node], Node]] = {}
    for relay in relays_near(touched):
        anchors.setdefault(topology.components.of[relay], {})[relays.pieces.of[relay]] = relay
    for pieces in anchors.values():
        added += _connect(relays, list(pieces.values()))
    return added


def relays_near(nodes: Iterable[Node]) -> dict[Node, None]:
    near: dict[Node, None] = {}
    for node in nodes:
        near.update(node.adjacent_relays)
        if node.is_relay:
            near[node] = None
    return near


def prune(relays: Relays, suspects: Iterable[Node], keep: Node | None = None) -> list[Node]:
    """Drop those that are spare, forbidden and poorly linked ones first. Returns them."""
    dropped = []
    waiting = sorted(suspects, key=lambda node: (node.policy == "never", -len(node.links)))
    while waiting:
        node = waiting.pop()
        if node.is_relay and node is not keep and relays.is_spare(node, _SEARCH_LIMIT):
            relays.remove(node)
            dropped.append(node)
            waiting.extend(node.adjacent_relays)
    return dropped


def on_cycles_through(node: Node) -> dict[Node, None]:
    """The relays on the shortest ways between a node's adjacent relays that avoid the node."""
    if len(node.adjacent_relays) < 2:
        return {}
    first, *others = node.adjacent_relays
    came_from, queue, missing = {first: first, node: node}, [first], len(others)
    for relay in islice(queue, _SEARCH_LIMIT):
        for other in relay.adjacent_relays:
            if other not in came_from:
                came_from[other] = relay
                queue.append(other)
                missing -= other in node.adjacent_relays
        if not missing:
            break
    found = {first: None}
    for relay in others:
        while relay in came_from and relay not in found:
            found[relay], relay = None, came_from[relay]
    return found


def try_trade(relays: Relays, node: Node) -> bool:
    """Make `node` a relay if that frees two others, or one that has fewer links.

    Relays with more links overlap more, which is what lets later changes free one.
    """
    if node.is_relay or node.policy == "never" or not relays.steady_relays(node):
        return False

    def is_a_gain(freed: list[Node]) -> bool:
        return len(freed) > 1 or any(len(relay.links) < len(node.links) for relay in freed)

    suspects = [
        relay
        for relay in relays_near(node.links) | on_cycles_through(node)
        if all(other is node or other in node.links for other in dependants(relay))
    ]
    if not is_a_gain(suspects):
        return False
    relays.add(node)
    dropped = prune(relays, suspects, keep=node)
    if not is_a_gain(dropped):
        for relay in dropped:
            relays.add(relay)
        relays.remove(node)
    return node.is_relay


def try_without(relays: Relays, topology: Topology, node: Node) -> None:
    """Replace a relay that should never be one, unless that takes another, or a damped link."""
    relays.remove(node, may_split=True)
    added = restore(relays, topology, [node, *node.links])
    if any(other.policy == "never" for other in added) or (
        topology.damped
        and any(ends(a, b) in topology.damped for a in (node, *added) for b in a.links)
    ):
        for other in added:
            relays.remove(other, may_split=True)
        relays.add(node)
    else:
        prune(relays, relays_near(n for each in (node, *added) for n in each.links))


def _best_dominator(node: Node) -> Node:
    def merit(choice: Node) -> tuple[bool, bool, int]:
        gained = sum(not n.adjacent_relays and not n.is_relay for n in choice.links)
        return choice.policy != "never", bool(choice.adjacent_relays), gained

    choices = heapq.nlargest(
        _MOST_CHOICES, [node, *node.links], key=lambda n: (n.policy != "never", len(n.links))
    )
    return max(choices, key=merit)


def _connect(relays: Relays, anchors: list[Node]) -> list[Node]:
    """Join the pieces of one component, always from the smallest, which is cheapest to search."""
    piece_of, added, order = relays.pieces.of, [], count()
    queue = [(len(piece_of[anchor].members), next(order), anchor) for anchor in anchors]
    heapq.heapify(queue)
    pieces_left = len(anchors)
    while pieces_left > 1:
        size, _, anchor = heapq.heappop(queue)
        if size == len(piece_of[anchor].members):
            before = relays.pieces.count
            for node in _bridge(piece_of[anchor]):
                relays.add(node)
                added.append(node)
            pieces_left -= before - relays.pieces.count
        heapq.heappush(queue, (len(piece_of[anchor].members), next(order), anchor))
    return added


def _bridge(piece: Component[Node]) -> list[Node]:
    """The fewest nodes that join this piece to another."""
    order = count()
    came_from: dict[Node, Node | None] = dict.fromkeys(piece.members)
    queue = [(0, next(order), node) for node in piece.members]
    while True:
        length, _, node = heapq.heappop(queue)
        if any(relay not in piece.members for relay in node.adjacent_relays):
            path = []
            while previous := came_from[node]:
                path.append(node)
                node = previous
            return path
        for other in node.links:
            if other not in came_from:
                came_from[other] = node
                step = _FORBIDDEN_WEIGHT if other.policy == "never" else 1
                heapq.heappush(queue, (length + step, next(order), other))
