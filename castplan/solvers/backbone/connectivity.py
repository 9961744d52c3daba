"""Questions about the subgraph that the relays induce. None of them changes the relays."""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.kernel import kernel


class Fronts(NamedTuple):
    """Scratch space for `splits`, which leaves `front_of` as it found it."""

    front_of: Ints
    queue: Ints
    merged_into: Ints
    pending: Ints

    @classmethod
    def over(cls, node_count: int) -> "Fronts":
        return cls(*(np.full(node_count, -1, np.int64) for _ in cls._fields))


@kernel
def _representative(merged_into: Ints, front: int) -> int:
    while merged_into[front] != front:
        merged_into[front] = merged_into[merged_into[front]]
        front = merged_into[front]
    return front


@kernel
def splits(
    starts: Ints, neighbours: Ints, relays: Bools, node: int, fronts: Fronts
) -> tuple[bool, int]:
    """Whether the relays next to `node` fall apart without it, and the links looked at.

    One front grows from each of them until all have met or one runs out, so the work follows the
    shortest detour or the smallest piece, not the size of the graph.
    """
    front_of, queue, merged_into, pending = fronts
    queued = 0
    for other in neighbours[starts[node] : starts[node + 1]]:
        if relays[other]:
            front_of[other] = merged_into[queued] = queued
            pending[queued] = 1
            queue[queued] = other
            queued += 1
    apart, visited, work = queued, 0, starts[node + 1] - starts[node]
    while apart > 1:
        current = queue[visited]
        visited += 1
        front = _representative(merged_into, front_of[current])
        work += starts[current + 1] - starts[current]
        for other in neighbours[starts[current] : starts[current + 1]]:
            if other == node or not relays[other]:
                continue
            if front_of[other] < 0:
                front_of[other] = front
                pending[front] += 1
                queue[queued] = other
                queued += 1
                continue
            met = _representative(merged_into, front_of[other])
            if met != front:
                merged_into[met] = front
                pending[front] += pending[met]
                apart -= 1
        pending[front] -= 1
        if pending[front] == 0:
            break
    for other in queue[:queued]:
        front_of[other] = -1
    return apart > 1, work
