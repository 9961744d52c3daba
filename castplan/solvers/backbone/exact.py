"""A least backbone by integer programming, component by component.

A set is a backbone exactly if it meets every set of nodes whose loss splits the graph.
Those constraints are added as solutions break them.
"""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.backbone.connectivity import explore
from castplan.solvers.backbone.problem import BackboneProblem, BackboneSolution
from castplan.solvers.backbone.region import Region
from castplan.solvers.backbone.roles import whole_region
from castplan.solvers.budget import Budget
from castplan.solvers.deadline import TOO_SLOW, seconds_left
from castplan.solvers.method import MethodRefusedError

MOST_NODES = 60
"""In a component. Beyond it, the rounds of added constraints seldom end in time."""
STEPS_PER_ENTRY = 1_000
"""What one solve costs the budget, for each entry of its constraint matrix."""


def solve(problem: BackboneProblem, budget: Budget, rng: np.random.Generator) -> BackboneSolution:
    region, never = whole_region(problem)
    components = _pieces(region, region.allowed)
    if (largest := max(map(len, components), default=0)) > MOST_NODES:
        raise MethodRefusedError(
            f"the exact backbone takes components of up to {MOST_NODES} nodes, not {largest:,}"
        )
    relays = np.ones(region.node_count, np.bool_)
    if components:
        ordered, first = region.reordered(np.concatenate(components)), 0
        for nodes in components:
            if len(nodes) > 1:
                part = ordered.part(slice(first, first + len(nodes)))
                relays[nodes] = _least(part, 1 + len(nodes) * never[nodes], budget)
            first += len(nodes)
    return BackboneSolution(relays, int(relays.sum()))


def _least(region: Region, costs: Ints, budget: Budget) -> Bools:
    count = region.node_count
    adjacent = np.zeros((count, count), np.bool_)
    adjacent[region.links_from(np.arange(count))] = True
    rows = [np.ones(count, np.bool_)]
    for node in range(count):
        rows += _separators(region, adjacent, np.array([node]))
    while True:
        matrix = np.unique(rows, axis=0)
        result = milp(
            costs,
            integrality=np.ones(count),
            bounds=Bounds(region.fixed, 1),
            constraints=LinearConstraint(matrix, lb=1),
            options={"time_limit": max(0.0, seconds_left(budget)), "mip_rel_gap": 0},
        )
        budget.spend(STEPS_PER_ENTRY * matrix.size)
        if not result.success:
            raise MethodRefusedError(TOO_SLOW)
        relays: Bools = result.x > 0.5
        pieces = _pieces(region, relays)
        if len(pieces) == 1:
            return relays
        for piece in pieces:
            rows += _separators(region, adjacent, piece)


def _separators(region: Region, adjacent: Bools, piece: Ints) -> list[Bools]:
    """The least sets of nodes next to `piece` that cut it off from each part of the rest."""
    beyond: Bools = adjacent[piece].sum(axis=0) == 0
    beyond[piece] = False
    return [(adjacent[part].sum(axis=0) > 0) & ~beyond for part in _pieces(region, beyond)]


def _pieces(region: Region, members: Bools) -> list[Ints]:
    order, hops = explore(region.starts, region.neighbours, members, np.flatnonzero(members))
    return np.split(order, np.flatnonzero(hops == 0))[1:]
