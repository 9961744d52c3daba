import pytest

from castplan.solvers.budget import Budget
from castplan.solvers.trees.bounds import lower_bound
from castplan.solvers.trees.group import groups_of
from tests.solvers.trees.cases import (
    demand_of,
    hypercube,
    optimum,
    problem_of,
    random_problem,
    solved_case,
)


def bound_of(problem, seconds=1.0):
    return sum(lower_bound(group, Budget(seconds))[0] for group in groups_of(problem))


def test_no_bound_exceeds_the_optimum():
    for problem, (_, _, cost) in map(solved_case, range(128)):
        assert bound_of(problem) <= cost + 1e-9


def test_bounds_under_activity_are_sound_and_useful():
    problems = [random_problem(seed, ["activity"], 8, 13, 6) for seed in range(40)]
    shares = [bound_of(problem) / optimum(problem)[2] for problem in problems]
    assert max(shares) <= 1 + 1e-9
    assert sum(shares) / len(shares) > 0.7


def test_a_shared_link_counts_as_often_as_either_receiver_listens():
    problem = problem_of([(0, 1), (1, 2), (1, 3)], [demand_of([0], [2, 3], 0.5)], cost=[8, 0, 0])
    assert bound_of(problem) == pytest.approx(8 * 0.75)


def test_an_ascent_that_is_cut_short_gives_a_weaker_bound():
    assert 0 < bound_of(hypercube(6), seconds=3e-6) < bound_of(hypercube(6)) <= 39
