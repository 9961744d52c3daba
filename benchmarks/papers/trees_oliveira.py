"""Oliveira (2004), Table 6-1: GRASP with path relinking against KMB, and all the other methods.

The thesis gives sizes only. Costs from 1 to 20 give about its GRASP costs. It names no delay
bound, so each network is solved without one and with one a fifth above the least possible.
"""

from collections.abc import Iterator
from dataclasses import replace

import networkx as nx
import numpy as np
from numpy.random import Generator

from benchmarks.papers.experiment import Experiment, Run, Table
from castplan.solvers.arrays import Floats
from castplan.solvers.budget import Budget
from castplan.solvers.graph import Graph
from castplan.solvers.trees.catalog import METHODS
from castplan.solvers.trees.cost import evaluate
from castplan.solvers.trees.group import groups_of
from castplan.solvers.trees.paths import paths_from
from castplan.solvers.trees.problem import Demand, TreeProblem

PAPER = {
    (100, 500): (93.2, 63.3),
    (100, 600): (69.4, 43.6),
    (100, 700): (74.2, 46.8),
    (120, 800): (87.4, 54.1),
    (120, 900): (91.3, 64.3),
    (120, 1000): (63.6, 43.1),
    (140, 1000): (98.2, 65.4),
    (140, 1100): (81.1, 57.5),
    (140, 1200): (74.9, 50.6),
    (160, 1300): (121.6, 80.7),
    (160, 1400): (112.3, 77.7),
    (160, 1500): (97.1, 64.2),
    (180, 1600): (115.3, 80.3),
    (180, 1700): (122.0, 79.4),
    (180, 1800): (110.0, 73.4),
    (200, 1800): (133.6, 91.4),
    (200, 1900): (126.0, 84.6),
    (200, 2000): (122.5, 83.0),
}
"""Nodes and links: the mean costs of KMB and of GRASP. A tenth of the nodes are destinations."""
NAMES = [name for name in METHODS if name not in ("exact", "lagrangean")]
KMB, GRASP, DEFAULT = (NAMES.index(name) for name in ("kmb-repair", "grasp", "castplan"))
SHORTEST_PATH = NAMES.index("shortest-path")
BOUND = len(NAMES)


def random_problem(nodes: int, links: int, rng: Generator) -> TreeProblem:
    while not nx.is_connected(
        network := nx.gnm_random_graph(nodes, links, int(rng.integers(2**31)))
    ):
        pass
    members = rng.choice(nodes, nodes // 10 + 1, replace=False)
    demand = Demand(members[:1], members[1:], np.ones(nodes // 10), 1.0)
    cost, delay = rng.integers(1, 21, (2, links)).astype(float)
    graph = Graph(nodes, *np.array(network.edges).T.copy())
    return TreeProblem(graph, cost, np.zeros(links), delay, np.full(links, np.inf), (demand,))


def with_delay_bound(problem: TreeProblem) -> TreeProblem:
    (group,) = groups_of(problem)
    fastest, _ = paths_from(group.wiring, problem.delay, group.root)
    return replace(problem, max_delay=1.2 * fastest[group.terminals].max())


def measure(problem: TreeProblem, seconds: float, rng: Generator) -> list[float]:
    """The cost by each method, and then castplan's lower bound."""
    solutions = [METHODS[name](problem, Budget(seconds), rng) for name in NAMES]
    return [*(evaluate(problem, s.links).cost for s in solutions), solutions[DEFAULT].bounds[0]]


def gain(means: Floats, column: int, over: int = KMB) -> float:
    return float(100 * (1 - means[column] / means[over]))


def claimed_gain(size: tuple[int, int]) -> float:
    return 100 * (1 - PAPER[size][1] / PAPER[size][0])


def table_row(size: tuple[int, int], means: Floats) -> list[object]:
    gains = gain(means, GRASP), gain(means, BOUND), gain(means, GRASP, over=SHORTEST_PATH)
    ours = (*means[[KMB, GRASP, DEFAULT]], *gains)
    return [*size, *(f"{figure:.1f}" for figure in (*PAPER[size], claimed_gain(size), *ours))]


def table_6_1(run: Run) -> Iterator[Table]:
    seconds, sizes = run.size(0.15, 0.003), list(PAPER)[:: run.size(1, 9)]
    free, timed = [], []
    for nodes, links in sizes:
        rngs = [run.rng(nodes, links, case) for case in range(run.size(10, 1))]
        cases = [(random_problem(nodes, links, rng), rng) for rng in rngs]
        free.append([measure(problem, seconds, rng) for problem, rng in cases])
        timed.append([measure(with_delay_bound(p), seconds, rng) for p, rng in cases[:4]])
    means = np.mean(free, axis=1)
    yield Table(
        "Table 6-1: mean cost without a delay bound, and gain over KMB in percent",
        [
            *("Nodes", "Links", "Paper's KMB", "Paper's GRASP", "Paper's gain"),
            *("KMB", "GRASP", "castplan", "GRASP's gain", "Most possible"),
            "GRASP's gain over shortest paths",
        ],
        [table_row(size, mean) for size, mean in zip(sizes, means, strict=True)],
    )
    settings = {"No delay bound": np.vstack(free), "Tight delay bound": np.vstack(timed)}
    yield Table(
        "Percent above castplan's total cost, and the cases in which the method is cheaper",
        ["Method", *(c for name, costs in settings.items() for c in (name, f"Of {len(costs)}"))],
        [
            [name, *(cell for costs in settings.values() for cell in against(costs, column))]
            for column, name in enumerate(NAMES)
            if column != DEFAULT
        ],
    )
    yield Table(
        "Gain over KMB with repair (Algorithm 11), in percent",
        ["Setting", "GRASP", "castplan", "castplan proved optimal"],
        [
            [
                *(name, gain(costs.mean(axis=0), GRASP), gain(costs.mean(axis=0), DEFAULT)),
                f"{np.isclose(costs[:, DEFAULT], costs[:, BOUND]).mean():.0%}",
            ]
            for name, costs in settings.items()
        ],
    )
    plot(run, sizes, means, np.mean(timed, axis=1))


def against(costs: Floats, column: int) -> tuple[float, int]:
    excess = 100 * (costs[:, column].sum() / costs[:, DEFAULT].sum() - 1)
    return float(excess), int((costs[:, column] < costs[:, DEFAULT]).sum())


def plot(run: Run, sizes: list[tuple[int, int]], free: Floats, timed: Floats) -> None:
    with run.plot("trees-oliveira", 9, 4) as figure:
        panels = figure.subplots(1, 2, sharey=True)
        titles = ("no delay bound", "tight delay bound")
        for axes, title, means in zip(panels, titles, (free, timed), strict=True):
            axes.plot([claimed_gain(size) for size in sizes], "k:", label="Table 6-1")
            axes.plot([gain(mean, GRASP) for mean in means], "C1o-", label="GRASP")
            over_paths = [gain(mean, GRASP, over=SHORTEST_PATH) for mean in means]
            axes.plot(over_paths, "C1--", label="GRASP, over shortest paths")
            axes.plot([gain(mean, DEFAULT) for mean in means], "C2.-", label="castplan")
            labels = [f"{nodes}/{links}" for nodes, links in sizes]
            axes.set_xticks(range(len(sizes)), labels, rotation=90, fontsize=8)
            axes.set(title=title, xlabel="nodes/links")
        panels[0].set(ylabel="% cheaper than KMB with repair", ylim=(0, None))
        panels[0].legend()


EXPERIMENTS: dict[str, Experiment] = {"oliveira-trees": table_6_1}
