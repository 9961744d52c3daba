from dataclasses import replace

import numpy as np
import pytest

from castplan.solvers.budget import Budget
from castplan.solvers.channels.bound import above_floor
from castplan.solvers.channels.cost import floor
from castplan.solvers.channels.lines import Folding
from tests.solvers.channels.cases import (
    awkward_problem,
    checked_cost,
    community_problem,
    problem_of,
    random_problem,
    run,
)


def bound_of(problem):
    """Not through the search, which would cap it at the cost of its plan."""
    return floor(problem) + above_floor(Folding(problem).lines, Budget(1))


def test_no_bound_exceeds_the_optimum():
    problems = [awkward_problem(seed, 6, limits=False) for seed in range(150)]
    problems += [random_problem(seed, 10, 9, 2, 0.12, overlap=seed % 2 == 0) for seed in range(60)]
    above = 0
    for problem in problems:
        method = "exact-unconstrained" if problem.overlap else "exact-constrained"
        bound = bound_of(problem)
        assert bound <= checked_cost(problem, run(method, problem, 5)) * (1 + 1e-9)
        above += bound > (floor(problem) + problem.group_cost) * 1.001
    assert above > len(problems) / 2


@pytest.mark.parametrize(("group_cost", "optimum"), [(0, 12 + 4 * 9), (16, 12 + 3 * (16 + 16))])
def test_it_is_tight_when_nobody_shares_a_flow(group_cost, optimum):
    problem = problem_of([1] * 12, [[flow] for flow in range(12)], 4, group_cost=group_cost)
    assert bound_of(problem) == pytest.approx(optimum)


def test_it_is_far_above_the_floor_when_interests_are_sparse():
    problem = community_problem(0, 1000, 600, 8, communities=150)
    assert 3 * floor(problem) < bound_of(problem) < checked_cost(problem, run("castplan", problem))


def test_it_is_stronger_without_overlap():
    problem = random_problem(0, 60, 30, 6, rates=np.ones(1), overlap=False)
    assert bound_of(problem) > 1.3 * bound_of(replace(problem, overlap=True))
