"""The best few trees of a search, kept apart from one another."""

import numpy as np

from castplan.solvers.arrays import Ints
from castplan.solvers.trees.steiner.instance import Instance

ELITE_SIZE = 4
"""How many trees are kept."""
LEAST_DIFFERENCE = 0.1
"""The share of its links by which a newcomer must differ to stand beside a dearer tree."""


class Elite:
    """Cheapest first, and among equals the newest, so that the search drifts over plateaus."""

    def __init__(self, instance: Instance, tree: Ints) -> None:
        self._instance = instance
        self.trees, self.costs = [tree], [instance.cost(tree)]

    def add(self, tree: Ints) -> None:
        """The newcomer displaces the most similar tree that is no cheaper."""
        cost = self._instance.cost(tree)
        has = np.zeros(len(self._instance.weights), np.bool_)
        has[tree] = True
        differences = [len(t) + len(tree) - 2 * np.count_nonzero(has[t]) for t in self.trees]
        rank = sum(other < cost for other in self.costs)
        if rank == ELITE_SIZE or not min(differences):
            return
        if rank < len(self.trees):
            closest = min(range(rank, len(self.trees)), key=differences.__getitem__)
            if len(self.trees) == ELITE_SIZE or differences[closest] < LEAST_DIFFERENCE * len(tree):
                del self.trees[closest], self.costs[closest]
        self.trees.insert(rank, tree)
        self.costs.insert(rank, cost)
