"""One demand with what every method derives from it."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.trees.arcs import Arcs
from castplan.solvers.trees.problem import Demand, TreeProblem
from castplan.solvers.trees.rooted import wire

DELAY_TOLERANCE = 1e-9


class Group:
    """Holds no array of the graph's size, since a problem may have thousands of groups."""

    def __init__(self, problem: TreeProblem, arcs: Arcs, demand: Demand) -> None:
        self.problem, self.demand = problem, demand
        self.arcs, self.wiring = arcs, arcs.wiring
        self.root = int(demand.sources[0])
        self.deadline = problem.max_delay + DELAY_TOLERANCE
        self.has_deadline = math.isfinite(problem.max_delay)

    @cached_property
    def terminals(self) -> Ints:
        """Each terminal once, the root first."""
        nodes = dict.fromkeys([*self.demand.sources.tolist(), *self.demand.receivers.tolist()])
        return np.fromiter(nodes, np.int64)

    @cached_property
    def activity(self) -> Floats:
        """For each terminal but the root, the chance that it needs the traffic."""
        return 1 - self.idle()[self.terminals[1:]]

    @cached_property
    def is_steady(self) -> bool:
        """Every link of a tree is always in use, so the cost is that of a Steiner tree."""
        return bool((self.activity == 1).all())

    def prices(self, use: float = 1.0) -> Floats:
        """What each link costs if it carries traffic for the share `use` of the time."""
        return self.problem.setup_cost + use * self.problem.cost

    def closed(self) -> Bools:
        """The nodes that may not forward."""
        forwarders = self.problem.forwarders
        return np.zeros(self.wiring.node_count, np.bool_) if forwarders is None else ~forwarders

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

    def steering(self, weights: Floats, rival: Ints | None = None) -> Floats:
        """Weights under which a cheap tree respects the forwarders.

        Each link at a terminal that may not forward costs more than a whole tree, so the terminal
        gets only one. Given a valid `rival` tree, the toll need only outweigh that one.
        """
        forwarders, graph = self.problem.forwarders, self.problem.graph
        if forwarders is None:
            return weights
        toll = ~forwarders * outweighing(weights if rival is None else weights[rival])
        steered: Floats = self.without_banned(weights) + toll[graph.tails] + toll[graph.heads]
        return steered


def outweighing(weights: Floats) -> float:
    """A weight above all of these together, and of their scale."""
    return 2 * float(weights.sum()) or 1.0


def groups_of(problem: TreeProblem) -> list[Group]:
    graph = problem.graph
    arcs = Arcs(wire(graph.node_count, graph.tails, graph.heads))
    return [Group(problem, arcs, demand) for demand in problem.demands]
