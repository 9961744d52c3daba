"""Adler et al.: the heuristics against the optimum, the group count, and the numbers of users."""

from collections.abc import Iterator

import numpy as np

from benchmarks.papers.channels_common import Traffic, cost_by, problem_of, ratio
from benchmarks.papers.experiment import Run, Table
from castplan.solvers.arrays import Floats
from castplan.solvers.channels.cost import floor

HEURISTICS = ["ran", "rse", "rre", "ubm", "fbm", "castplan"]
SETTINGS = {
    "Rates 10 and 1, dense": Traffic(),
    "Rates 10 and 1, sparse": Traffic(wants_popular=0.15, wants_other=0.03),
    "Rates 100 and 1, dense": Traffic(high_rate=100),
    "Rates 100 and 1, sparse": Traffic(high_rate=100, wants_popular=0.15, wants_other=0.03),
}


def label(method: str) -> str:
    return method if method == "castplan" else method.upper()


def over_floor(
    run: Run, traffic: Traffic, size: tuple[int, int, int], repeats: int, methods: list[str]
) -> Floats:
    """Cost ÷ floor by instance and method, for a size of (users, flows, groups)."""
    users, flows, groups = size
    rows = []
    for repeat in range(repeats):
        rng = run.rng(users, flows, repeat)
        problem = problem_of(*traffic.draw(rng, users, flows), groups)
        costs = [cost_by(method, problem, rng, run.size(0.1, 0.001)) for method in methods]
        rows.append(np.divide(costs, floor(problem)))
    return np.array(rows)


def against_the_optimum(run: Run) -> Table:
    methods = [*HEURISTICS, "exact-constrained", "exact-unconstrained"]
    costs = over_floor(run, Traffic(wants_other=0.2), (6, 7, 3), run.size(200, 3), methods)
    names = [*map(label, HEURISTICS), "Constrained optimum"]
    rows = [
        [name, ratio(gaps.mean()), ratio(gaps.max()), f"{np.mean(gaps < 1 + 1e-9):.0%}"]
        for name, gaps in zip(names, costs.T[:-1] / costs.T[-1], strict=True)
    ]
    title = "Adler: cost ÷ the unconstrained optimum (6 users, 7 flows, 3 groups)"
    return Table(title, ["Method", "Mean", "Worst", "Optimal in"], rows)


def against_group_count(run: Run) -> Table:
    counts, size, rows = run.size([2, 5, 10, 20, 30, 50, 70], [2, 10]), run.size(100, 20), []
    with run.plot("adler-groups", height=6) as figure:
        panels = figure.subplots(2, 2, sharex=True).flat
        for axes, (setting, traffic) in zip(panels, SETTINGS.items(), strict=True):
            means = [
                over_floor(run, traffic, (size, size, count), run.size(10, 1), HEURISTICS).mean(0)
                for count in counts
            ]
            lines = axes.plot(counts, means, ".-")
            axes.set(title=setting, ylabel="Cost ÷ floor", ylim=(1, None))
            rows += [
                [setting, n, *row] for n, row in zip(counts, means, strict=True) if n in (10, 50)
            ]
        figure.supxlabel("Groups", fontsize="medium")
        figure.legend(lines, list(map(label, HEURISTICS)), loc="outside upper center", ncols=6)
    columns = ["Setting", "Groups", *map(label, HEURISTICS)]
    return Table("Adler: cost ÷ floor by group count (100 users, 100 flows)", columns, rows)


def against_user_count(run: Run) -> Table:
    methods, rows = ["ubm", "fbm", "castplan"], []
    for users in run.size([12, 20, 50, 200], [12]):
        row: list[object] = [users]
        for flows in run.size([100, 1000], [20, 40]):
            traffic = SETTINGS["Rates 10 and 1, sparse"]
            row += list(
                over_floor(run, traffic, (users, flows, 10), run.size(10, 1), methods).mean(0)
            )
        rows.append(row)
    columns = ["Users", *(f"{label(m)}, {flows:,} flows" for flows in (100, 1000) for m in methods)]
    return Table("Adler: cost ÷ floor by user count (sparse, 10 groups)", columns, rows)


def adler(run: Run) -> Iterator[Table]:
    yield against_the_optimum(run)
    yield against_group_count(run)
    yield against_user_count(run)


EXPERIMENTS = {"adler": adler}
