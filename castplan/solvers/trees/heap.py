"""A binary heap of nodes for kernels. The caller keeps the size; a node is in it at most once."""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.kernel import inner, kernel


class Heap(NamedTuple):
    keys: Floats
    nodes: Ints
    places: Ints
    """Where each node stands, or -1."""


@kernel
def new_heap(node_count: int) -> Heap:
    return Heap(
        np.empty(node_count), np.empty(node_count, np.int64), np.full(node_count, -1, np.int64)
    )


@inner
def push(heap: Heap, size: int, node: int, key: float) -> int:
    """Add `node` or lower its key. Returns the new size."""
    keys, nodes, places = heap
    place = places[node]
    if place < 0:
        place = size
        size += 1
    while place > 0 and keys[(place - 1) >> 1] > key:
        above = (place - 1) >> 1
        keys[place], nodes[place] = keys[above], nodes[above]
        places[nodes[place]] = place
        place = above
    keys[place], nodes[place], places[node] = key, node, place
    return size


@inner
def pop(heap: Heap, size: int) -> tuple[int, int]:
    """Returns the node with the least key, and the new size."""
    keys, nodes, places = heap
    least = nodes[0]
    size -= 1
    key, node = keys[size], nodes[size]
    place, below = 0, 1
    while below < size:
        below += (below + 1 < size) & (keys[below + 1] < keys[below])
        if keys[below] >= key:
            break
        keys[place], nodes[place] = keys[below], nodes[below]
        places[nodes[place]] = place
        place, below = below, 2 * below + 1
    keys[place], nodes[place], places[node] = key, node, place
    places[least] = -1
    return least, size
