import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from castplan.solvers.budget import Budget
from castplan.solvers.trees.catalog import METHODS
from castplan.solvers.trees.cost import evaluate
from castplan.solvers.trees.group import groups_of
from castplan.solvers.trees.loads import link_loads
from castplan.solvers.trees.search import solve
from tests.solvers.trees.cases import (
    checked_score,
    demand_of,
    features_of,
    hypercube,
    link_features_of,
    lins_example,
    problem_of,
    random_problem,
    run,
    solved_case,
)


def starting_from(problem, trees):
    demands = (replace(d, start=np.array(t)) for d, t in zip(problem.demands, trees, strict=True))
    return replace(problem, demands=tuple(demands))


def time_used(problem, seconds):
    budget = Budget(seconds)
    solve(problem, budget, np.random.default_rng(0))
    return budget.used


def test_lins_example():
    assert checked_score(lins_example(), run(lins_example()).links) == pytest.approx((0, 0, 6.34))


@pytest.mark.slow
def test_tiny_problems_are_solved_exactly():
    for problem, best in map(solved_case, range(128)):
        assert checked_score(problem, run(problem).links) == pytest.approx(best)


@pytest.mark.slow
def test_tiny_problems_with_traffic_directions_and_own_bounds_are_nearly_all_solved_exactly():
    exact = 0
    for problem, (late, overloaded, cost) in (solved_case(n, for_links=True) for n in range(64)):
        solution = run(problem)
        found = checked_score(problem, solution.links)
        assert found[:2] == (late, overloaded)
        assert sum(solution.bounds) <= cost + 1e-9 <= found[2] + 2e-9 <= 1.2 * cost + 2e-9
        exact += found[2] == pytest.approx(cost)
    assert exact >= 61


def test_the_heavy_group_gets_the_scarce_link_when_traffic_counts():
    links = [(0, 1), (0, 2), (2, 1), (1, 3), (0, 3)]
    demands = [demand_of([0], [1], rate=9), demand_of([0], [3], rate=2)]
    options = {"cost": [1, 2, 2, 1, 9], "capacity": [10, 99, 99, 99, 99]}
    problem = problem_of(links, demands, counts_traffic=True, **options)
    assert checked_score(problem, run(problem).links) == (0, 0, 9 * 1 + 2 * 5)


@pytest.mark.parametrize(("duplex", "cost"), [(False, 3), (True, 2)])
def test_opposite_directions_share_a_link_only_under_duplex(duplex, cost):
    demands = [demand_of([0], [1]), demand_of([1], [0])]
    problem = problem_of([(0, 1), (0, 2), (2, 1)], demands, capacity=1, duplex=duplex)
    assert checked_score(problem, run(problem).links) == (0, 0, cost)


def test_capacities_that_a_hidden_plan_meets_with_little_to_spare_are_met():
    for seed in range(3):
        free = random_problem(seed, [], 50, 110, 10, demands=12)
        noisy = replace(free, cost=np.random.default_rng(seed).permutation(free.cost))
        hidden = link_loads(free, groups_of(free), run(noisy, "shortest-path").links)[0]
        problem = replace(free, capacity=np.maximum(1.1 * hidden, 2))
        assert evaluate(problem, run(free, seconds=0.02).links).overloaded > 5
        assert checked_score(problem, run(problem, seconds=0.5).links)[1] == 0


@pytest.mark.parametrize("feature", ["activity", "delay", "capacity", "forwarders"])
def test_small_problems_are_solved_exactly(feature):
    for seed in range(4):
        problem = random_problem(seed, [feature], 18, 36, 6, 3 if feature == "capacity" else 1)
        best = checked_score(problem, run(problem, "exact").links)
        assert checked_score(problem, run(problem).links) == pytest.approx(best)


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [0, 0.001, 0.01])
def test_the_result_is_valid_whenever_the_search_stops(seconds):
    for number in range(64):
        features = (features_of, link_features_of)[number % 3 == 0](number)
        problem = random_problem(number, features, 60, 130, 16, demands=3)
        checked_score(problem, run(problem, seconds=seconds).links)


def test_the_result_is_never_worse_than_the_start():
    for number in range(0, 64, 3):
        problem = random_problem(number, features_of(number), 40, 90, 12, demands=3)
        start = run(problem, seconds=0.02).links
        result = run(starting_from(problem, start), seconds=0.004, seed=1).links
        assert not evaluate(problem, start).beats(evaluate(problem, result))


@pytest.mark.parametrize("capacity", [1, np.inf])
@pytest.mark.parametrize("start", [[[0, 1], [2, 3]], [[2, 3], [0, 1]]])
def test_ties_keep_the_start(start, capacity):
    square = [(0, 1), (1, 3), (0, 2), (2, 3)]
    problem = problem_of(square, [demand_of([0], [3])] * 2, capacity=capacity)
    assert [tree.tolist() for tree in run(starting_from(problem, start)).links] == start


@pytest.mark.parametrize("start", [[0], [0, 1, 2], [0, 1, 2, 3], [2, 3]])
def test_an_invalid_start_is_ignored(start):
    square, forwarders = [(0, 1), (1, 3), (0, 2), (2, 3)], np.array([True, True, False, True])
    problem = problem_of(square, [demand_of([0], [3])], cost=[5, 5, 0, 0], forwarders=forwarders)
    assert sorted(run(starting_from(problem, [start])).links[0]) == [0, 1]


def test_two_neighbours_that_may_not_forward_are_linked_directly():
    triangle, forwarders = [(0, 1), (0, 2), (1, 2)], np.array([False, False, True])
    problem = problem_of(triangle, [demand_of([0], [1])], forwarders=forwarders)
    assert run(problem).links[0].tolist() == [0]


def test_the_group_that_loses_least_gives_way():
    links = [(0, 1), (1, 2), (1, 3), (0, 2), (0, 3)]
    demands, capacity = [demand_of([0], [2]), demand_of([0], [3])], [1, 9, 9, 9, 9]
    problem = problem_of(links, demands, cost=[1, 1, 1, 3, 9], capacity=capacity)
    result = run(starting_from(problem, [[0, 1], [4]]))
    assert checked_score(problem, result.links) == (0, 0, 5)


@pytest.mark.parametrize("scale", [1e-6, 1e12])
def test_the_scale_of_the_numbers_does_not_matter(scale):
    for problem, (late, overloaded, cost) in map(solved_case, range(0, 64, 3)):
        scaled = replace(
            problem,
            cost=problem.cost * scale,
            setup_cost=problem.setup_cost * scale,
            capacity=problem.capacity * scale,
            demands=tuple(replace(d, rate=d.rate * scale) for d in problem.demands),
        )
        assert checked_score(problem, run(scaled).links) == pytest.approx((late, overloaded, cost))


def test_other_components_and_lone_nodes_are_left_alone():
    links = [(0, 1), (1, 2), (0, 2), (4, 5), (5, 6), (4, 6)]
    demands = [demand_of([0], [1, 2], 0.5), demand_of([6, 5], [4])]
    problem = problem_of(links, demands, cost=[1, 1, 3] * 2, max_delay=1.0)
    for method in METHODS:
        assert checked_score(problem, run(problem, method).links)[0] == 0


def test_a_problem_without_demands():
    for method in METHODS:
        assert run(problem_of([(0, 1)], []), method).links == ()


def test_the_same_seed_gives_the_same_trees():
    problem = random_problem(0, ["activity", "delay", "capacity"], 80, 200, 25, demands=4)
    first, second = (run(problem, seconds=0.1) for _ in range(2))
    assert all(map(np.array_equal, first.links, second.links))
    assert first.bounds == second.bounds


def test_the_search_stops_at_its_limit_or_when_nothing_is_left_to_gain():
    assert 0.2 <= time_used(hypercube(8), 0.2) < 0.22
    assert time_used(random_problem(0, [], 200, 400, 40), 60) < 0.1
    assert time_used(hypercube(4), 60) < 0.1
    assert time_used(lins_example(), 60) < 0.02


def test_many_groups_share_a_short_budget():
    problem = random_problem(0, [], 300, 600, 150, demands=40)
    solution = run(problem, seconds=0.4)
    assert all(solution.bounds)
    assert evaluate(problem, solution.links).cost < 1.002 * sum(solution.bounds)


def test_no_paper_method_beats_the_default():
    for number in range(1, 64, 5):
        problem = random_problem(number, features_of(number), 30, 70, 9, demands=2)
        ours = evaluate(problem, run(problem, seconds=0.1).links)
        for method in METHODS.keys() - {"castplan", "exact"}:
            assert not evaluate(problem, run(problem, method, 0.01).links).beats(ours), method


def test_warming_up_compiles_all_that_real_problems_use():
    script = """
from numba.core import event
from castplan.solvers.trees.search import warm_up
from tests.solvers.trees.cases import link_features_of, hypercube, random_problem, run
warm_up()
with event.install_recorder("numba:compiler_lock") as compilations:
    run(hypercube(7), seconds=0.1)
    for number in range(0, 64, 3):
        run(random_problem(number, link_features_of(number), 60, 150, 20, 2), seconds=0.02)
assert not compilations.buffer
"""
    subprocess.run([sys.executable, "-c", script], check=True)
