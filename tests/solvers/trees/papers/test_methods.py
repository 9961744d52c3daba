import networkx as nx
import numpy as np
import pytest

from castplan.solvers.method import MethodRefusedError
from castplan.solvers.trees.catalog import METHODS
from castplan.solvers.trees.cost import Evaluation
from castplan.solvers.trees.papers.grasp import ELITE_SIZE, Scored, update_elite
from tests.solvers.trees.cases import (
    as_networkx,
    checked_score,
    demand_of,
    features_of,
    hypercube,
    link_features_of,
    lins_example,
    optimum,
    problem_of,
    random_problem,
    run,
    solved_case,
)


def cost_of(problem, method, seconds=1.0):
    return checked_score(problem, run(problem, method, seconds).links)[2]


def whole_graph(problem):
    return as_networkx(problem, range(problem.graph.link_count))


def untied_problem(seed):
    problem = random_problem(seed, [], 40, 90, 10)
    problem.cost[:] = np.random.default_rng(seed).uniform(1, 10, len(problem.cost))
    (demand,) = problem.demands
    return problem, int(demand.sources[0]), {*demand.sources.tolist(), *demand.receivers.tolist()}


def union_of_paths(graph, origin, ends):
    paths = nx.single_source_dijkstra_path(graph, origin)
    return {graph.edges[link]["link"] for end in ends for link in nx.utils.pairwise(paths[end])}


@pytest.mark.slow
@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"castplan", "exact"}))
def test_every_method_is_valid_under_every_constraint(method):
    for number in range(64):
        features = (features_of, link_features_of)[number % 5 == 0](number)
        problem = random_problem(number, features, 20, 40, 7, demands=2)
        checked_score(problem, run(problem, method, 0.01 * (number % 3)).links)


@pytest.mark.parametrize("method", sorted(METHODS))
def test_every_method_avoids_a_full_link(method):
    problem = problem_of([(0, 1), (0, 2), (2, 1)], [demand_of([0], [1])] * 2, capacity=1)
    assert checked_score(problem, run(problem, method).links) == (0, 0, 3)


@pytest.mark.slow
@pytest.mark.parametrize(("for_links", "step"), [(False, 1), (True, 3)])
def test_exact_agrees_with_exhaustive_search(for_links, step):
    for problem, best in (solved_case(n, for_links=for_links) for n in range(0, 64, step)):
        assert checked_score(problem, run(problem, "exact").links) == pytest.approx(best)


@pytest.mark.parametrize("method", ["exact", "lagrangean"])
def test_large_inputs_are_refused(method):
    with pytest.raises(MethodRefusedError, match="at most"):
        run(hypercube(10), method)


@pytest.mark.parametrize("method", ["exact", "lagrangean", "grasp"])
def test_lins_example(method):
    assert cost_of(lins_example(), method) == pytest.approx(6.34)


def test_lins_bound_is_at_or_below_the_optimum():
    shares = []
    for problem, (_, _, cost) in map(solved_case, range(0, 64, 3)):
        shares.append(sum(run(problem, "lagrangean", 0.04).bounds) / (cost or 1))
    assert max(shares) <= 1 + 1e-9
    assert np.median(shares) > 0.5


def test_lins_bound_is_tight_for_one_destination():
    demand = demand_of([0], [2], 0.5)
    problem = problem_of([(0, 1), (1, 2), (0, 2)], [demand], cost=[2, 2, 9], setup_cost=1)
    assert 3.95 < run(problem, "lagrangean").bounds[0] <= 4


def test_the_proven_ratios_hold():
    for seed in range(20):
        problem = random_problem(seed, [], 9, 15, 6)
        count = len({*problem.demands[0].sources, *problem.demands[0].receivers})
        best = optimum(problem)[2]
        for method in "kmb", "takahashi-matsuyama", "kmb-repair":
            assert best <= cost_of(problem, method) <= (2 - 2 / count) * best + 1e-9
        assert cost_of(problem, "shortest-path") <= (count - 1) * best


@pytest.mark.parametrize("method", ["kmb", "takahashi-matsuyama"])
def test_the_ratio_is_tight_on_a_wheel(method):
    rim, spokes = [(node, node + 1) for node in range(7)], [(node, 8) for node in range(8)]
    problem = problem_of(rim + spokes, [demand_of([0], range(1, 8))], cost=[1.999] * 7 + [1] * 8)
    assert cost_of(problem, method) / cost_of(problem, "exact") == pytest.approx(2 - 2 / 8, 1e-3)


def test_kmb_is_the_spanning_tree_of_the_distances():
    for problem, _, terminals in map(untied_problem, range(10)):
        graph = whole_graph(problem)
        theirs = nx.approximation.steiner_tree(graph, terminals, method="kou")
        assert cost_of(problem, "kmb") == pytest.approx(theirs.size("weight"))


def test_takahashi_matsuyama_joins_the_nearest_terminal():
    for problem, root, terminals in map(untied_problem, range(10)):
        graph, inside, cost = whole_graph(problem), {root}, 0.0
        while terminals - inside:
            distance, paths = nx.multi_source_dijkstra(graph, inside)
            nearest = min(terminals - inside, key=distance.get)
            inside, cost = inside | set(paths[nearest]), cost + distance[nearest]
        assert cost_of(problem, "takahashi-matsuyama") == pytest.approx(cost)


def test_shortest_paths_run_from_the_source_or_the_centre():
    for problem, root, terminals in map(untied_problem, range(10)):
        graph = whole_graph(problem)
        assert set(run(problem, "shortest-path").links[0]) == union_of_paths(graph, root, terminals)
        distances = [nx.single_source_dijkstra_path_length(graph, node) for node in terminals]
        centre = min(graph, key=lambda node: max(distance[node] for distance in distances))
        assert set(run(problem, "centre-based").links[0]) <= union_of_paths(
            graph, centre, terminals
        )


def test_destination_driven_paths_go_through_receivers():
    problem = problem_of([(0, 1), (1, 2), (0, 2)], [demand_of([0], [1, 2])], cost=[3, 2, 4])
    assert (cost_of(problem, "destination-driven"), cost_of(problem, "shortest-path")) == (5, 7)


def test_algorithm_11_replaces_the_whole_late_path():
    links, delay = [(0, 1), (1, 2), (1, 3), (3, 2), (0, 4), (4, 1)], [3, 9, 1, 1, 1, 1]
    problem = problem_of(links, [demand_of([0], [2])], delay=delay, max_delay=5.0)
    assert sorted(run(problem, "kmb-repair").links[0]) == [2, 3, 4, 5]


def test_grasp_improves_on_algorithm_11():
    problems = [random_problem(seed, ["delay"], 40, 120, 10) for seed in range(8)]
    ratios = [cost_of(p, "grasp", 0.05) / cost_of(p, "kmb-repair") for p in problems]
    assert max(ratios) <= 1
    assert np.mean(ratios) < 0.97


@pytest.mark.parametrize(
    ("cost", "links", "costs"),
    [
        (5, [0, 1, 99], [5, 20, 30, 40, 50]),
        (25, [0, 1, 99], [10, 20, 30, 40, 50]),
        (25, [10, 98, 99], [10, 25, 30, 40, 50]),
        (60, [97, 98, 99], [10, 20, 30, 40, 50]),
    ],
    ids=["best of all", "too similar", "distinct", "worst of all"],
)
def test_algorithm_16(cost, links, costs):
    elite = [
        Scored(Evaluation(0, 0, 10 + 10 * i), 10 * i + np.arange(3)) for i in range(ELITE_SIZE)
    ]
    update_elite(elite, Scored(Evaluation(0, 0, cost), np.array(links)))
    assert [tree.value.cost for tree in elite] == costs
