"""What a solution is worth: late receivers first, then overloaded links, then expected cost."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.kernel import inner, kernel
from castplan.solvers.trees.group import Group, groups_of
from castplan.solvers.trees.loads import link_loads, overloads, sum_below
from castplan.solvers.trees.problem import TreeProblem
from castplan.solvers.trees.rooted import TOLERANCE, Wiring, across, orient


class Evaluation(NamedTuple):
    """Compares in the order of precedence."""

    late: int
    overloaded: int
    cost: float

    def beats(self, other: "Evaluation") -> bool:
        """Better by more than rounding."""
        return self < (other.late, other.overloaded, other.cost * (1 - TOLERANCE))


def evaluate(problem: TreeProblem, trees: Sequence[Ints]) -> Evaluation:
    groups = groups_of(problem)
    pairs = list(zip(groups, trees, strict=True))
    return Evaluation(
        sum(late_count(group, tree) for group, tree in pairs),
        int(overloads(problem, link_loads(problem, groups, trees)).sum()),
        sum(tree_cost(group, tree) for group, tree in pairs),
    )


def appraise(group: Group, tree: Ints, congestion: Ints | None = None) -> Evaluation:
    """One tree on its own. `congestion` says for how many overloads each link counts."""
    overloaded = 0 if congestion is None else int(congestion[tree].sum())
    return Evaluation(late_count(group, tree), overloaded, tree_cost(group, tree))


def tree_cost(group: Group, tree: Ints) -> float:
    problem, wiring, root = group.problem, group.wiring, group.root
    if group.is_steady:
        return float((problem.setup_cost[tree] + group.cost_factor * problem.cost[tree]).sum())
    order, up = orient(wiring, tree, root)
    lower, interest = order[1:], sum_below(wiring, order, up, group.interest())
    heard_below = -np.expm1(-interest[lower])
    use = group.cost_factor * heard_below
    if group.is_priced_by_source:
        sent = sum_below(wiring, order, up, group.sent())
        heard_above = -np.expm1(interest[lower] - interest[root])
        use = (sent[root] - sent[lower]) * heard_below + sent[lower] * heard_above
    return float((problem.setup_cost[up[lower]] + problem.cost[up[lower]] * use).sum())


def late_count(group: Group, tree: Ints) -> int:
    if not group.has_deadline:
        return 0
    order, up = orient(group.wiring, tree, group.root)
    delays = worst_delays(group.wiring, group.problem.delay, order, up, group.demand.sources)
    return int(np.count_nonzero(delays[group.demand.receivers] > group.deadlines))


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
    """Raise `worst` at each node to the most of any node's own value plus its delay from there.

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
