"""What trees put on the links. Loads have a row for each direction under `duplex`, or else one."""

from collections.abc import Sequence

import numpy as np

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.kernel import kernel
from castplan.solvers.tolerance import ROUNDING
from castplan.solvers.trees.group import Group
from castplan.solvers.trees.paths import paths_from
from castplan.solvers.trees.problem import TreeProblem
from castplan.solvers.trees.rooted import Wiring, across, orient

MOST_SOURCES = 8
"""How many sources, the heaviest, decide which way a group is expected to cross a link."""


def no_loads(problem: TreeProblem) -> Floats:
    return np.zeros((1 + problem.duplex, problem.graph.link_count))


def overloads(problem: TreeProblem, loads: Floats) -> Bools:
    overloaded: Bools = loads.max(axis=0) > problem.capacity * (1 + ROUNDING)
    return overloaded


def link_loads(problem: TreeProblem, groups: Sequence[Group], trees: Sequence[Ints]) -> Floats:
    loads = no_loads(problem)
    for group, tree in zip(groups, trees, strict=True):
        loads[:, tree] += tree_loads(group, tree)
    return loads


def tree_loads(group: Group, tree: Ints) -> Floats:
    """For each link of the tree. Under `duplex` the first row is from tail to head."""
    if not group.problem.duplex:
        return np.full((1, len(tree)), group.demand.rate)
    wiring, root = group.wiring, group.root
    order, up = orient(wiring, tree, root)
    sent = sum_below(wiring, order, up, group.sent())
    listeners = sum_below(wiring, order, up, group.mask(group.demand.receivers).astype(float))
    leads_down = up[wiring.heads[tree]] == tree
    lower = np.where(leads_down, wiring.heads[tree], wiring.tails[tree])
    down = (sent[root] - sent[lower]) * (listeners[lower] > 0)
    upward = sent[lower] * (listeners[lower] < listeners[root])
    return np.where(leads_down, [down, upward], [upward, down])


def expected_loads(group: Group) -> Floats:
    """Under `duplex`: what the group would put on each link, if packets move away from sources."""
    wiring, rates, loads = group.wiring, group.source_rates, no_loads(group.problem)
    heaviest = np.argsort(-rates, kind="stable")[:MOST_SOURCES]
    for index in heaviest:
        distance, _ = paths_from(wiring, group.problem.cost, group.demand.sources[index])
        loads[0] += rates[index] * (distance[wiring.tails] <= distance[wiring.heads])
        loads[1] += rates[index] * (distance[wiring.tails] >= distance[wiring.heads])
    return loads * float(rates.sum() / (rates[heaviest].sum() or 1))


@kernel
def sum_below(wiring: Wiring, order: Ints, up: Ints, values: Floats) -> Floats:
    """For each node of the tree, the sum of the values at and below it."""
    below = values.copy()
    for place in range(len(order) - 1, 0, -1):
        node = order[place]
        below[across(wiring, up[node], node)] += below[node]
    return below
