"""What a solution is worth: late receivers first, then overloaded links, then expected cost."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.kernel import kernel
from castplan.solvers.trees.group import Group, groups_of
from castplan.solvers.trees.problem import TreeProblem
from castplan.solvers.trees.rooted import Wiring, across, orient

CAPACITY_TOLERANCE = 1e-9


class Evaluation(NamedTuple):
    """Compares in the order of precedence."""

    late: int
    overloaded: int
    cost: float


def evaluate(problem: TreeProblem, trees: Sequence[Ints]) -> Evaluation:
    pairs = list(zip(groups_of(problem), trees, strict=True))
    return Evaluation(
        sum(late_count(group, tree) for group, tree in pairs),
        int(overloads(problem, link_loads(problem, trees)).sum()),
        sum(tree_cost(group, tree) for group, tree in pairs),
    )


def link_loads(problem: TreeProblem, trees: Sequence[Ints]) -> Floats:
    loads = np.zeros(problem.graph.link_count)
    for demand, tree in zip(problem.demands, trees, strict=True):
        loads[tree] += demand.rate
    return loads


def overloads(problem: TreeProblem, loads: Floats) -> Bools:
    return loads > problem.capacity * (1 + CAPACITY_TOLERANCE)


def tree_cost(group: Group, tree: Ints) -> float:
    order, up = orient(group.wiring, tree, group.root)
    below = order[1:]
    busy = 1 - idle_below(group.wiring, order, up, group.idle())[below]
    return float((group.problem.setup_cost[up[below]] + group.problem.cost[up[below]] * busy).sum())


def late_count(group: Group, tree: Ints) -> int:
    if not group.has_deadline:
        return 0
    order, up = orient(group.wiring, tree, group.root)
    delays = worst_delays(group.wiring, group.problem.delay, order, up, group.demand.sources)
    return int(np.count_nonzero(delays[group.demand.receivers] > group.deadline))


@kernel
def idle_below(wiring: Wiring, order: Ints, up: Ints, idle: Floats) -> Floats:
    """For each node of the tree, the chance that nothing at or below it needs the traffic."""
    below = idle.copy()
    for place in range(len(order) - 1, 0, -1):
        node = order[place]
        below[across(wiring, up[node], node)] *= below[node]
    return below


@kernel
def worst_delays(wiring: Wiring, delay: Floats, order: Ints, up: Ints, sources: Ints) -> Floats:
    """For each node of the tree, the delay from its farthest source; -inf if there is none."""
    worst, runner_up = np.full(len(up), -np.inf), np.full(len(up), -np.inf)
    via = np.full(len(up), -1, np.int64)
    for source in sources:
        worst[source] = 0.0
    for turn in range(1 - len(order), len(order)):  # Towards the root, then away from it.
        if turn == 0:
            continue
        child = order[abs(turn)]
        parent = across(wiring, up[child], child)
        sender, node = (child, parent) if turn < 0 else (parent, child)
        arrival = (runner_up[sender] if via[sender] == node else worst[sender]) + delay[up[child]]
        if arrival > worst[node]:
            runner_up[node], worst[node], via[node] = worst[node], arrival, sender
        elif arrival > runner_up[node]:
            runner_up[node] = arrival
    return worst
