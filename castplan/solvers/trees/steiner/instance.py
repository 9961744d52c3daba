"""A Steiner tree instance. Links are sorted by weight, so a node lists its lightest first."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.trees.arcs import Arcs
from castplan.solvers.trees.rooted import TOLERANCE, wire

DROPPED, FIXED = -1, -2


class Instance:
    def __init__(self, tails: Ints, heads: Ints, weights: Floats, is_terminal: Bools) -> None:
        self.wiring = wire(len(is_terminal), tails, heads)
        self.arcs = Arcs(self.wiring)
        self.weights, self.is_terminal = weights, is_terminal
        self.terminals = np.flatnonzero(is_terminal)
        self.size = len(is_terminal) + 2 * len(weights)
        """The steps that one sweep over it takes."""

    def cost(self, tree: Ints) -> float:
        return float(self.weights[tree].sum())

    @cached_property
    def grain(self) -> float:
        """The least difference between the costs of two trees, where whole weights tell it."""
        whole = self.weights.sum() < 2**53 and not (self.weights % 1).any()
        return float(np.gcd.reduce(self.weights.astype(np.int64))) if whole else 0.0

    def round_up(self, bound: float) -> float:
        if not self.grain:
            return bound
        return max(bound, self.grain * float(np.ceil(bound * (1 - TOLERANCE) / self.grain)))


class Reduction:
    """A smaller instance, and what became of each link of the larger one.

    `image` holds a link of the smaller instance, DROPPED, or FIXED for one that is always bought.
    """

    def __init__(self, instance: Instance, image: Ints) -> None:
        self.instance, self.image = instance, image

    def then(self, later: Reduction) -> Reduction:
        # The two marks index the end of the table, where they stand for themselves.
        return Reduction(later.instance, np.append(later.image, [FIXED, DROPPED])[self.image])

    def expand(self, tree: Ints) -> Ints:
        """The larger instance's links. Free links among them may be dead branches."""
        chosen = np.zeros(len(self.instance.weights) + 2, np.bool_)
        chosen[tree] = chosen[FIXED] = True
        return np.flatnonzero(chosen[self.image])

    def surviving(self, tree: Ints) -> Ints:
        links: Ints = self.image[tree]
        return links[links >= 0]


def restrict(tails: Ints, heads: Ints, weights: Floats, is_terminal: Bools) -> Reduction:
    """The instance of the links with a finite weight, on the nodes that they touch."""
    links = np.flatnonzero(weights < np.inf)
    links = links[np.argsort(weights[links], kind="stable")]
    tails, heads, used = tails[links], heads[links], is_terminal.copy()
    used[tails] = used[heads] = True
    number = np.cumsum(used) - 1
    image = np.full(len(weights), DROPPED, np.int64)
    image[links] = np.arange(len(links))
    instance = Instance(number[tails], number[heads], weights[links], is_terminal[used])
    return Reduction(instance, image)
