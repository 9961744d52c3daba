import itertools
import math

import networkx as nx
import numpy as np
import pytest

from castplan.solvers.budget import Budget
from castplan.solvers.channels import domains
from castplan.solvers.channels.problem import Places
from castplan.solvers.graph import Graph
from tests.solvers.channels.cases import (
    MA_RATES,
    MA_USERS,
    audiences,
    checked_cost,
    problem_of,
    random_problem,
    rank,
    run,
)


def partition(labels):
    return sorted(np.flatnonzero(np.array(labels) == label).tolist() for label in set(labels))


def test_tables_1_and_2_gain_18_18_2_and_then_lose_38():
    problems = [problem_of(MA_RATES, MA_USERS, groups) for groups in range(5, 0, -1)]
    costs = [checked_cost(problem, run("ubm", problem)) for problem in problems]
    assert (-np.diff(costs)).tolist() == [18, 18, 2, -38]
    problem = problems[2]
    assert audiences(problem, run("ubm", problem).served_by) == [[0, 1], [2, 3], [4]]
    for fifth_user_joins in 0, 1:
        plan = np.array([0, 0, 1, 1, fifth_user_joins])[problem.wanted_by]
        assert costs[2] - rank(problem, plan)[-1] == 2


def classified_by_the_book(problem, proximity):
    wants = [set(flows) for flows in np.split(problem.wanted, problem.starts[1:-1])]

    def similarity(pair):
        differing = len(wants[pair[0]] ^ wants[pair[1]])
        agreeing = problem.flow_count - differing
        return proximity(*pair) * agreeing / differing if differing else math.inf

    pairs = sorted(itertools.combinations(range(len(wants)), 2), key=similarity, reverse=True)
    last = min(max(similarity(p) for p in pairs if user in p) for user in range(len(wants)))
    domains = nx.Graph()
    for pair in pairs:
        # Among equally similar pairs, those that place a user are taken first.
        if similarity(pair) > last or (
            similarity(pair) == last and not all(map(domains.has_node, pair))
        ):
            domains.add_edge(*pair)
    return sorted(map(sorted, nx.connected_components(domains)))


@pytest.mark.parametrize("by", ["nothing", "positions", "hops"])
@pytest.mark.parametrize("seed", range(4))
def test_classification_is_algorithm_1(seed, by, monkeypatch):
    monkeypatch.setattr(domains, "CELLS_AT_A_TIME", 50)
    rng, tree = np.random.default_rng(seed), nx.random_labeled_tree(12, seed=seed)
    nodes = rng.integers(12, size=25)
    positions = rng.random((12, 2)) * (np.nan if by == "hops" else 1)
    places = Places(Graph(12, *np.array(tree.edges).T), nodes, positions)
    problem = random_problem(seed, 25, 14, 4, 0.5, places=None if by == "nothing" else places)

    def distance(a, b):
        if by == "hops":
            return nx.shortest_path_length(tree, nodes[a], nodes[b])
        return math.dist(positions[nodes[a]], positions[nodes[b]]) if by == "positions" else 0

    farthest = max(distance(a, b) for a, b in itertools.combinations(range(25), 2)) or 1
    expected = classified_by_the_book(problem, lambda a, b: 1 - distance(a, b) / farthest)
    assert partition(domains.classify(problem, Budget(1)).tolist()) == expected


def test_users_without_a_node_or_a_path_are_still_classified():
    graph = Graph(3, np.array([0]), np.array([1]))
    places = Places(graph, np.array([0, 0, 2, 2, -1]), np.full((3, 2), np.nan))
    problem = problem_of(MA_RATES, MA_USERS, 5, places=places)
    assert partition(domains.classify(problem, Budget(1)).tolist()) == [[0, 1, 4], [2, 3]]


TWO_PAIRS = [1, 1, 5, 1, 1, 5], [[0, 2], [1, 2], [3, 5], [4, 5]]


@pytest.mark.parametrize(
    ("method", "max_groups", "group_cost", "expected"),
    [
        ("domains-constrained", 9, 27, [[0, 1], [2, 3]]),
        ("domains-constrained", 9, 29, [[0, 1, 2, 3]]),
        ("domains-constrained", 1, 0, [[0, 1, 2, 3]]),
        ("domains-rich", 9, 1, [[0], [1], [2], [3]]),
        ("domains-rich", 9, 3, [[0, 1], [2, 3]]),
        ("domains-rich", 9, 1000, [[0, 1], [2, 3]]),
        ("domains-rich", 1, 0, [[0, 1, 2, 3]]),
    ],
)
def test_group_cost_decides_the_number_of_groups(method, max_groups, group_cost, expected):
    """Merging inside a pair delivers 2 more, and merging the pairs 28 more."""
    problem = problem_of(*TWO_PAIRS, max_groups, send_weight=0, group_cost=group_cost)
    assert audiences(problem, run(method, problem).served_by) == expected


def test_a_pair_of_users_that_both_have_a_domain_joins_the_two_domains():
    users = [[0, 1, 2], [0, 1, 2], [0, 1, 3], [0, 1, 3], [4, 5, 6], [4, 7, 8]]
    classes = domains.classify(problem_of([1] * 9, users, 6), Budget(1))
    assert partition(classes.tolist()) == [[0, 1, 2, 3], [4, 5]]


def test_the_rich_update_merges_across_domains_only_when_none_is_left_inside():
    """Users 0 and 2 would be the cheapest merge, but they are of different domains."""
    users = [[0, 1, 2], [0, 1, 2, 6], [3, 4, 5], [3, 4, 5, 7]]
    problem = problem_of([1] * 6 + [50, 60], users, 3)
    assert audiences(problem, run("ubm", problem).served_by) == [[0, 2], [1], [3]]
    assert audiences(problem, run("domains-rich", problem).served_by) == [[0, 1], [2], [3]]


def test_the_rich_update_stops_at_a_users_max_rate():
    rates = np.array([6.5, math.inf, 7, 7])
    problem = problem_of(*TWO_PAIRS, 9, group_cost=1000, user_rates=rates)
    assert audiences(problem, run("domains-rich", problem).served_by) == [[0], [1], [2, 3]]
