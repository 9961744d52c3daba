"""What a solution is worth: late receivers first, then overloaded links, then expected cost."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.kernel import inner, kernel
from castplan.solvers.trees.group import Group, groups_of
from castplan.solvers.trees.problem import TreeProblem
from castplan.solvers.trees.rooted import TOLERANCE, Wiring, across, orient

CAPACITY_TOLERANCE = 1e-9


class Evaluation(NamedTuple):
    """Compares in the order of precedence."""

    late: int
    overloaded: int
    cost: float

    def beats(self, other: "Evaluation") -> bool:
        """Better by more than rounding."""
        return self < (other.late, other.overloaded, other.cost * (1 - TOLERANCE))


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


def appraise(group: Group, tree: Ints, crowded: Ints | None = None) -> Evaluation:
    """One tree on its own. `crowded` says for how many overloads each link counts."""
    overloaded = 0 if crowded is None else int(crowded[tree].sum())
    return Evaluation(late_count(group, tree), overloaded, tree_cost(group, tree))


def tree_cost(group: Group, tree: Ints) -> float:
    if group.is_steady:
        return float((group.problem.setup_cost[tree] + group.problem.cost[tree]).sum())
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
    """For each node of the tree, the delay from its farthest source."""
    worst = np.full(len(up), -np.inf)
    for source in sources:
        worst[source] = 0.0
    farthest(wiring, delay, order, up, worst, np.empty(len(up)), np.empty(len(up), np.int64))
    return worst


@inner
def farthest(
    wiring: Wiring, delay: Floats, order: Ints, up: Ints, worst: Floats, second: Floats, via: Ints
) -> None:
    """Raise `worst` to each node's delay from the farthest node where it is 0 and not -inf.

    `order` lists a tree, parents first. The last two arguments are working room.
    """
    for node in order:
        second[node], via[node] = -np.inf, -1
    for turn in range(1 - len(order), len(order)):  # Towards the root, then away from it.
        if turn == 0:
            continue
        child = order[abs(turn)]
        parent = across(wiring, up[child], child)
        sender, node = (child, parent) if turn < 0 else (parent, child)
        arrival = (second[sender] if via[sender] == node else worst[sender]) + delay[up[child]]
        if arrival > worst[node]:
            second[node], worst[node], via[node] = worst[node], arrival, sender
        elif arrival > second[node]:
            second[node] = arrival
