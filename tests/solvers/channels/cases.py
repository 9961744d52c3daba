"""Channel problems, and oracles that share no code with the solvers."""

import itertools
import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from castplan.solvers.budget import Budget
from castplan.solvers.channels.catalog import METHODS
from castplan.solvers.channels.problem import ChannelProblem

MA_RATES = [1, 1, 10, 10, 10]
MA_USERS = [[0, 3, 4], [1, 3, 4], [0, 2, 4], [1, 2, 4], [0, 1, 4]]
"""Table 1 of Ma et al."""


def problem_of(rates, users, max_groups, **fields):
    starts = np.cumsum([0, *map(len, users)])
    wanted = np.array([flow for flows in users for flow in flows], np.int64)
    return ChannelProblem(np.array(rates, float), starts, wanted, max_groups, **fields)


def problem_of_matrix(rng, wants, max_groups, rates=None, **fields):
    """`wants` is users by flows; empty rows and columns are dropped."""
    wants = wants[wants.any(1)][:, wants.any(0)]
    count = wants.shape[1]
    rates = rng.lognormal(0, 1, count) if rates is None else rng.choice(rates, count)
    users = [rng.permutation(np.flatnonzero(row)) for row in wants]
    return problem_of(rates, users, max_groups, **fields)


def random_problem(seed, users, flows, max_groups, density=0.4, **fields):
    rng = np.random.default_rng(seed)
    wants = rng.random((users, flows)) < density
    wants[0, 0] = True
    return problem_of_matrix(rng, wants, max_groups, **fields)


def community_problem(seed, users, flows, max_groups, communities, **fields):
    """Each user wants most of its community's flows, and about one other."""
    rng = np.random.default_rng(seed)
    tastes = rng.random((communities, flows)) < 2 / communities
    wants = tastes[np.arange(users) % communities] & (rng.random((users, flows)) < 0.7)
    return problem_of_matrix(
        rng, wants | (rng.random(wants.shape) < 1 / flows), max_groups, **fields
    )


def awkward_problem(seed, size, group_counts=(1, 2, 3), limits=True):
    """Every setting at random, zeros included."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    groups = pick(*group_counts)
    problem = random_problem(
        seed,
        *rng.integers(2, size + 1, 2),
        groups,
        density=pick(0.3, 0.5, 0.7),
        rates=pick([0, 0.5, 1, 7], [1], None),
        overlap=pick(True, True, False),
        send_weight=pick(0, 1, 4),
        delivery_weight=pick(0, 1, 1, 0.5),
        group_cost=pick(0, 0, 3),
    )
    if not limits:
        return problem
    pins = rng.integers(min(groups, 4), size=problem.flow_count)
    return replace(
        problem,
        user_limits=pick(None, rng.integers(1, 3, problem.user_count)),
        max_group_rate=pick(math.inf, math.inf, 0, 2, 8),
        pins=pick(None, np.where(rng.random(len(pins)) < 0.3, pins, -1)),
    )


def run(method, problem, seconds=0.05, seed=0):
    return METHODS[method](problem, Budget(seconds), np.random.default_rng(seed))


def groups_of(problem, served_by):
    """The flows and the users of each group."""
    groups = defaultdict(lambda: (set(), set()))
    for user in range(problem.user_count):
        for entry in range(problem.starts[user], problem.starts[user + 1]):
            flows, users = groups[int(served_by[entry])]
            flows.add(int(problem.wanted[entry]))
            users.add(user)
    return groups


def audiences(problem, served_by):
    return sorted(sorted(users) for _, users in groups_of(problem, served_by).values())


def is_valid(problem, served_by):
    groups = groups_of(problem, served_by)
    carried = [(flow, group) for group, (flows, _) in groups.items() for flow in flows]
    return (
        all(0 <= group < problem.max_groups for group in groups)
        and (problem.overlap or len(carried) == problem.flow_count)
        and (problem.pins is None or all(problem.pins[f] in (-1, group) for f, group in carried))
    )


def rank(problem, served_by):
    """Excess joins, excess rate and cost: the order in which plans compare."""
    groups = groups_of(problem, served_by).values()
    rates = [sum(problem.rates[flow] for flow in flows) for flows, _ in groups]
    cost = sum(
        rate * (problem.send_weight + problem.delivery_weight * len(users)) + problem.group_cost
        for rate, (_, users) in zip(rates, groups, strict=True)
    )
    limits = [] if problem.user_limits is None else enumerate(problem.user_limits)
    joins = sum(max(0, sum(user in users for _, users in groups) - most) for user, most in limits)
    return joins, round(sum(max(0, rate - problem.max_group_rate) for rate in rates), 6), cost


def checked_cost(problem, solution):
    assert is_valid(problem, solution.served_by)
    *excess, cost = rank(problem, solution.served_by)
    assert excess == [0, 0]
    return cost


def best_rank(problem):
    """By trying every way to serve the preferences."""
    plans = itertools.product(range(problem.max_groups), repeat=len(problem.wanted))
    return min(rank(problem, plan) for plan in plans if is_valid(problem, plan))
