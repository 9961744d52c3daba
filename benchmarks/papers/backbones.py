"""Oliveira's Tables 7-1 and 7-2: backbones of random unit-disk graphs."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist, squareform

from benchmarks.papers.experiment import Run, Table
from castplan.solvers.backbone.catalog import METHODS
from castplan.solvers.backbone.distributed import Simulation
from castplan.solvers.backbone.problem import BackboneProblem
from castplan.solvers.budget import Budget
from castplan.solvers.graph import Graph

SECONDS = 0.03


class Series(NamedTuple):
    """The paper's mean sizes in one square, for radii in steps of 5."""

    side: int
    first_radius: int
    central: list[float]
    distributed: list[float]

    @property
    def radii(self) -> range:
        return range(self.first_radius, self.first_radius + 5 * len(self.central), 5)


# fmt: off
TABLE_7_1 = [
    Series(100, 20, [19.18, 12.67, 9.00, 6.30, 4.93, 4.17, 3.70],
                    [20.68, 14.30, 10.17, 8.17, 6.53, 6.13, 4.77]),
    Series(120, 20, [27.52, 17.78, 12.40, 9.13, 7.00, 5.77, 4.70],
                    [28.38, 19.00, 14.63, 11.27, 9.00, 7.67, 6.57]),
    Series(140, 30, [17.03, 12.73, 9.67, 7.77, 6.23, 5.30, 4.53],
                    [18.90, 14.37, 11.57, 9.40, 8.33, 7.17, 6.20]),
    Series(160, 30, [21.88, 16.18, 12.43, 9.93, 7.93, 6.87, 5.80],
                    [23.20, 17.36, 14.07, 11.40, 9.67, 8.33, 7.47]),
]
TABLE_7_2 = [
    Series(120, 50, [4.63, 4.20, 4.00, 3.53, 3.10, 2.54, 2.00],
                    [6.70, 6.40, 5.53, 4.30, 3.67, 2.82, 2.09]),
    Series(140, 50, [6.13, 5.20, 4.47, 4.17, 4.00, 3.60, 3.33],
                    [8.33, 7.40, 6.80, 6.20, 5.50, 4.53, 3.93]),
    Series(160, 50, [8.43, 6.73, 5.73, 4.83, 4.43, 4.37, 4.00],
                    [10.07, 8.97, 8.13, 6.77, 6.60, 6.13, 5.80]),
    Series(180, 50, [10.37, 8.47, 7.27, 6.10, 5.33, 4.53, 4.33],
                    [12.37, 10.43, 9.23, 8.53, 7.43, 6.87, 6.47]),
]
# fmt: on


class Means(NamedTuple):
    central: float
    distributed: float
    default: float
    bound: float
    messages: float


def unit_disk_graph(count: int, side: float, radius: float, rng: np.random.Generator) -> Graph:
    """Drawn again until it is connected."""
    while True:
        near = np.triu(squareform(pdist(rng.uniform(0, side, (count, 2))) <= radius))
        if connected_components(near, directed=False)[0] == 1:
            tails, heads = np.nonzero(near)
            return Graph(count, tails.copy(), heads.copy())


def measure(count: int, side: int, radius: int, repetitions: int, run: Run) -> Means:
    samples = []
    for repetition in range(repetitions):
        rng = run.rng(count, side, radius, repetition)
        problem = BackboneProblem(unit_disk_graph(count, side, radius, rng))
        central, default = (
            METHODS[m](problem, Budget(SECONDS), rng) for m in ("removal", "castplan")
        )
        simulation = Simulation(problem.graph, Budget(SECONDS))
        simulation.run()
        sizes = [found.relays.sum() for found in (central, simulation, default)]
        samples.append([*sizes, default.bound, simulation.sent.total()])
    return Means(*np.mean(samples, axis=0).tolist())


def experiment(name: str, count: int, published: list[Series], run: Run) -> Iterator[Table]:
    published, repetitions = run.size((published, 30), (published[:1], 1))
    ours = [[measure(count, s.side, r, repetitions, run) for r in s.radii] for s in published]
    rows = [
        (s.side, radius, central, m.central, distributed, *m[1:4], f"{m.messages:,.0f}")
        for s, means in zip(published, ours, strict=True)
        for radius, central, distributed, m in zip(
            s.radii, s.central, s.distributed, means, strict=True
        )
    ]
    columns = ["Algorithm 19, paper", "ours", "Distributed, paper", "ours", "Default", "Bound"]
    title = f"Oliveira's Table {name}: mean relays among {count} nodes"
    yield Table(title, ["Side", "Radius", *columns, "Messages"], rows)

    sizes = np.array([row[2:7] for row in rows])
    pairs = {
        "Algorithm 19 against the paper's": (1, 0),
        "Distributed against the paper's": (3, 2),
        "Default against our Algorithm 19": (4, 1),
    }
    changes = {label: sizes[:, a] / sizes[:, b] - 1 for label, (a, b) in pairs.items()}
    yield Table(
        f"Table {name}: differences over its {len(rows)} rows",
        ["", "Mean", "Lowest", "Highest", "Rows within 5%"],
        [
            (label, *(f"{x:+.1%}" for x in (c.mean(), c.min(), c.max())), (abs(c) <= 0.05).sum())
            for label, c in changes.items()
        ],
    )
    _plot(f"oliveira-{name}", published, ours, run)


def _plot(name: str, published: list[Series], ours: list[list[Means]], run: Run) -> None:
    with run.plot(name, 10, 3.4) as figure:
        panels = figure.subplots(1, len(published), squeeze=False, sharey=True)[0]
        for axes, series, means in zip(panels, published, ours, strict=True):
            central, distributed, default, bound, _ = np.transpose(means)
            for label, paper, measured, colour in (
                ("distributed", series.distributed, distributed, "tab:red"),
                ("Algorithm 19", series.central, central, "tab:orange"),
            ):
                axes.plot(
                    series.radii, paper, "o", color=colour, mfc="none", label=f"{label}, paper"
                )
                axes.plot(series.radii, measured, color=colour, label=f"{label}, ours")
            axes.plot(series.radii, default, color="tab:blue", label="castplan")
            axes.plot(series.radii, bound, "--", color="grey", label="lower bound")
            axes.set(title=f"{series.side} × {series.side}", xlabel="Radius")
        panels[0].set(ylabel="Mean relays", ylim=(0, None))
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)


EXPERIMENTS = {
    "oliveira-7-1": partial(experiment, "7-1", 100, TABLE_7_1),
    "oliveira-7-2": partial(experiment, "7-2", 150, TABLE_7_2),
}
