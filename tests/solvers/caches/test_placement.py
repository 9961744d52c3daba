from dataclasses import replace
from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest

from castplan.solvers.caches import search
from castplan.solvers.caches.catalog import METHODS
from castplan.solvers.caches.check import find_fault
from castplan.solvers.caches.constructions import infeasibility
from castplan.solvers.caches.policies import OrderPolicy, PathPolicy, PickPolicy, Policies
from castplan.solvers.caches.problem import CacheSolution
from castplan.solvers.method import MethodRefusedError
from tests.solvers.backbone.graphs import flags
from tests.solvers.caches.networks import (
    can_route,
    fewest_by_enumeration,
    place,
    problem_of,
    random_network,
)

# s, r, a, b and s, a, b, c, d1, d2.
FIGURE_3_1 = nx.Graph([(0, 1), (1, 2), (1, 3)]), [2, 3]
FIGURE_3_3 = nx.Graph([(0, 1), (0, 2), (1, 3), (2, 3), (3, 4), (3, 5)]), [4, 5]
TREE_METHODS = ["castplan", "spanning-tree", "exact"]
VARIANTS = [
    *((method, Policies()) for method in METHODS),
    *(("connect", Policies(path, order)) for path, order in product(PathPolicy, OrderPolicy)),
    *(("repair", Policies(pick=pick)) for pick in PickPolicy),
]


def caches_of(solution):
    return set(np.flatnonzero(solution.caches).tolist())


@pytest.mark.parametrize("method", METHODS)
def test_figure_3_1_needs_r(method):
    assert caches_of(place(method, problem_of(*FIGURE_3_1))) == {1}


@pytest.mark.parametrize("method", TREE_METHODS)
def test_figure_3_3_needs_c_on_a_tree(method):
    assert caches_of(place(method, problem_of(*FIGURE_3_3, tree=True))) == {3}


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"spanning-tree"}))
def test_figure_3_3_needs_none_over_both_paths(method):
    assert caches_of(place(method, problem_of(*FIGURE_3_3))) == set()


@pytest.mark.parametrize("method", METHODS)
def test_no_destinations_need_no_caches(method):
    assert place(method, problem_of(nx.path_graph(3), [])).size == 0
    assert place(method, problem_of(nx.empty_graph(1), [])).size == 0


@pytest.mark.parametrize("tree", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_exact_agrees_with_enumeration(seed, tree):
    graph, destinations = random_network(seed, 7, 1, 1 + seed % 3)
    solution = place("exact", problem_of(graph, destinations, tree=tree))
    assert solution.size == solution.bound == fewest_by_enumeration(graph, destinations, tree)


@pytest.mark.parametrize("seed", range(8))
def test_every_answer_can_really_be_routed(seed):
    graph, destinations = random_network(seed, 8, 2, 2)
    problems = ((m, problem_of(graph, destinations, policies=p)) for m, p in VARIANTS)
    for caches in {frozenset(caches_of(place(*variant))) for variant in problems}:
        assert can_route(graph, destinations, set(caches))


def test_a_cache_may_send_copies_back_over_the_link_that_fed_it():
    graph = nx.Graph(
        [(0, 1), (1, 2, {"capacity": 3}), (1, 3), (1, 4), *((2, v) for v in range(5, 9))]
    )
    assert caches_of(place("castplan", problem_of(graph, range(3, 9)))) == {2}
    assert caches_of(place("castplan", problem_of(graph, range(3, 9), tree=True))) == {1, 2}


@pytest.mark.slow
@pytest.mark.parametrize("tree", [False, True])
def test_the_search_alone_is_close_to_the_optimum_and_its_bound_holds(tree, monkeypatch):
    monkeypatch.setattr(search, "LINKS_TO_PROVE", 0)
    excess = 0
    for seed in range(12):
        problem = problem_of(*random_network(seed, 18, 6, 1 + seed % 3), tree=tree)
        found, fewest = place("castplan", problem, 0.2), place("exact", problem).size
        assert found.bound <= fewest <= found.size
        excess += found.size - fewest
    assert excess <= 1


@pytest.mark.parametrize("seed", range(3))
def test_no_construction_beats_the_default(seed):
    problem = problem_of(*random_network(seed, 120, 120, 2))
    own = place("castplan", problem).size
    for method, policies in VARIANTS:
        if method != "exact":
            assert own <= place(method, replace(problem, policies=policies)).size


@pytest.mark.parametrize("seed", range(12))
def test_the_proven_ratios_of_algorithm_5(seed):
    """Lemma 17 and Theorem 18. As in the paper, the source counts as a cache."""
    graph, destinations = random_network(seed, 12, seed % 6, 1)
    problem = problem_of(graph, destinations, tree=True)
    found, fewest = (place(method, problem).size + 1 for method in ("spanning-tree", "exact"))
    assert found <= len(destinations)
    assert found <= max(degree for _, degree in graph.degree) * fewest


def cut_ratio(graph):
    cuts = [nx.minimum_cut_value(graph, a, b) for a, b in combinations(graph, 2)]
    return max(cuts) / min(cuts)


@pytest.mark.parametrize("seed", range(12))
def test_the_ratio_of_algorithm_6(seed):
    """Theorem 20."""
    graph, destinations = random_network(seed, 10, seed % 6, 1 + seed % 2)
    problem = problem_of(graph, destinations)
    found, fewest = (place(method, problem).size + 1 for method in ("max-flow", "exact"))
    assert found <= cut_ratio(graph) * fewest


def test_algorithm_9_finds_the_node_that_sends_more_than_it_gets():
    problem = problem_of(*FIGURE_3_1)
    assert infeasibility(problem, place("exact", problem).copies).tolist() == [0, 1, 0, 0]


def test_refusals_give_the_reason():
    for method in METHODS.keys() - TREE_METHODS:
        with pytest.raises(MethodRefusedError, match="not down one tree"):
            place(method, problem_of(*FIGURE_3_1, tree=True))
    with pytest.raises(MethodRefusedError, match="up to 120 links, not 190"):
        place("exact", problem_of(nx.complete_graph(20), [1]))


@pytest.mark.parametrize(
    ("routes", "caches", "tree", "fault"),
    [
        (["0134", "0135"], [], False, "more copies than it holds"),
        (["0134"], [], False, "misses a destination"),
        (["0134", "35"], [], False, "misses a destination"),
        (["0134", "235"], [3], False, "no cache would have to copy"),
        (["34", "35"], [3], False, "gets nothing from the source"),
        (["0134", "0235"], [], True, "one tree"),
        (["0134", "0235"], [], False, None),
    ],
)
def test_the_check_finds_each_kind_of_fault(routes, caches, tree, fault):
    problem = problem_of(*FIGURE_3_3, tree=tree)
    arcs = [
        f"{tail}{head}" for tail, head in zip(problem.arcs.tails, problem.arcs.heads, strict=True)
    ]
    copies = np.array([sum(arc in route for route in routes) for arc in arcs])
    found = find_fault(problem, CacheSolution(flags(FIGURE_3_3[0], caches), copies))
    assert fault in found if fault else found is None
