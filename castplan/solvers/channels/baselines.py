"""The five heuristics of Adler, Ge, Kurose, Towsley and Zabele (2001), and hashing.

None looks at the live plan or at `group_cost`. All but UBM put each flow in one group.
"""

import heapq

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Floats
from castplan.solvers.budget import STEPS_PER_SECOND, Budget
from castplan.solvers.channels.constructions import separate
from castplan.solvers.channels.finishing import finish
from castplan.solvers.channels.lines import FLOWS, USERS, Folding
from castplan.solvers.channels.merging import merge, merge_steps
from castplan.solvers.channels.problem import ChannelProblem, ChannelSolution
from castplan.solvers.method import MethodRefusedError

SECONDS_ALWAYS_ALLOWED = 30
"""A merge has no answer until it ends, so it may take this many seconds whatever the budget."""


def flow_based_merge(problem: ChannelProblem, budget: Budget, rng: Generator) -> ChannelSolution:
    """FBM: from a group for each flow, merge the pair that adds least until they are few enough."""
    return _merge_side(problem, Folding(problem), FLOWS, budget)


def user_based_merge(problem: ChannelProblem, budget: Budget, rng: Generator) -> ChannelSolution:
    """UBM: the same, from a group for each user that holds just what the user wants."""
    return _merge_side(problem, Folding(problem, unfolded=USERS), USERS, budget)


def random_groups(problem: ChannelProblem, budget: Budget, rng: Generator) -> ChannelSolution:
    """RAN: each flow goes to a group drawn at random."""
    return finish(
        problem, rng.integers(problem.max_groups, size=problem.flow_count)[problem.wanted]
    )


def random_even_sizes(problem: ChannelProblem, budget: Budget, rng: Generator) -> ChannelSolution:
    """RSE: in random order, each flow goes to the group with the fewest flows."""
    return _balance(problem, np.ones(problem.flow_count), rng)


def random_even_rates(problem: ChannelProblem, budget: Budget, rng: Generator) -> ChannelSolution:
    """RRE: in random order, each flow goes to the group with the lowest rate."""
    return _balance(problem, problem.rates, rng)


def hashing(problem: ChannelProblem, budget: Budget, rng: Generator) -> ChannelSolution:
    if problem.flow_hashes is None:
        raise MethodRefusedError("hashing needs a hash of each flow's id")
    return finish(problem, (problem.flow_hashes % problem.max_groups)[problem.wanted])


def _merge_side(
    problem: ChannelProblem, folding: Folding, side: int, budget: Budget
) -> ChannelSolution:
    lines = folding.lines
    seconds = merge_steps(lines, side) / STEPS_PER_SECOND
    if seconds > max(SECONDS_ALWAYS_ALLOWED, budget.remaining):
        raise MethodRefusedError(
            f"merging so many {'flows' if side == FLOWS else 'users'} "
            f"needs a time limit of about {seconds:.0f} s"
        )
    plan = merge(lines, separate(lines, side), budget, lines.group_count, worth=-np.inf)
    return finish(problem, folding.unfold(plan))


def _balance(problem: ChannelProblem, sizes: Floats, rng: Generator) -> ChannelSolution:
    loads = [(0.0, group) for group in range(min(problem.max_groups, problem.flow_count))]
    groups = np.zeros(problem.flow_count, np.int64)
    for flow in rng.permutation(problem.flow_count):
        load, group = loads[0]
        groups[flow] = group
        heapq.heapreplace(loads, (load + sizes[flow], group))
    return finish(problem, groups[problem.wanted])
