import numpy as np
import pytest

from castplan.solvers.trees.cost import Evaluation, evaluate
from tests.solvers.trees.cases import (
    checked_score,
    demand_of,
    features_of,
    link_features_of,
    lins_example,
    problem_of,
    random_problem,
    run,
)


@pytest.mark.parametrize(("links", "cost"), [([0, 1, 2], 9.42), ([0, 1, 3], 7.94), ([2, 4], 6.34)])
def test_lins_table_1(links, cost):
    assert evaluate(lins_example(), [np.array(links)]) == pytest.approx((0, 0, cost))


@pytest.mark.parametrize("features", [features_of, link_features_of])
def test_evaluation_agrees_with_the_oracle(features):
    for number in range(64):
        problem = random_problem(number, features(number), 25, 50, 9, demands=3)
        trees = run(problem, "shortest-path").links
        assert evaluate(problem, trees) == pytest.approx(checked_score(problem, trees))


@pytest.mark.parametrize(("excess", "broken"), [(0.5e-9, 0), (2e-9, 1)])
def test_limits_allow_for_rounding(excess, broken):
    demand = demand_of([0], [1], rate=1 + excess)
    problem = problem_of([(0, 1)], [demand], delay=1 + excess, capacity=1, max_delay=1.0)
    assert evaluate(problem, [np.array([0])]) == (broken, broken, 1)


def test_delay_comes_before_capacity_and_capacity_before_cost():
    assert Evaluation(0, 9, 9.0).beats(Evaluation(1, 0, 0.0))
    assert Evaluation(0, 0, 9.0).beats(Evaluation(0, 1, 0.0))
    assert not Evaluation(0, 0, 0.3).beats(Evaluation(0, 0, 0.1 + 0.2))
