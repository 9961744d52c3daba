"""The search with links, planes and users' rates, against plain sums and exhaustive search."""

import itertools
import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from castplan.solvers.budget import Budget
from castplan.solvers.channels.annealing import Annealer, Cooling
from castplan.solvers.channels.lines import FLOWS, Folding, Prices
from castplan.solvers.channels.problem import Links
from castplan.solvers.channels.traffic import least_traffic, link_traffic
from tests.solvers.channels.cases import (
    awkward_problem,
    groups_of,
    is_valid,
    random_problem,
    rank,
    run,
)

PARENTS = [0, 0, 1, 2, 3, 2, 1, 6, 6]


def on_a_tree(problem, seed, sources=8, **fields):
    rng, flows = np.random.default_rng(seed), problem.flow_count
    costs = np.append([0, 0], rng.choice([0.0, 1, 2, 9], len(PARENTS) - 2))
    links = Links(
        parents=np.array(PARENTS),
        costs=costs,
        capacities=np.full(len(PARENTS), math.inf),
        cheapest=np.zeros(len(PARENTS)),
        user_nodes=rng.integers(1, len(PARENTS), size=problem.user_count),
        activities=np.ones(problem.user_count),
        source_flows=np.arange(flows),
        source_nodes=len(PARENTS) - 1 - rng.integers(sources, size=flows),
        source_rates=problem.rates,
        weight=1.0,
    )
    tree = graph_of(links)
    cheapest = [min(cost for *_, cost in tree.edges(v, data="cost")) for v in range(1, 9)]
    return replace(problem, links=replace(links, cheapest=np.array([0, *cheapest]), **fields))


def graph_of(links):
    return nx.Graph((v, PARENTS[v], {"cost": links.costs[v]}) for v in range(2, len(PARENTS)))


def paths_of(links):
    paths = dict(nx.all_pairs_shortest_path(graph_of(links)))
    return lambda a, b: set(itertools.pairwise(paths[a][b]))


def traffic_of(problem, plan, path):
    links, total = problem.links, 0.0
    for flows, users in groups_of(problem, plan).values():
        for flow in flows:
            silence = {}
            for user in users:
                for arc in path(links.source_nodes[flow], links.user_nodes[user]):
                    silence[arc] = silence.get(arc, 1) * (1 - links.activities[user])
            total += problem.rates[flow] * sum(
                links.costs[max(a)] * (1 - s) for a, s in silence.items()
            )
    return total


def links_of(problem, flows, users, path):
    nodes = [*problem.links.source_nodes[list(flows)], *problem.links.user_nodes[list(users)]]
    return {max(arc) for node in nodes for arc in path(nodes[0], node)}


def plans_of(problem):
    if problem.overlap:
        return itertools.product(range(problem.max_groups), repeat=len(problem.wanted))
    homes = itertools.product(range(problem.max_groups), repeat=problem.flow_count)
    return (np.array(home)[problem.wanted] for home in homes)


def small_problem(seed, overlap):
    size = (3, 3, 2) if overlap else (5, 5, 3)
    problem = random_problem(seed, *size, density=0.6 if overlap else 0.4, overlap=overlap)
    return replace(problem, start=np.zeros(len(problem.wanted), np.int64))


@pytest.mark.parametrize("seed", range(10))
def test_traffic_is_the_contracts_and_its_bound_is_below_it(seed):
    problem, rng = random_problem(seed, 8, 6, 3), np.random.default_rng(seed)
    problem = on_a_tree(problem, seed, activities=rng.choice([1, 0.3], problem.user_count))
    plan, path = rng.integers(3, size=len(problem.wanted)), paths_of(problem.links)
    assert link_traffic(problem, problem.links, plan).total == pytest.approx(
        traffic_of(problem, plan, path)
    )
    assert least_traffic(problem, problem.links) <= traffic_of(problem, problem.wanted, path) + 1e-9


@pytest.mark.parametrize("overlap", [True, False])
def test_annealing_keeps_true_totals_and_planes_apart(overlap):
    """Without overlap every move is priced exactly, so a cold sweep never worsens."""
    for seed in range(40):
        rng, problem = np.random.default_rng(seed), awkward_problem(seed, 10, (3, 5), limits=False)
        planes = rng.integers(-1, 2, problem.flow_count)
        problem = on_a_tree(replace(problem, overlap=overlap, planes=planes), seed)
        folding, path = (
            Folding(problem, prices=Prices(problem.links.costs)),
            paths_of(problem.links),
        )
        annealer, before = Annealer(folding.lines, rng), math.inf
        plan = folding.lines.planes[folding.lines.owners(FLOWS)].clip(0) % folding.lines.group_count
        for temperature in 3.0, 0.0, 0.0:
            cooling = Cooling(temperature, temperature, leap_percent=40)
            plan, value = annealer.run(plan, cooling, 2, Budget(1))
            cost = rank(problem, folding.unfold(plan))[-1]
            for flows, users in groups_of(problem, folding.unfold(plan)).values():
                assert len(set(planes[list(flows)]) - {-1}) <= 1
                span = sum(
                    problem.links.costs[link] for link in links_of(problem, flows, users, path)
                )
                cost += problem.rates[list(flows)].sum() * span
            assert value.cost == pytest.approx(cost)
            assert overlap or temperature or cost <= before + 1e-6
            before = cost


@pytest.mark.parametrize("overlap", [True, False])
@pytest.mark.parametrize(("sources", "slack"), [(1, 1e-9), (8, 0.005)])
def test_small_cases_reach_the_joint_optimum(overlap, sources, slack):
    gaps = []
    for seed in range(8):
        problem = on_a_tree(small_problem(seed, overlap), seed, sources)
        path = paths_of(problem.links)

        def objective(plan, problem=problem, path=path):
            return rank(problem, plan)[-1] + traffic_of(problem, plan, path)

        found = run("castplan", problem, 1).served_by
        gaps.append(objective(found) / min(map(objective, plans_of(problem))) - 1)
    assert np.mean(gaps) <= slack


def most_received(problem, plan):
    rates = np.zeros(problem.user_count)
    for flows, users in groups_of(problem, plan).values():
        rates[list(users)] += problem.rates[list(flows)].sum()
    return rates


def loads_of(problem, plan):
    loads, path = np.zeros(len(PARENTS)), paths_of(problem.links)
    for flows, users in groups_of(problem, plan).values():
        loads[list(links_of(problem, flows, users, path))] += problem.rates[list(flows)].sum()
    return loads


@pytest.mark.parametrize("overlap", [True, False])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_capacities_and_rates_that_a_hidden_plan_meets_are_met(seed, overlap):
    problem = on_a_tree(random_problem(seed, 10, 12, 4, 0.15, overlap=overlap), seed, weight=0.0)
    rng = np.random.default_rng(seed)
    hidden = rng.integers(4, size=problem.flow_count)[problem.wanted]
    problem = replace(problem, start=np.zeros(len(hidden), np.int64))
    capacities = np.where(rng.random(len(PARENTS)) < 0.5, loads_of(problem, hidden), math.inf)
    limited = replace(problem, links=replace(problem.links, capacities=capacities))
    assert all(loads_of(problem, run("castplan", limited, 2).served_by) <= capacities + 1e-6)
    rates = np.where(rng.random(problem.user_count) < 0.5, most_received(problem, hidden), math.inf)
    found = run("castplan", replace(problem, user_rates=rates), 2).served_by
    assert all(most_received(problem, found) <= rates + 1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_planes_are_kept_apart_at_the_least_cost(seed):
    problem = small_problem(seed, overlap=seed % 2 == 0)
    planes = np.arange(problem.flow_count) % 3 - 1
    problem = replace(problem, planes=planes, start=planes.clip(0)[problem.wanted])

    def is_apart(plan):
        groups = groups_of(problem, plan).values()
        return all(len(set(planes[list(flows)]) - {-1}) <= 1 for flows, _ in groups)

    found = run("castplan", problem).served_by
    assert is_valid(problem, found)
    assert is_apart(found)
    best = min(rank(problem, plan) for plan in plans_of(problem) if is_apart(plan))
    assert rank(problem, found) == pytest.approx(best)
