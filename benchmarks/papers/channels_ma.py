"""Ma et al., Figure 6: virtual user domains against FBM and UBM, and the groups that they choose.

The paper gives neither the number of vicinities nor the cost of a group, and "popular for users in
its vicinity" can be read in two ways. Both readings are run, with ten vicinities.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from benchmarks.papers.channels_common import cost_by, problem_of, ratio
from benchmarks.papers.experiment import Run, Table
from castplan.solvers.budget import Budget
from castplan.solvers.channels.catalog import METHODS
from castplan.solvers.channels.cost import evaluate
from castplan.solvers.channels.problem import ChannelProblem, Places
from castplan.solvers.graph import Graph

VICINITIES = 10
UNWANTED_SHARE = 1.0
"""The cap on a user's unwanted traffic, which the paper leaves open, over its wanted traffic."""
READINGS = {"Popular in one vicinity": False, "Popular in half of them": True}
NAMES = {
    "fbm": "FBM",
    "ubm": "UBM",
    "domains-constrained": "Ma, constrained",
    "domains-rich": "Ma, rich",
    "castplan": "castplan",
}


def instance(
    rng: Generator, size: int, widely: bool, popular: float, other: float
) -> ChannelProblem:
    homes = rng.integers(VICINITIES, size=size)
    if widely:
        liked = rng.random((VICINITIES, size)) < 0.5
    else:
        liked = np.arange(VICINITIES)[:, None] == rng.integers(VICINITIES, size=size)
    wants = rng.random((size, size)) < np.where(liked[homes], popular, other)
    no_links = np.zeros(0, np.int64)
    graph = Graph(VICINITIES, no_links, no_links)
    places = Places(graph, homes[wants.any(axis=1)], rng.random((VICINITIES, 2)))
    return problem_of(rng.choice([10.0, 100.0], size), wants, size, places=places)


def given_group_count(run: Run) -> Table:
    counts, rows = run.size([2, 4, 6, 8, 10, 15, 20], [10]), []
    with run.plot("ma-domains") as figure:
        for axes, (reading, widely) in zip(figure.subplots(1, 2), READINGS.items(), strict=True):
            costs = np.zeros((len(counts), run.size(10, 1), len(NAMES) + 1))
            for point, repeat in np.ndindex(costs.shape[:2]):
                rng = run.rng(repeat)
                problem = instance(rng, run.size(100, 30), widely, 0.85, 0.1)
                problem = replace(problem, max_groups=counts[point])
                found = [cost_by(m, problem, rng, run.size(0.2, 0.005)) for m in NAMES]
                bound = METHODS["castplan"](problem, Budget(0.05), rng).bound
                costs[point, repeat] = [*found, bound]
            means = costs.mean(axis=1)
            lines = axes.plot(counts, means[:, :-1] / 1000, ".-")
            axes.set(title=reading, xlabel="Groups", ylabel="Cost, thousands")
            for count, mean in zip(counts, means, strict=True):
                if count in (4, 10, 20):
                    rows.append([reading, count, *map(ratio, mean[1:] / mean[0])])
        figure.legend(lines, list(NAMES.values()), loc="outside upper center", ncols=5)
    columns = ["Reading", "Groups", *list(NAMES.values())[1:], "Lower bound"]
    return Table("Ma: cost ÷ FBM for a given group count", columns, rows)


def chosen_group_count(run: Run) -> Table:
    methods, rows = ["domains-rich", "domains-rich", "domains-constrained", "castplan"], []
    for reading, widely in READINGS.items():
        for group_cost in run.size([1000, 10_000, 30_000], [10_000]):
            results = np.zeros((run.size(10, 1), len(methods), 2))
            for repeat, column in np.ndindex(results.shape[:2]):
                rng = run.rng(repeat)
                problem = instance(rng, run.size(100, 30), widely, 0.9, 0.05)
                problem = replace(problem, group_cost=group_cost)
                if column == 0:
                    wanted = np.bincount(problem.wanted_by, problem.rates[problem.wanted])
                    problem = replace(problem, user_rates=wanted * (1 + UNWANTED_SHARE))
                plan = METHODS[methods[column]](
                    problem, Budget(run.size(0.2, 0.005)), rng
                ).served_by
                results[repeat, column] = len(np.unique(plan)), evaluate(problem, plan).cost
            cells = [f"{groups:.1f} ({cost / 1000:.0f})" for groups, cost in results.mean(axis=0)]
            rows.append([reading, f"{group_cost:,}", *cells])
    columns = ["Reading", "Group cost", "Ma, rich, capped", *(NAMES[m] for m in methods[1:])]
    return Table("Ma: groups chosen, and the cost in thousands", columns, rows)


def ma(run: Run) -> Iterator[Table]:
    yield given_group_count(run)
    yield chosen_group_count(run)


EXPERIMENTS = {"ma": ma}
