"""The default method: fold the problem, bound it, and search from the live plan and fresh ones."""

import numpy as np
from numpy.random import Generator

from castplan.solvers.budget import Budget
from castplan.solvers.channels.bound import above_floor
from castplan.solvers.channels.constructions import fresh_plans
from castplan.solvers.channels.cost import evaluate, floor
from castplan.solvers.channels.improving import Improver
from castplan.solvers.channels.layout import word_count
from castplan.solvers.channels.lines import Folding
from castplan.solvers.channels.problem import ChannelProblem, ChannelSolution

BOUND_SHARE = 0.06
MOST_MASK_WORDS = 16_000_000
"""256 MB. Beyond it, at a billion pairs of a line and a group, the constructions must do."""
FINISHING_SHARE = 0.5
"""Unfolding and comparing take this share of the time that folding took."""


def solve(problem: ChannelProblem, budget: Budget, rng: Generator) -> ChannelSolution:
    if not len(problem.wanted):
        return ChannelSolution(problem.wanted)
    began = budget.used
    folding = Folding(problem)
    lines = folding.lines
    budget.spend(30_000 + 20 * len(problem.wanted))
    finishing = FINISHING_SHARE * (budget.used - began)
    search = budget.share(1 - finishing / budget.remaining if budget.remaining > finishing else 0)

    bound = floor(problem) + above_floor(lines, search.share(BOUND_SHARE))
    if len(lines.weights) * word_count(lines) > MOST_MASK_WORDS:
        found = fresh_plans(lines, search)
    else:
        start = None if problem.start is None else lines.pinned(folding.fold(problem.start))
        found = [Improver(lines, bound, search, rng).run(start)]

    plans = [] if problem.start is None else [problem.start]
    plans += map(folding.unfold, found)
    best, value = plans[0], evaluate(problem, plans[0])
    for plan in plans[1:]:
        if (other := evaluate(problem, plan)).beats(value):
            best, value = plan, other
    return ChannelSolution(best, min(bound, value.cost))


def warm_up() -> None:
    """Compile the kernels. All inputs share one signature."""
    problem = ChannelProblem(np.ones(3), np.array([0, 2, 4, 6]), np.array([0, 1, 1, 2, 2, 0]), 2)
    solve(problem, Budget(0.01), np.random.default_rng(0))
