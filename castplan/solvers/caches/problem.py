"""Streaming cache placement (Oliveira 2004, chapter 3) and its solutions.

Only the source and the caches can copy a stream. Every other node passes each copy on or, if it
is a destination, keeps one. Copies in both directions count against a link's capacity.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.caches.policies import Policies
from castplan.solvers.graph import Graph


class Arcs(NamedTuple):
    """Both directions of each link. Those that leave `v` are `starts[v]` to `starts[v + 1]`."""

    starts: Ints
    tails: Ints
    heads: Ints
    twins: Ints
    """The same link the other way."""
    capacity: Ints


@dataclass(frozen=True)
class CacheProblem:
    """Every destination can be reached over links with room for a copy; the source is not one."""

    graph: Graph
    capacity: Ints
    """How many copies each link holds."""
    source: int
    destinations: Bools
    tree: bool = False
    """All copies must travel down one tree, instead of over any paths."""
    policies: Policies = field(default_factory=Policies)

    @cached_property
    def arcs(self) -> Arcs:
        starts, heads, links = self.graph.adjacency
        tails = np.repeat(np.arange(self.graph.node_count), np.diff(starts))
        pairs = np.argsort(links, kind="stable").reshape(-1, 2)
        twins = np.empty_like(links)
        twins[pairs] = pairs[:, ::-1]
        # No link needs more than a copy for each destination and each of fewer caches.
        capacity = np.minimum(self.capacity[links], 2 * int(self.destinations.sum()))
        return Arcs(starts, tails, heads, twins, capacity)

    def surplus(self, copies: Ints) -> Ints:
        """For each node, the copies it gets beyond those it keeps and passes on."""
        net = np.bincount(self.arcs.heads, copies - copies[self.arcs.twins], self.graph.node_count)
        return net.astype(np.int64) - self.destinations

    def suppliers(self, caches: Bools) -> Bools:
        suppliers = caches.copy()
        suppliers[self.source] = True
        return suppliers


@dataclass(frozen=True)
class CacheSolution:
    caches: Bools
    copies: Ints
    """For each of the problem's arcs, the copies that cross it."""
    bound: int = 0
    """No answer has fewer caches."""

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.caches))
