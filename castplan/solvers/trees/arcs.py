"""A graph with two arcs for each link. Arc `i` is entry `i` of the adjacency, into its node."""

from functools import cached_property

import numpy as np

from castplan.solvers.arrays import Ints
from castplan.solvers.trees.rooted import Wiring


class Arcs:
    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring

    @cached_property
    def backward(self) -> Wiring:
        """For searching against the arcs. Its links are the arcs."""
        starts, neighbours = self.wiring.starts, self.wiring.neighbours
        heads = np.repeat(np.arange(len(starts) - 1), starts[1:] - starts[:-1])
        return Wiring(starts, neighbours, np.arange(len(heads)), neighbours, heads)

    @cached_property
    def forward(self) -> Wiring:
        """For searching along the arcs."""
        opposite = np.empty_like(self.wiring.links)
        opposite[self.pairs] = self.pairs[::-1]
        return self.backward._replace(links=opposite)

    @cached_property
    def pairs(self) -> Ints:
        """Two rows: the arcs of each link."""
        links = self.wiring.links
        pairs = np.empty(len(links), np.int64)
        pairs[links + len(links) // 2 * (self.backward.heads < self.backward.tails)] = np.arange(
            len(links)
        )
        return pairs.reshape(2, -1)
