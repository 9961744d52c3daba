"""Lin, Cheng and Yeh's Lagrangean relaxation (2005) of the tree of least expected cost.

For each arc: y is whether it is built, g the share of the time that it is in use, and f whether a
destination's path may take it. With λ = −ln(1 − activity), three constraints are relaxed:

    alpha ≥ 0:  Σ λ·f + ln(1 − g) ≤ 0      beta ≥ 0:  path − f ≤ 0      theta ≥ 0:  f − y ≤ 0

The paper relaxes the first as an equation, with a free multiplier. For either sign the least value
over g is at an end of its range. Ours keeps to the sign that makes a link pay for its use.
"""

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.budget import Budget
from castplan.solvers.method import MethodRefusedError
from castplan.solvers.trees.cost import appraise, tree_cost
from castplan.solvers.trees.group import Group
from castplan.solvers.trees.papers.classic import shortest_path_tree
from castplan.solvers.trees.papers.finishing import constructed, route_in_turn
from castplan.solvers.trees.paths import paths_from, paths_from_any
from castplan.solvers.trees.problem import TreeProblem, TreeSolution
from castplan.solvers.trees.rooted import TOLERANCE, Wiring, links_to_root

# The paper's Table 3.
ITERATIONS = 1_000
IMPROVEMENT_COUNTER = 15
FIRST_STEP_FACTOR = 2.0
OPTIMAL_GAP = 0.001

LEAST_STEP_FACTOR = 1e-4
"""Below this the multipliers hardly move, so the iterations end early."""
MOST_ACTIVITY = 0.999
"""λ is infinite at activity 1. Lowering an activity lowers every cost, so the bound holds."""
MOST_MULTIPLIERS = 2_000_000
"""A larger problem is refused, for its memory."""


def solve(problem: TreeProblem, budget: Budget, rng: Generator) -> TreeSolution:
    most = max((len(d.sources) + len(d.receivers) for d in problem.demands), default=0)
    if 2 * most * problem.graph.link_count > MOST_MULTIPLIERS:
        raise MethodRefusedError(
            f"lagrangean needs a multiplier per terminal and arc, at most {MOST_MULTIPLIERS:,}; "
            f"a group has {most:,} terminals on {2 * problem.graph.link_count:,} arcs"
        )
    bounds = []

    def route(group: Group, congestion: Ints | None, share: Budget) -> Ints:
        tree, bound = _optimise(group, congestion, share)
        # The relaxation has one source's traffic, so it says nothing of several with their own.
        bounds.append(0.0 if group.is_priced_by_source else bound)
        return tree

    return TreeSolution(route_in_turn(problem, budget, route).links, tuple(bounds))


def simple_tree(group: Group, congestion: Ints | None, budget: Budget) -> Ints:
    """The paper's baseline: shortest paths by setup cost."""
    return constructed(group, congestion, budget, shortest_path_tree, group.problem.setup_cost)


def _optimise(group: Group, congestion: Ints | None, budget: Budget) -> tuple[Ints, float]:
    """Subgradient steps on the multipliers; each also gives a tree of shortest paths by beta."""
    relaxation, best = _Relaxation(group), simple_tree(group, congestion, budget)
    best_value, bound = appraise(group, best, congestion), 0.0
    ceiling, factor, stalled, tried = best_value.cost, FIRST_STEP_FACTOR, 0, set()
    for _ in range(ITERATIONS):
        if budget.exhausted or ceiling - bound <= OPTIMAL_GAP * bound or factor < LEAST_STEP_FACTOR:
            break
        budget.spend(15_000 + 6 * relaxation.beta.size)
        value = relaxation.solve()
        bound, stalled = (value, 0) if value > bound else (bound, stalled + 1)
        if stalled == IMPROVEMENT_COUNTER:
            factor, stalled = factor / 2, 0
        tree = relaxation.tree()
        if (key := hash(np.sort(tree).tobytes())) not in tried:
            tried.add(key)
            ceiling = min(ceiling, tree_cost(group, tree))
            along = np.ones(len(group.problem.cost))
            along[tree] = 0  # The same tree again, except where constraints forbid it.
            tree = constructed(group, congestion, budget, shortest_path_tree, along)
            if (tree_value := appraise(group, tree, congestion)).beats(best_value):
                best, best_value = tree, tree_value
        relaxation.step(factor * (ceiling - value))
    return best, bound * (1 - TOLERANCE)  # Rounding can lift a tight bound above the optimum.


class _Relaxation:
    """Rows are destinations and columns are arcs."""

    def __init__(self, group: Group) -> None:
        self.group, self.forward = group, group.arcs.forward
        self.setup_cost = group.problem.setup_cost[group.wiring.links]
        self.cost = group.cost()[group.wiring.links]
        self.loads = -np.log1p(-np.minimum(group.activity, MOST_ACTIVITY))
        self.alpha = np.zeros(len(self.cost))
        self.beta, self.theta = np.zeros((2, len(self.loads), len(self.cost)))
        self.copies = _copies(self.forward, len(self.loads))
        self.slopes: list[Floats] = []

    def solve(self) -> float:
        """The relaxation's optimum, which is a lower bound. Leaves its subgradient in `slopes`."""
        on_path = self._paths()
        built_price = self.setup_cost - self.theta.sum(axis=0)
        built = self._one_into_each_node(built_price)
        most_load = self.loads.sum()
        use_price = self.cost * -np.expm1(-most_load) - self.alpha * most_load
        taken_price = np.outer(self.loads, self.alpha) + self.theta - self.beta
        taken = (taken_price < 0).astype(float)
        self.slopes = [
            self.loads @ taken - most_load * (use_price < 0),
            on_path - taken,
            taken - built,
        ]
        gains = np.minimum(use_price, 0).sum() + np.minimum(taken_price, 0).sum()
        return float(self.beta[on_path].sum() + built_price[built].sum() + gains)

    def step(self, length: float) -> None:
        # Dividing the first constraint by the whole load gives all three the same range.
        scales = (1 / self.loads.sum(), 1.0, 1.0)
        multipliers = (self.alpha, self.beta, self.theta)
        slopes = [
            scale * slope * ((values > 0) | (slope > 0))
            for scale, slope, values in zip(scales, self.slopes, multipliers, strict=True)
        ]
        length /= sum(float(np.square(slope).sum()) for slope in slopes) or 1.0
        for scale, slope, values in zip(scales, slopes, multipliers, strict=True):
            np.maximum(values + length * scale * slope, 0, out=values)

    def tree(self) -> Ints:
        _, up = paths_from(self.forward, self.beta.sum(axis=0), self.group.root)
        return self.group.wiring.links[links_to_root(self.forward, up, self.group.terminals)]

    def _paths(self) -> Bools:
        offsets = np.arange(len(self.loads)) * self.forward.node_count
        _, up, _ = paths_from_any(self.copies, self.beta.ravel(), self.group.root + offsets)
        on_path = np.zeros(self.beta.size, np.bool_)
        on_path[links_to_root(self.copies, up, self.group.terminals[1:] + offsets)] = True
        return on_path.reshape(self.beta.shape)

    def _one_into_each_node(self, prices: Floats) -> Bools:
        heads = self.forward.heads
        gaining = np.flatnonzero((prices < 0) & (heads != self.group.root))
        chosen = np.full(self.forward.node_count, -1)
        gaining = gaining[np.argsort(-prices[gaining], kind="stable")]
        chosen[heads[gaining]] = gaining  # The last one written is the cheapest.
        built = np.zeros(len(prices), np.bool_)
        built[chosen[chosen >= 0]] = True
        return built


def _copies(wiring: Wiring, count: int) -> Wiring:
    """Separate copies of a graph of arcs, so that one search serves all destinations."""
    copy, nodes, arcs = np.arange(count)[:, None], wiring.node_count, len(wiring.links)
    return Wiring(
        np.append(wiring.starts[:-1] + copy * arcs, count * arcs),
        (wiring.neighbours + copy * nodes).ravel(),
        (wiring.links + copy * arcs).ravel(),
        (wiring.tails + copy * nodes).ravel(),
        (wiring.heads + copy * nodes).ravel(),
    )
