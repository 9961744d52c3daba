"""Oliveira's Table 5-1: caches placed by Algorithms 7 and 8 on random connected graphs.

The paper does not give its link capacities. Every link here holds one copy, which is the choice
that needs the most caches.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.papers.experiment import Run, Table
from castplan.solvers.budget import Budget
from castplan.solvers.caches.catalog import METHODS
from castplan.solvers.caches.check import find_fault
from castplan.solvers.caches.policies import OrderPolicy, PathPolicy, PickPolicy, Policies
from castplan.solvers.caches.problem import CacheProblem
from castplan.solvers.graph import Graph

SECONDS = 0.03
SIZES = [(nodes, links) for nodes in range(50, 151, 10) for links in (500, 800)]
SHARE_OF_DESTINATIONS = 0.4

CONTENDERS = {
    "7 depth-first": ("connect", Policies(PathPolicy.DEPTH_FIRST)),
    "7 shortest": ("connect", Policies(PathPolicy.SHORTEST)),
    **{f"7 random, {o}": ("connect", Policies(PathPolicy.RANDOM, o)) for o in OrderPolicy},
    **{f"8 {pick}": ("repair", Policies(pick=pick)) for pick in PickPolicy},
    "5": ("spanning-tree", Policies()),
    "6": ("max-flow", Policies()),
    "Default": ("castplan", Policies()),
}

# fmt: off
PUBLISHED = {
    "7 depth-first": [
        9.9, 12.9, 35.1, 44.7, 78.9, 102.2, 147.6, 186.1, 239.8, 285.4, 344.1,
        398.6, 466.4, 525.5, 599.7, 668.7, 748.8, 824.7, 910.6, 995.9, 1092.0, 1185.4,
    ],
    "7 shortest": [
        2.9, 4.9, 8.8, 11.7, 17.0, 20.3, 27.8, 32.4, 42.1, 47.5, 60.3,
        67.7, 84.2, 92.5, 115.1, 125.5, 157.4, 169.5, 213.2, 228.2, 281.8, 299.6,
    ],
    "8 closest": [
        2.8, 4.8, 9.2, 11.7, 18.1, 21.4, 31.1, 36.2, 49.9, 57.4, 74.2,
        84.3, 106.1, 119.5, 146.9, 164.0, 194.6, 215.7, 252.4, 276.3, 319.6, 347.0,
    ],
}
# fmt: on


def random_problem(nodes: int, links: int, rng: np.random.Generator) -> CacheProblem:
    """A random spanning tree, and further links drawn uniformly."""
    order = rng.permutation(nodes)
    earlier = order[rng.integers(np.arange(1, nodes))]
    rank = rng.random((nodes, nodes))
    rank[order[1:], earlier] = rank[earlier, order[1:]] = -1
    tails, heads = np.triu_indices(nodes, 1)
    kept = rng.permutation(np.argsort(rank[tails, heads])[:links])
    destinations = np.zeros(nodes, np.bool_)
    destinations[1 + rng.permutation(nodes - 1)[: round(SHARE_OF_DESTINATIONS * nodes)]] = True
    graph = Graph(nodes, tails[kept], heads[kept])
    return CacheProblem(graph, np.ones(links, np.int64), 0, destinations)


def measure(nodes: int, links: int, rng: np.random.Generator) -> list[int]:
    """Each contender's caches, and last the default's bound."""
    problem, sizes = random_problem(nodes, links, rng), []
    for label, (method, policies) in CONTENDERS.items():
        solution = METHODS[method](replace(problem, policies=policies), Budget(SECONDS), rng)
        if fault := find_fault(problem, solution):
            raise AssertionError(f"{label}: {fault}")
        sizes.append(solution.size)
    return [*sizes, solution.bound]


def experiment(run: Run) -> Iterator[Table]:
    sizes, repetitions = run.size((SIZES, 30), (SIZES[:4], 1))
    means = np.array(
        [
            np.mean([measure(*size, run.rng(*size, i)) for i in range(repetitions)], axis=0)
            for size in sizes
        ]
    )
    ours = dict(zip([*CONTENDERS, "Bound"], means.T, strict=True))
    yield Table(
        "Oliveira's Table 5-1, ours: mean caches by algorithm and policy",
        ["Nodes", "Links", *ours],
        [(*size, *(f"{x:.1f}" for x in row)) for size, row in zip(sizes, means, strict=True)],
    )
    steps = {
        label: np.diff(printed, prepend=0)[: len(sizes)] for label, printed in PUBLISHED.items()
    }
    yield Table(
        "Table 5-1: the paper's figures, their steps from row to row, and ours",
        ["Nodes", "Links", *(f"{c}: {w}" for c in PUBLISHED for w in ("printed", "step", "ours"))],
        [
            (*size, *(f"{x[c][row]:.1f}" for c in PUBLISHED for x in (PUBLISHED, steps, ours)))
            for row, size in enumerate(sizes)
        ],
    )
    with run.plot("oliveira-5-1", 9, 3.6) as figure:
        nodes = np.array([size[0] for size in sizes[::2]])
        panels = figure.subplots(1, 2, sharey=True)
        for first, axes in enumerate(panels):
            for label, colour in zip(steps, ("tab:red", "tab:orange", "tab:green"), strict=True):
                paper = steps[label][first::2]
                axes.plot(
                    nodes, paper, "o", color=colour, mfc="none", label=f"{label}, paper's step"
                )
                axes.plot(nodes, ours[label][first::2], color=colour, label=f"{label}, ours")
            axes.plot(nodes, ours["6"][first::2], ":", color="black", label="6, ours", zorder=3)
            axes.plot(nodes, ours["Default"][first::2], color="tab:blue", label="castplan")
            axes.plot(
                nodes, SHARE_OF_DESTINATIONS * nodes, "--", color="grey", label="destinations"
            )
            axes.set(title=f"{sizes[first][1]} links", xlabel="Nodes")
        panels[0].set_yscale("symlog", linthresh=1, linscale=0.4)
        panels[0].set(ylabel="Mean caches", ylim=(0, 120))
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")


EXPERIMENTS = {"oliveira-5-1": experiment}
