"""A set of relays that changes one node at a time, with what each change would cost kept current.

A node is covered by itself, if it is a relay, and by each relay next to it. Adding or removing a
relay takes time in proportion to its degree.
"""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.backbone.connectivity import DepthFirst, Frontiers, mark_cuts, splits
from castplan.solvers.backbone.region import Region
from castplan.solvers.kernel import inner

INITIAL_WEIGHT = 10_000
"""Large, so that whole numbers can raise a node's weight by a small share."""


class NodeSet(NamedTuple):
    """A set of nodes, held in `items[: size[0]]` so that one can be drawn at random."""

    items: Ints
    places: Ints
    size: Ints

    @classmethod
    def of(cls, flags: Bools) -> "NodeSet":
        items = np.argsort(~flags, kind="stable")
        return cls(items, np.cumsum(flags) - 1, np.array([np.count_nonzero(flags)], np.int64))


class Coverage(NamedTuple):
    covers: Ints
    """How many relays cover each node."""
    sole: Ints
    """The exclusive or of those relays: the relay itself where there is one."""
    weight: Ints
    loss: Ints
    """For each relay, the weight of the nodes that it alone covers."""
    uncovered: NodeSet


class RelayGraph(NamedTuple):
    """The subgraph that the relays induce, with the region's own `starts`."""

    is_relay: Bools
    starts: Ints
    ends: Ints
    neighbours: Ints
    relays: NodeSet


def empty_cover(region: Region) -> tuple[Coverage, RelayGraph]:
    count = region.node_count
    covers, sole, loss = np.zeros((3, count), np.int64)
    nobody = np.zeros(count, np.bool_)
    return (
        Coverage(covers, sole, np.full(count, INITIAL_WEIGHT), loss, NodeSet.of(~nobody)),
        RelayGraph(
            nobody,
            region.starts,
            region.starts[:-1].copy(),
            np.empty_like(region.neighbours),
            NodeSet.of(nobody),
        ),
    )


@inner
def _put(nodes: NodeSet, node: int) -> None:
    nodes.items[nodes.size[0]], nodes.places[node] = node, nodes.size[0]
    nodes.size[0] += 1


@inner
def _take(nodes: NodeSet, node: int) -> None:
    nodes.size[0] -= 1
    last = nodes.items[nodes.size[0]]
    nodes.items[nodes.places[node]], nodes.places[last] = last, nodes.places[node]


@inner
def covered_by(region: Region, node: int, link: int) -> int:
    """For `link` from `starts[node]` up to and including `starts[node + 1]`: what `node` covers."""
    return region.neighbours[link] if link < region.starts[node + 1] else node


@inner
def cover(region: Region, coverage: Coverage, relay: int) -> None:
    covers, sole, weight, loss, uncovered = coverage
    for link in range(region.starts[relay], region.starts[relay + 1] + 1):
        node = covered_by(region, relay, link)
        if covers[node] == 0:
            _take(uncovered, node)
            loss[relay] += weight[node]
        elif covers[node] == 1:
            loss[sole[node]] -= weight[node]
        covers[node] += 1
        sole[node] ^= relay


@inner
def uncover(region: Region, coverage: Coverage, relay: int) -> None:
    covers, sole, weight, loss, uncovered = coverage
    loss[relay] = 0
    for link in range(region.starts[relay], region.starts[relay + 1] + 1):
        node = covered_by(region, relay, link)
        covers[node] -= 1
        sole[node] ^= relay
        if covers[node] == 0:
            _put(uncovered, node)
        elif covers[node] == 1:
            loss[sole[node]] += weight[node]


@inner
def attach(region: Region, relay_graph: RelayGraph, relay: int) -> None:
    is_relay, starts, ends, neighbours, relays = relay_graph
    for link in range(starts[relay], starts[relay + 1]):
        other = region.neighbours[link]
        if is_relay[other]:
            neighbours[ends[relay]], neighbours[ends[other]] = other, relay
            ends[relay] += 1
            ends[other] += 1
    is_relay[relay] = True
    _put(relays, relay)


@inner
def detach(relay_graph: RelayGraph, relay: int) -> None:
    is_relay, starts, ends, neighbours, relays = relay_graph
    for link in range(starts[relay], ends[relay]):
        other = neighbours[link]
        ends[other] -= 1
        back = ends[other]
        while neighbours[back] != relay:
            back -= 1
        neighbours[back] = neighbours[ends[other]]
    ends[relay], is_relay[relay] = starts[relay], False
    _take(relays, relay)


@inner
def gain(region: Region, coverage: Coverage, candidate: int) -> int:
    """The weight of the uncovered nodes next to `candidate`."""
    total = 0
    for link in range(region.starts[candidate], region.starts[candidate + 1]):
        node = region.neighbours[link]
        total += coverage.weight[node] * (coverage.covers[node] == 0)
    return total


@inner
def is_connector(relay_graph: RelayGraph, relay: int, frontiers: Frontiers) -> tuple[bool, int]:
    is_relay, starts, ends, neighbours, _ = relay_graph
    return splits(starts, ends, neighbours, is_relay, relay, frontiers)


@inner
def find_cuts(relay_graph: RelayGraph, depth_first: DepthFirst) -> None:
    is_relay, starts, ends, neighbours, relays = relay_graph
    mark_cuts(starts, ends, neighbours, is_relay, relays.items[: relays.size[0]], depth_first)
