"""An undirected graph as arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Ints


class Adjacency(NamedTuple):
    """Node `v` reaches `neighbours[i]` over `links[i]`, for `starts[v] <= i < starts[v + 1]`."""

    starts: Ints
    neighbours: Ints
    links: Ints


@dataclass(frozen=True)
class Graph:
    """Link `i` joins `tails[i]` and `heads[i]`. No loops or parallel links; may be disconnected."""

    node_count: int
    tails: Ints
    heads: Ints

    @property
    def link_count(self) -> int:
        return len(self.tails)

    @cached_property
    def adjacency(self) -> Adjacency:
        origins = np.concatenate([self.tails, self.heads])
        order = np.argsort(origins, kind="stable")
        starts = np.zeros(self.node_count + 1, np.int64)
        np.cumsum(np.bincount(origins, minlength=self.node_count), out=starts[1:])
        neighbours = np.concatenate([self.heads, self.tails])[order]
        return Adjacency(starts, neighbours, order % max(1, self.link_count))
