"""A part of the graph as a backbone problem of its own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.backbone.connectivity import explore
from castplan.solvers.graph import Graph


class Region(NamedTuple):
    """Node `v` is next to `neighbours[starts[v] : starts[v + 1]]`."""

    starts: Ints
    neighbours: Ints
    fixed: Bools
    """These stay relays."""
    allowed: Bools
    """Only these become relays. They include the fixed ones and are a backbone themselves."""

    @property
    def node_count(self) -> int:
        return len(self.fixed)

    @property
    def size(self) -> int:
        """Nodes and link ends: the work of one pass."""
        return len(self.starts) + len(self.neighbours)

    def links_from(self, nodes: Ints) -> tuple[Ints, Ints]:
        """Both ends of the links of `nodes`, node by node."""
        degrees = self.starts[nodes + 1] - self.starts[nodes]
        skipped = np.repeat(self.starts[nodes] - np.cumsum(degrees) + degrees, degrees)
        return np.repeat(nodes, degrees), self.neighbours[skipped + np.arange(len(skipped))]

    def reordered(self, order: Ints) -> Region:
        """The same graph, in which node `order[i]` is called `i`."""
        renamed = np.empty_like(order)
        renamed[order] = np.arange(len(order))
        starts = np.concatenate([[0], np.cumsum(np.diff(self.starts)[order])])
        neighbours = renamed[self.links_from(order)[1]]
        return Region(starts, neighbours, self.fixed[order], self.allowed[order])

    def part(self, nodes: slice) -> Region:
        """A range of nodes that no link leaves."""
        starts = self.starts[nodes.start : nodes.stop + 1]
        neighbours = self.neighbours[starts[0] : starts[-1]] - nodes.start
        return Region(starts - starts[0], neighbours, self.fixed[nodes], self.allowed[nodes])

    def window(self, relays: Bools, inside: Ints) -> tuple[Region, Bools]:
        """The problem of choosing again among `inside`, whose nodes come first, and its relays.

        Each piece that the relays outside form becomes one fixed node. Of the other nodes outside,
        only those are kept that depend on a relay inside.
        """
        outside = np.ones(self.node_count, np.bool_)
        outside[inside] = False
        tails, heads = self.links_from(inside)
        border = np.unique(heads[outside[heads]])
        staying = relays & outside
        near, far = self.links_from(border)
        dependent = np.setdiff1d(border[~staying[border]], near[staying[far]])
        pieces = explore(self.starts, self.neighbours, staying, border[staying[border]])

        kept = np.concatenate([inside, dependent])
        renamed = np.full(self.node_count, -1)
        renamed[kept] = np.arange(len(kept))
        renamed[pieces.order] = len(kept) + np.cumsum(pieces.hops == 0) - 1
        count = int(renamed.max()) + 1
        tails, heads = renamed[tails], renamed[heads]
        links = np.unique((tails * count + heads)[tails < heads])
        starts, neighbours, _ = Graph(count, links // count, links % count).adjacency

        added = np.arange(len(inside), count) >= len(kept)
        fixed, allowed, chosen = (
            np.concatenate([flags[inside], added]) for flags in (self.fixed, self.allowed, relays)
        )
        return Region(starts, neighbours, fixed, allowed), chosen
