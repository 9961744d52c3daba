"""A set of relays that changes one node at a time, with what each change would cost kept current.

A node is covered by itself, if it is a relay, and by each relay next to it; a node that nothing
covers is a hole. Adding or removing a relay takes time in proportion to its degree.
"""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.backbone.connectivity import Descent, Fronts, mark_cuts, splits
from castplan.solvers.backbone.region import Region
from castplan.solvers.kernel import inner

FIRST_WEIGHT = 10_000


class Bag(NamedTuple):
    """A set of nodes, held in `items[: size[0]]` so that one can be drawn at random."""

    items: Ints
    places: Ints
    size: Ints

    @classmethod
    def of(cls, flags: Bools) -> "Bag":
        items = np.argsort(~flags, kind="stable")
        return cls(items, np.cumsum(flags) - 1, np.array([np.count_nonzero(flags)], np.int64))


class Tally(NamedTuple):
    covers: Ints
    """How many relays cover each node."""
    sole: Ints
    """The exclusive or of those relays: the relay itself where there is one."""
    weight: Ints
    loss: Ints
    """For each relay, the weight of the nodes that it alone covers."""
    holes: Bag


class Skeleton(NamedTuple):
    """The subgraph that the relays induce, with the region's own `starts`."""

    is_relay: Bools
    starts: Ints
    ends: Ints
    neighbours: Ints
    relays: Bag


def empty_cover(region: Region) -> tuple[Tally, Skeleton]:
    count = region.node_count
    covers, sole, loss = np.zeros((3, count), np.int64)
    nobody = np.zeros(count, np.bool_)
    return (
        Tally(covers, sole, np.full(count, FIRST_WEIGHT), loss, Bag.of(~nobody)),
        Skeleton(
            nobody,
            region.starts,
            region.starts[:-1].copy(),
            np.empty_like(region.neighbours),
            Bag.of(nobody),
        ),
    )


@inner
def _put(bag: Bag, node: int) -> None:
    bag.items[bag.size[0]], bag.places[node] = node, bag.size[0]
    bag.size[0] += 1


@inner
def _take(bag: Bag, node: int) -> None:
    bag.size[0] -= 1
    last = bag.items[bag.size[0]]
    bag.items[bag.places[node]], bag.places[last] = last, bag.places[node]


@inner
def covered_by(region: Region, node: int, link: int) -> int:
    """For `link` from `starts[node]` up to and including `starts[node + 1]`: what `node` covers."""
    return region.neighbours[link] if link < region.starts[node + 1] else node


@inner
def cover(region: Region, tally: Tally, relay: int) -> None:
    covers, sole, weight, loss, holes = tally
    for link in range(region.starts[relay], region.starts[relay + 1] + 1):
        node = covered_by(region, relay, link)
        if covers[node] == 0:
            _take(holes, node)
            loss[relay] += weight[node]
        elif covers[node] == 1:
            loss[sole[node]] -= weight[node]
        covers[node] += 1
        sole[node] ^= relay


@inner
def uncover(region: Region, tally: Tally, relay: int) -> None:
    covers, sole, weight, loss, holes = tally
    loss[relay] = 0
    for link in range(region.starts[relay], region.starts[relay + 1] + 1):
        node = covered_by(region, relay, link)
        covers[node] -= 1
        sole[node] ^= relay
        if covers[node] == 0:
            _put(holes, node)
        elif covers[node] == 1:
            loss[sole[node]] += weight[node]


@inner
def attach(region: Region, skeleton: Skeleton, relay: int) -> None:
    is_relay, starts, ends, neighbours, relays = skeleton
    for link in range(starts[relay], starts[relay + 1]):
        other = region.neighbours[link]
        if is_relay[other]:
            neighbours[ends[relay]], neighbours[ends[other]] = other, relay
            ends[relay] += 1
            ends[other] += 1
    is_relay[relay] = True
    _put(relays, relay)


@inner
def detach(skeleton: Skeleton, relay: int) -> None:
    is_relay, starts, ends, neighbours, relays = skeleton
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
def gain(region: Region, tally: Tally, candidate: int) -> int:
    """The weight of the holes next to `candidate`."""
    total = 0
    for link in range(region.starts[candidate], region.starts[candidate + 1]):
        node = region.neighbours[link]
        total += tally.weight[node] * (tally.covers[node] == 0)
    return total


@inner
def is_connector(skeleton: Skeleton, relay: int, fronts: Fronts) -> tuple[bool, int]:
    is_relay, starts, ends, neighbours, _ = skeleton
    return splits(starts, ends, neighbours, is_relay, relay, fronts)


@inner
def find_cuts(skeleton: Skeleton, descent: Descent) -> None:
    is_relay, starts, ends, neighbours, relays = skeleton
    mark_cuts(starts, ends, neighbours, is_relay, relays.items[: relays.size[0]], descent)
