"""Lin, Cheng and Yeh (2005), Table 4: the Lagrangean method on grid, cellular and random networks.

Their random networks link 2% of the pairs of 25 nodes: 6 links, where a connected network needs
24. These link 20%.
"""

from collections.abc import Callable, Iterator
from itertools import combinations

import networkx as nx
import numpy as np
from numpy.random import Generator

from benchmarks.papers.experiment import Experiment, Run, Table
from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.budget import Budget
from castplan.solvers.graph import Graph
from castplan.solvers.tolerance import ROUNDING
from castplan.solvers.trees.catalog import METHODS
from castplan.solvers.trees.cost import tree_cost
from castplan.solvers.trees.group import Group, groups_of
from castplan.solvers.trees.loads import sum_below
from castplan.solvers.trees.papers.lagrangean import MOST_ACTIVITY, simple_tree
from castplan.solvers.trees.problem import Demand, TreeProblem
from castplan.solvers.trees.rooted import orient

PAPER_GAPS = {
    "grid": {5: "0.2, 1.5", 10: "1.8, 4.6", 15: "2.1, 5.9", 20: "0.6, 16.8"},
    "cellular": {5: "0.0, 9.2", 10: "3.7, 6.6", 15: "24.2, 10.5", 18: "6.7, 3.7"},
    "random": {5: "0.0, 3.7", 10: "6.5, 11.6", 15: "8.3, 10.5", 20: "2.4, 10.6"},
}
"""Two selected cases for each number of destinations. The paper's cellular cases have 20, on 19
nodes."""
PAPER_BEST_GAIN = {"grid": 20.17, "cellular": 20.77, "random": 37.69}
SIMPLE, LIN, LIN_BOUND, BEST_LIN_BOUND, DEFAULT, DEFAULT_BOUND, BEST_KNOWN = range(7)


def grid(rng: Generator) -> nx.Graph:
    return nx.grid_2d_graph(5, 5)


def cellular(rng: Generator) -> nx.Graph:
    cells = [(q, r, -q - r) for q in range(-2, 3) for r in range(-2, 3) if abs(q + r) <= 2]
    return nx.Graph((a, b) for a, b in combinations(cells, 2) if abs(np.subtract(a, b)).max() == 1)


def random(rng: Generator) -> nx.Graph:
    while not nx.is_connected(graph := nx.gnp_random_graph(25, 0.2, seed=rng)):
        pass
    return graph


NETWORKS: dict[str, Callable[[Generator], nx.Graph]] = {
    "grid": grid,
    "cellular": cellular,
    "random": random,
}


def problem_on(network: nx.Graph, destinations: int, rng: Generator) -> TreeProblem:
    tails, heads = np.array(nx.convert_node_labels_to_integers(network).edges).T.copy()
    members = rng.choice(len(network), destinations + 1, replace=False)
    demand = Demand(members[:1], members[1:], rng.uniform(0.1, MOST_ACTIVITY, destinations), 1.0)
    cost, setup_cost = rng.uniform(1, 5, (2, len(tails)))
    graph, ones = Graph(len(network), tails, heads), np.ones(len(tails))
    return TreeProblem(graph, cost, setup_cost, ones, ones * np.inf, (demand,))


def bound_ceiling(group: Group, tree: Ints) -> float:
    """A cost that Lin's bound cannot pass, whatever the multipliers.

    The relaxation can mix the two ends of a link's use, so it prices the use on the chord between
    them. This is the price of `tree` by that rule.
    """
    order, up = orient(group.wiring, tree, group.root)
    loads = sum_below(group.wiring, order, up, group.interest())[order[1:]]
    whole, links = -np.log1p(-group.activity).sum(), up[order[1:]]
    use = -np.expm1(-whole) * loads / whole
    return float((group.problem.setup_cost[links] + group.problem.cost[links] * use).sum())


def measure(problem: TreeProblem, seconds: float, rng: Generator) -> list[float]:
    (group,) = groups_of(problem)
    lin = METHODS["lagrangean"](problem, Budget(10 * seconds), rng)
    default = METHODS["castplan"](problem, Budget(seconds), rng)
    return [
        tree_cost(group, simple_tree(group, None, Budget(seconds))),
        tree_cost(group, lin.links[0]),
        lin.bounds[0],
        min(bound_ceiling(group, solution.links[0]) for solution in (lin, default)),
        tree_cost(group, default.links[0]),
        default.bounds[0],
        min(tree_cost(group, solution.links[0]) for solution in (lin, default)),
    ]


def above(costs: Floats, column: int, base: int) -> Floats:
    return 100 * (costs[:, column] / costs[:, base] - 1)


def lin(run: Run) -> Iterator[Table]:
    seconds, results = run.size(0.05, 0.002), {}
    for number, (name, network) in enumerate(NETWORKS.items()):
        for size in PAPER_GAPS[name]:
            rngs = [run.rng(number, size, case) for case in range(run.size(10, 1))]
            cases = [measure(problem_on(network(rng), size, rng), seconds, rng) for rng in rngs]
            results[name, size] = np.array(cases)
    yield Table(
        "Mean cost, and mean gap to the bound in percent",
        [
            *("Network", "Destinations", "Simple", "Lagrangean", "castplan", "Paper's gaps"),
            *("Lagrangean gap", "Least possible", "castplan's gap"),
        ],
        [
            [
                *(name, size, *costs[:, [SIMPLE, LIN, DEFAULT]].mean(axis=0).tolist()),
                PAPER_GAPS[name][size],
                f"{above(costs, LIN, LIN_BOUND).mean():.1f}",
                f"{above(costs, BEST_KNOWN, BEST_LIN_BOUND).mean():.1f}",
                f"{above(costs, DEFAULT, DEFAULT_BOUND).mean():.1f}",
            ]
            for (name, size), costs in results.items()
        ],
    )
    rows = []
    for name in NETWORKS:
        costs = np.vstack([results[name, size] for size in PAPER_GAPS[name]])
        gains = -above(costs, LIN, SIMPLE)
        close = f"{(above(costs, LIN, LIN_BOUND) < 20).mean():.0%}"
        wins = int((costs[:, LIN] < costs[:, DEFAULT] * (1 - ROUNDING)).sum())
        rows.append(
            [name, len(costs), PAPER_BEST_GAIN[name], gains.max(), gains.mean(), close, wins]
        )
    yield Table(
        "Gain of the Lagrangean method over the simple heuristic, in percent",
        ["Network", "Cases", "Paper's best", "Best", "Mean", "Gaps under 20%", "Beats castplan"],
        rows,
    )
    plot(run, results)


def plot(run: Run, results: dict[tuple[str, int], Floats]) -> None:
    lines = {
        SIMPLE: ("simple heuristic", "C0o-"),
        LIN: ("Lagrangean", "C1o-"),
        DEFAULT_BOUND: ("castplan's bound", "C2s--"),
        LIN_BOUND: ("Lagrangean bound", "C1s--"),
    }
    with run.plot("trees-lin", 9, 3.6) as figure:
        panels = figure.subplots(1, len(NETWORKS), sharey=True)
        for axes, (name, sizes) in zip(panels, PAPER_GAPS.items(), strict=True):
            for column, (label, style) in lines.items():
                means = [above(results[name, size], column, DEFAULT).mean() for size in sizes]
                axes.plot(list(sizes), means, style, label=label)
            axes.axhline(0, color="C2", label="castplan")
            axes.set(title=name, xlabel="destinations", xticks=list(sizes))
        panels[0].set_ylabel("% above castplan's cost")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)


EXPERIMENTS: dict[str, Experiment] = {"lin": lin}
