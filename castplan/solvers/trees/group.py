"""One demand with what every method derives from it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.tolerance import ROUNDING
from castplan.solvers.trees.arcs import Arcs
from castplan.solvers.trees.problem import Demand, TreeProblem
from castplan.solvers.trees.rooted import wire

ALWAYS = 40.0
"""The interest of a node that always listens: its chance to be idle rounds to nothing."""


class Group:
    """Holds no array of the graph's size, since a problem may have thousands of groups."""

    def __init__(self, problem: TreeProblem, arcs: Arcs, demand: Demand) -> None:
        self.problem, self.demand = problem, demand
        self.arcs, self.wiring = arcs, arcs.wiring
        self.root = int(demand.sources[0])
        own_bounds = demand.max_delays
        if own_bounds is None:
            own_bounds = np.full(len(demand.receivers), np.inf)
        self.deadlines: Floats = np.minimum(own_bounds, problem.max_delay) + ROUNDING
        """For each receiver."""
        self.has_deadline = bool(np.isfinite(self.deadlines).any())
        self.source_rates: Floats = (
            np.full(len(demand.sources), demand.rate / len(demand.sources))
            if demand.source_rates is None
            else demand.source_rates
        )
        self.cost_factor = float(self.source_rates.sum()) if problem.counts_traffic else 1.0
        """What multiplies the cost of a link that all of the group's traffic always crosses."""
        self.is_priced_by_source = problem.counts_traffic and len(demand.sources) > 1
        """Whether a link's price depends on which sources lie on either side of it."""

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
        if self.is_priced_by_source:
            return not self.silence()[self.terminals].any()
        return bool((self.activity == 1).all())

    def cost(self) -> Floats:
        return self.cost_factor * self.problem.cost

    def prices(self, use: float = 1.0) -> Floats:
        """What each link costs if it carries traffic for the share `use` of the time."""
        return self.problem.setup_cost + use * self.cost_factor * self.problem.cost

    def closed(self) -> Bools:
        """The nodes that may not forward."""
        forwarders = self.problem.forwarders
        return np.zeros(self.wiring.node_count, np.bool_) if forwarders is None else ~forwarders

    def silence(self) -> Floats:
        """For each node, the chance that nobody there listens."""
        return self._by_node(self.demand.receivers, 1 - self.demand.activity, elsewhere=1.0)

    def idle(self) -> Floats:
        """For each node, the chance that nothing there needs the traffic: 0 at a source."""
        idle = self.silence()
        idle[self.demand.sources] = 0
        return idle

    def interest(self) -> Floats:
        """For each node, −ln of the chance that it needs no traffic. Interests add up."""
        chance = self.silence() if self.is_priced_by_source else self.idle()
        interest: Floats = -np.log(np.maximum(chance, np.exp(-ALWAYS)))
        return interest

    def sent(self) -> Floats:
        return self._by_node(self.demand.sources, self.source_rates, elsewhere=0.0)

    def deadline_by_node(self) -> Floats:
        return self._by_node(self.demand.receivers, self.deadlines, elsewhere=np.inf)

    def _by_node(self, nodes: Ints, values: Floats, elsewhere: float) -> Floats:
        by_node = np.full(self.problem.graph.node_count, elsewhere)
        by_node[nodes] = values
        return by_node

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
