import numpy as np
import pytest

from castplan.solvers.channels.cost import Evaluation, evaluate, floor
from tests.solvers.channels.cases import awkward_problem, problem_of, rank


def test_a_plan_small_enough_to_check_by_hand():
    problem = problem_of(
        [2, 5],
        [[0, 1], [1], [0]],
        9,
        send_weight=3,
        group_cost=100,
        user_limits=np.array([1, 1, 1]),
        max_group_rate=6,
        pins=np.array([8, 8]),
    )
    # Group 8 sends both flows to all three users; group 2 sends flow 1 to user 0.
    value = evaluate(problem, np.array([8, 2, 8, 8]))
    assert value == pytest.approx((7 * (3 + 3) + 5 * (3 + 1) + 200, 1, 1, 1))
    assert floor(problem) == 2 * (3 + 2) + 5 * (3 + 2)


def test_evaluation_agrees_with_sets():
    for seed in range(100):
        problem = awkward_problem(seed, 8, (1, 3, 70))
        plan = np.random.default_rng(seed).integers(problem.max_groups, size=len(problem.wanted))
        value = evaluate(problem, plan)
        assert (*value[2:], value.cost) == pytest.approx(rank(problem, plan), abs=1e-5)


def test_pins_come_before_joins_before_rate_before_cost():
    order = [(1, 0, 0, 0), (2, 0, 0, 0), (0, 0, 0, 5), (0, 0, 1, 0), (0, 1, 0, 0)]
    values = [Evaluation(*fields) for fields in order]
    for i, a in enumerate(values):
        assert [a.beats(b) for b in values] == [i < j for j in range(len(values))]


def test_rounding_is_not_a_gain():
    assert not Evaluation(0.3, 0, 0, 0.0).beats(Evaluation(0.1 + 0.2, 0, 0, 0.0))
    assert Evaluation(1.0, 0, 0, 0.1 + 0.2).beats(Evaluation(2.0, 0, 0, 0.3))
