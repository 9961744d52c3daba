"""The default method."""

import numpy as np
from numpy.random import Generator

from castplan.solvers.budget import Budget
from castplan.solvers.channels.cost import evaluate, floor
from castplan.solvers.channels.improving import Improver
from castplan.solvers.channels.lines import Folding
from castplan.solvers.channels.problem import ChannelProblem, ChannelSolution


def solve(problem: ChannelProblem, budget: Budget, rng: Generator) -> ChannelSolution:
    if not len(problem.wanted):
        return ChannelSolution(problem.wanted)
    folding, bound = Folding(problem), floor(problem)
    start = None if problem.start is None else folding.lines.pinned(folding.fold(problem.start))
    plan = folding.unfold(Improver(folding.lines, bound, budget, rng).run(start))
    if problem.start is not None and not evaluate(problem, plan).beats(evaluate(problem, problem.start)):
        plan = problem.start
    return ChannelSolution(plan, bound)


def warm_up() -> None:
    problem = ChannelProblem(np.ones(2), np.array([0, 1, 2]), np.array([0, 1]), 1)
    solve(problem, Budget(0.01), np.random.default_rng(0))
