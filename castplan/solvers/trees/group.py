"""One demand with what every method derives from it."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.trees.problem import Demand, TreeProblem
from castplan.solvers.trees.rooted import Wiring, wiring_of

DELAY_TOLERANCE = 1e-9


class Group:
    """Holds no array of the graph's size, since a problem may have thousands of groups."""

    def __init__(self, problem: TreeProblem, wiring: Wiring, demand: Demand) -> None:
        self.problem, self.wiring, self.demand = problem, wiring, demand
        self.root = int(demand.sources[0])
        self.deadline = problem.max_delay + DELAY_TOLERANCE
        self.has_deadline = math.isfinite(problem.max_delay)

    @cached_property
    def terminals(self) -> Ints:
        """Each terminal once, the root first."""
        nodes = np.unique(np.concatenate([self.demand.sources, self.demand.receivers]))
        return np.concatenate([[self.root], nodes[nodes != self.root]])

    def idle(self) -> Floats:
        """For each node, the chance that nothing there needs the traffic."""
        idle = np.ones(self.problem.graph.node_count)
        idle[self.demand.receivers] = 1 - self.demand.activity
        idle[self.demand.sources] = 0
        return idle

    def mask(self, nodes: Ints) -> Bools:
        mask = np.zeros(self.problem.graph.node_count, np.bool_)
        mask[nodes] = True
        return mask

    def without_banned(self, weights: Floats) -> Floats:
        """`weights`, infinite on the links that the forwarders rule out of every tree."""
        forwarders, graph = self.problem.forwarders, self.problem.graph
        if forwarders is None:
            return weights
        usable = forwarders | self.mask(self.terminals)
        allowed = usable[graph.tails] & usable[graph.heads]
        if len(self.terminals) > 2:
            allowed &= forwarders[graph.tails] | forwarders[graph.heads]
        return np.where(allowed, weights, np.inf)

    def steering(self, weights: Floats) -> Floats:
        """Weights under which a cheap tree respects the forwarders.

        Each link at a terminal that may not forward costs more than any tree, so it gets only one.
        """
        forwarders, graph = self.problem.forwarders, self.problem.graph
        if forwarders is None:
            return weights
        weights = self.without_banned(weights)
        toll = ~forwarders * (2 * weights[np.isfinite(weights)].sum() or 1.0)
        steered: Floats = weights + toll[graph.tails] + toll[graph.heads]
        return steered


def groups_of(problem: TreeProblem) -> list[Group]:
    wiring = wiring_of(problem.graph)
    return [Group(problem, wiring, demand) for demand in problem.demands]
