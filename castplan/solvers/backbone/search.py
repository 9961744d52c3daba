"""The default backbone method."""

import numpy as np

from castplan.solvers.backbone import removal
from castplan.solvers.backbone.problem import BackboneProblem, BackboneSolution
from castplan.solvers.budget import Budget
from castplan.solvers.graph import Graph


def solve(problem: BackboneProblem, budget: Budget, rng: np.random.Generator) -> BackboneSolution:
    found = removal.solve(problem, budget, rng)
    if problem.start is not None and problem.start.sum() <= found.relays.sum():
        return BackboneSolution(problem.start)
    return found


def warm_up() -> None:
    ring = np.arange(7)
    solve(BackboneProblem(Graph(7, ring, np.roll(ring, 1))), Budget(0.01), np.random.default_rng(0))
