import itertools
from dataclasses import replace

import numpy as np
import pytest

from castplan.solvers.channels.catalog import METHODS
from castplan.solvers.method import MethodRefusedError
from tests.solvers.channels.cases import (
    MA_RATES,
    MA_USERS,
    audiences,
    awkward_problem,
    checked_cost,
    groups_of,
    is_valid,
    problem_of,
    random_problem,
    rank,
    run,
)


def merged_by_the_book(problem, plan):
    while len(labels := np.unique(plan)) > problem.max_groups:
        merges = (np.where(plan == a, b, plan) for a, b in itertools.combinations(labels, 2))
        plan = min(merges, key=lambda merged: rank(problem, merged))
    return plan


@pytest.mark.parametrize("seed", range(6))
def test_fbm_and_ubm_make_the_merges_of_the_definition(seed):
    problem = random_problem(seed, 12, 13, 2 + seed % 3, send_weight=seed, delivery_weight=0.7)
    for method, apart in ("fbm", problem.wanted), ("ubm", problem.wanted_by):
        expected = rank(problem, merged_by_the_book(problem, apart))[-1]
        assert checked_cost(problem, run(method, problem)) == pytest.approx(expected)


def test_ubm_stops_at_the_group_count_even_if_merging_pays():
    problem = problem_of(MA_RATES, MA_USERS, 5)
    assert audiences(problem, run("ubm", problem).served_by) == [[0], [1], [2], [3], [4]]


def test_rse_evens_out_flow_counts_and_rre_rates():
    problem = random_problem(1, 30, 43, 5)
    counts = [len(flows) for flows, _ in groups_of(problem, run("rse", problem).served_by).values()]
    assert sorted(counts) == [8, 8, 9, 9, 9]
    problem = replace(problem, rates=np.array([10.0] + [1] * 42))
    groups = groups_of(problem, run("rre", problem).served_by).values()
    rates = sorted(problem.rates[list(flows)].sum() for flows, _ in groups)
    assert rates[-2] - rates[0] <= 1
    assert rates[-1] - rates[0] <= 10


def test_ran_draws_groups_evenly():
    problem = problem_of([1] * 4000, [range(4000)], 4)
    assert np.bincount(run("ran", problem).served_by) == pytest.approx([1000] * 4, rel=0.1)


def test_hashing_takes_the_remainder():
    problem = problem_of([1, 1, 1], [[2, 0, 1]], 4, flow_hashes=np.array([9, 4_000_000_002, 7]))
    assert run("hash", problem).served_by.tolist() == [3, 1, 2]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_valid_or_says_which_limit_it_breaks(method):
    answered = 0
    for seed in range(60):
        problem = awkward_problem(seed, 5, (1, 2, 3, 65_000))
        problem = replace(problem, flow_hashes=np.arange(problem.flow_count) * 7919)
        if METHODS[method].needs_overlap and not problem.overlap:
            continue
        try:
            solution = run(method, problem, 0.005)
        except MethodRefusedError as refusal:
            broken = problem.user_limits is not None, problem.max_group_rate < np.inf
            assert broken[("max_group_rate" in str(refusal))]  # noqa: PT017
        else:
            answered += 1
            assert is_valid(problem, solution.served_by)
    assert answered > 10
