"""The default method: the cheapest of the start, FBM and UBM."""

import numpy as np
from numpy.random import Generator

from castplan.solvers.budget import Budget
from castplan.solvers.channels.cost import evaluate, floor
from castplan.solvers.channels.merging import merge_flows, merge_users
from castplan.solvers.channels.problem import ChannelProblem, ChannelSolution


def solve(problem: ChannelProblem, budget: Budget, rng: Generator) -> ChannelSolution:
    if not len(problem.wanted):
        return ChannelSolution(problem.wanted)
    plans = [] if problem.start is None else [problem.start]
    plans.append(merge_flows(problem))
    if problem.overlap and problem.user_count <= problem.flow_count:
        plans.append(merge_users(problem))
    best = plans[0]
    for plan in plans[1:]:
        if evaluate(problem, plan).beats(evaluate(problem, best)):
            best = plan
    return ChannelSolution(best, floor(problem))


def warm_up() -> None:
    problem = ChannelProblem(np.ones(2), np.array([0, 2]), np.array([0, 1]), 1)
    solve(problem, Budget(0.01), np.random.default_rng(0))
