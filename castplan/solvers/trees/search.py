"""castplan's own tree search."""

import numpy as np
from numpy.random import Generator

from castplan.solvers.budget import Budget
from castplan.solvers.graph import Graph
from castplan.solvers.trees.cost import evaluate, overloads
from castplan.solvers.trees.delays import repair_delays
from castplan.solvers.trees.group import groups_of
from castplan.solvers.trees.paths import grow
from castplan.solvers.trees.problem import Demand, TreeProblem, TreeSolution


def solve(problem: TreeProblem, budget: Budget, rng: Generator) -> TreeSolution:
    full_price = problem.cost + problem.setup_cost
    loads, trees = np.zeros(problem.graph.link_count), []
    for group in groups_of(problem):
        toll = overloads(problem, loads + group.demand.rate) * (full_price.sum() + 1)
        weights = group.steering(full_price + toll)
        tree, scanned = grow(group.wiring, weights, group.terminals, group.root)
        budget.spend(scanned)
        trees.append(repair_delays(group, tree))
        loads[trees[-1]] += group.demand.rate
    starts = [demand.start for demand in problem.demands if demand.start is not None]
    if len(starts) == len(trees) and evaluate(problem, starts) <= evaluate(problem, trees):
        trees = starts
    return TreeSolution(tuple(trees), (0.0,) * len(trees))


def warm_up() -> None:
    """Compile every kernel of the search."""
    graph = Graph(3, np.array([0, 1, 0]), np.array([1, 2, 2]))
    demand = Demand(np.array([0]), np.array([1, 2]), np.ones(2), 1.0)
    cost = np.array([1.0, 1.0, 5.0])
    problem = TreeProblem(graph, cost, np.zeros(3), np.ones(3), np.ones(3), (demand,), 1.0)
    solve(problem, Budget(1), np.random.default_rng(0))
