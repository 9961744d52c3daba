from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from castplan.solvers.method import MethodRefusedError
from tests.solvers.channels.cases import (
    awkward_problem,
    best_rank,
    checked_cost,
    is_valid,
    problem_of,
    random_problem,
    rank,
    run,
)


def test_enumeration_with_pruning_agrees_with_trying_everything():
    problems = [awkward_problem(seed, 4, (2, 3)) for seed in range(160)]
    for problem in (p for p in problems if p.max_groups ** len(p.wanted) < 2500):
        method = "exact-unconstrained" if problem.overlap else "exact-constrained"
        served_by = run(method, problem).served_by
        assert is_valid(problem, served_by)
        assert rank(problem, served_by) == pytest.approx(best_rank(problem))


def milp_optimum(problem):
    """Variables by group: flow carried, user joined, flow delivered to user, preference served."""
    flows, users, groups = problem.flow_count, problem.user_count, problem.max_groups
    sizes = [flows, users, users * flows, len(problem.wanted)]
    carried, joined, delivered, served = np.split(
        np.arange(sum(sizes) * groups).reshape(-1, groups), np.cumsum(sizes)[:-1]
    )
    delivered, rows = delivered.reshape(users, flows, groups), []

    def at_least(bound, plus, minus=()):
        row = np.zeros(sum(sizes) * groups)
        row[list(plus)], row[list(minus)] = 1, -1
        rows.append((row, bound))

    for user, flow, group in np.ndindex(users, flows, groups):
        at_least(-1, [delivered[user, flow, group]], [carried[flow, group], joined[user, group]])
    for choices, user, flow in zip(served, problem.wanted_by, problem.wanted, strict=True):
        at_least(1, choices)
        for group, choice in enumerate(choices):
            for needed in carried[flow], joined[user], delivered[user, flow]:
                at_least(0, [needed[group]], [choice])
    costs = np.zeros(sum(sizes) * groups)
    costs[carried] = costs[delivered] = problem.rates[:, None]
    matrix, bounds = zip(*rows, strict=True)
    constraints = LinearConstraint(np.array(matrix), bounds)
    return milp(costs, constraints=constraints, integrality=1, bounds=Bounds(0, 1)).fun


@pytest.mark.parametrize("seed", range(3))
def test_the_unconstrained_optimum_agrees_with_a_milp(seed):
    problem = random_problem(seed, 5, 6, 3)
    solution = run("exact-unconstrained", problem)
    assert checked_cost(problem, solution) == pytest.approx(milp_optimum(problem), rel=1e-4)
    assert solution.bound == pytest.approx(checked_cost(problem, solution))


def test_one_group_per_flow_can_exclude_the_optimum():
    """The shape of Adler's example: two users share one slow flow and have a fast one each."""
    problem = problem_of([10, 1, 10], [[0, 1], [1, 2]], 2)
    assert checked_cost(problem, run("exact-unconstrained", problem)) == 44
    constrained = run("exact-constrained", problem)
    assert checked_cost(replace(problem, overlap=False), constrained) == 53
    assert constrained.bound <= 44


@pytest.mark.parametrize(
    ("method", "problem", "reason"),
    [
        ("exact-constrained", random_problem(0, 30, 30, 4), "30 distinct flows"),
        ("exact-unconstrained", random_problem(0, 20, 20, 4), "distinct preferences"),
        ("exact-constrained", random_problem(0, 40, 24, 6), "time limit"),
    ],
)
def test_large_inputs_are_refused(method, problem, reason):
    with pytest.raises(MethodRefusedError, match=reason):
        run(method, problem)
