import itertools
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from castplan.solvers.budget import Budget
from castplan.solvers.channels import annealing, layout, merging, search
from castplan.solvers.channels.cost import floor
from tests.solvers.channels.cases import (
    awkward_problem,
    checked_cost,
    community_problem,
    groups_of,
    is_valid,
    problem_of,
    random_problem,
    rank,
    run,
)


def solve(problem, seconds=0.05, seed=0):
    return run("castplan", problem, seconds, seed)


def any_start(problem, seed):
    groups = np.random.default_rng(seed).integers(problem.max_groups, size=problem.flow_count)
    if problem.pins is not None:
        groups = np.where(problem.pins >= 0, problem.pins, groups)
    return groups[problem.wanted]


def test_small_inputs_are_solved_to_the_optimum_whatever_the_settings():
    missed = []
    for seed in range(200):
        problem = awkward_problem(seed, 5)
        exact = run("exact-unconstrained" if problem.overlap else "exact-constrained", problem, 5)
        found, best = solve(problem), rank(problem, exact.served_by)
        assert is_valid(problem, found.served_by)
        assert found.bound <= best[-1] * (1 + 1e-9)
        if best[:2] == (0, 0):
            assert rank(problem, found.served_by)[:2] == (0, 0), seed
        if rank(problem, found.served_by) != pytest.approx(best):
            missed.append(seed)
    assert len(missed) <= 2


@pytest.mark.parametrize("seconds", [0, 0.0005, 0.01])
def test_any_budget_gives_a_valid_plan_no_worse_than_the_start(seconds):
    for seed in range(80):
        problem = awkward_problem(seed, 14, (1, 2, 5, 64, 70, 65_000))
        start = any_start(problem, seed)
        served_by = solve(replace(problem, start=start if seed % 4 else None), seconds).served_by
        assert is_valid(problem, served_by)
        assert not seed % 4 or rank(problem, served_by) <= rank(problem, start)


def test_a_start_that_cannot_be_beaten_is_kept_as_it_is():
    problem = random_problem(3, 6, 6, 3)
    start = 2 - run("exact-unconstrained", problem, 5).served_by
    assert solve(replace(problem, start=start)).served_by.tolist() == start.tolist()


def test_a_start_that_ignores_a_pin_is_mended():
    problem = problem_of([1, 1], [[0], [1]], 9, pins=np.array([7, 7]), start=np.array([0, 1]))
    assert solve(problem).served_by.tolist() == [7, 7]


@pytest.mark.parametrize(
    ("problem", "ratio"),
    [
        (community_problem(1, 400, 120, 10, communities=10), 0.8),
        (community_problem(1, 400, 120, 10, communities=10, overlap=False), 0.97),
        (community_problem(1, 12, 600, 8, communities=12), 0.8),
        (community_problem(1, 600, 300, 130, communities=60), 0.97),
    ],
    ids=["communities", "no overlap", "few users", "three words of groups"],
)
def test_it_beats_both_merges(problem, ratio):
    cost = checked_cost(problem, solve(problem, 0.4))
    assert cost < ratio * checked_cost(problem, run("fbm", problem))
    assert not problem.overlap or cost <= checked_cost(problem, run("ubm", problem))


@pytest.mark.parametrize("overlap", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_tight_limits_are_met_where_a_planted_plan_meets_them(seed, overlap):
    rng = np.random.default_rng(seed)
    homes, rates = np.arange(60) % 10, rng.lognormal(0, 0.7, 60)
    users = [
        rng.choice(np.flatnonzero(np.isin(homes, rng.choice(10, 2, replace=False))), 5, False)
        for _ in range(150)
    ]
    limits = {"user_limits": np.full(150, 2), "max_group_rate": np.bincount(homes, rates).max()}
    pins = np.where(np.arange(60) < 3, homes, -1)
    problem = problem_of(rates, users, 10, overlap=overlap, pins=pins, **limits)
    assert checked_cost(problem, solve(problem, 0.2)) <= rank(problem, homes[problem.wanted])[
        -1
    ] * (1 + 1e-9)


def test_flows_with_the_same_users_part_to_keep_the_rate_limit():
    problem = problem_of([5, 4, 3, 3, 3, 2], [range(6)], 2, max_group_rate=10)
    assert checked_cost(problem, solve(problem)) == 40


def test_a_higher_group_cost_means_fewer_groups():
    problem = community_problem(2, 100, 60, 64, communities=8)
    plans = [solve(replace(problem, group_cost=cost)).served_by for cost in (1, 30, 300, 1e6)]
    counts = [len(groups_of(problem, plan)) for plan in plans]
    assert all(more > fewer for more, fewer in itertools.pairwise(counts))
    assert counts[-1] == 1


def test_rates_far_apart():
    problem = random_problem(0, 40, 30, 6, rates=[1e-6, 1, 1e12])
    assert checked_cost(problem, solve(problem)) <= checked_cost(problem, run("fbm", problem))


def test_with_enough_groups_it_proves_the_floor_and_stops():
    problem, budget = random_problem(0, 200, 100, 65_000), Budget(10)
    solution = search.solve(problem, budget, np.random.default_rng(0))
    assert checked_cost(problem, solution) == pytest.approx(floor(problem))
    assert solution.bound == pytest.approx(floor(problem))
    assert budget.used < 0.02


@pytest.mark.parametrize(("size", "least", "most"), [(5, 0, 0.02), (150, 0.19, 0.21)])
def test_it_stops_at_the_limit_or_when_nothing_improves(size, least, most):
    budget = Budget(0.2)
    search.solve(random_problem(1, size, size, 3), budget, np.random.default_rng(0))
    assert least < budget.used < most


def test_the_same_seed_gives_the_same_plan():
    problem = community_problem(0, 100, 60, 8, communities=8)
    assert solve(problem).served_by.tolist() == solve(problem).served_by.tolist()


def test_many_users_and_flows_need_no_table_of_pairs():
    rng = np.random.default_rng(0)
    users = (np.arange(30_000)[:, None] + np.cumsum(rng.integers(1, 9, (30_000, 3)), 1)) % 20_000
    problem = problem_of(np.ones(20_000), users, 64)
    problem = replace(problem, wanted=np.unique(problem.wanted, return_inverse=True)[1])
    problem = replace(problem, rates=np.ones(problem.wanted.max() + 1))
    search.warm_up()
    tracemalloc.start()
    solution = solve(problem, 0.3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    assert checked_cost(problem, solution) < 0.5 * checked_cost(problem, run("ran", problem))


def test_constructions_answer_when_the_masks_would_not_fit(monkeypatch):
    monkeypatch.setattr(search, "MOST_MASK_WORDS", 0)
    problem = random_problem(0, 30, 30, 5)
    assert checked_cost(problem, solve(problem)) <= checked_cost(problem, run("fbm", problem))


def test_warming_up_compiles_all_that_real_input_uses():
    search.warm_up()
    kernels = annealing._visit, layout._fill, layout._measure, merging._merge_greedily
    for seed in range(20):
        solve(awkward_problem(seed, 8), 0.005)
    assert [len(kernel.signatures) for kernel in kernels] == [1] * len(kernels)


def test_with_many_groups_no_merge_runs_past_the_limit():
    problem, budget = random_problem(0, 3000, 3000, 1500, density=0.002), Budget(0.3)
    search.solve(problem, budget, np.random.default_rng(0))
    assert budget.used < 0.33


def test_a_limit_that_cannot_hold_is_no_reason_to_overlap():
    users = [[0, 4, 1], [5, 1, 4], [1, 5, 0, 2, 3], [2, 0, 5], [3, 0], [5]]
    limits = {"user_limits": np.ones(6, np.int64), "pins": np.array([0, -1, -1, -1, 1, -1])}
    problem = problem_of([1, 7, 7, 0.3, 0.3, 0.3], users, 16, overlap=False, **limits)
    assert is_valid(problem, solve(problem).served_by)


def test_with_no_time_left_a_small_input_still_gets_fbm():
    problem = random_problem(0, 100, 50, 10)
    solution = solve(replace(problem, start=any_start(problem, 0)), 0)
    assert checked_cost(problem, solution) <= checked_cost(problem, run("fbm", problem))
