"""The Steiner search and its parts, against an exhaustive search over sets of Steiner vertices."""

import functools
import itertools

import networkx as nx
import numpy as np
import pytest

from castplan.solvers.budget import Budget
from castplan.solvers.randomness import random_state
from castplan.solvers.trees.group import groups_of
from castplan.solvers.trees.paths import grow, spanning_tree
from castplan.solvers.trees.rooted import prune
from castplan.solvers.trees.steiner.annealing import VertexSearch
from castplan.solvers.trees.steiner.ascent import ascend
from castplan.solvers.trees.steiner.descent import descend
from castplan.solvers.trees.steiner.exchange import exchange
from castplan.solvers.trees.steiner.instance import FIXED, restrict
from castplan.solvers.trees.steiner.reductions import reduce
from castplan.solvers.trees.steiner.search import improve
from tests.solvers.trees.cases import (
    all_trees,
    checked_score,
    demand_of,
    hypercube,
    problem_of,
    random_problem,
    run,
)


def instance_of(problem):
    (group,), graph = groups_of(problem), problem.graph
    return restrict(graph.tails, graph.heads, problem.cost, group.mask(group.terminals)).instance


def graph_of(instance, links):
    graph, wiring = nx.Graph(), instance.wiring
    for link in sorted(links, reverse=True):  # Of two parallel links, the lighter comes last.
        graph.add_edge(wiring.tails[link], wiring.heads[link], weight=instance.weights[link])
    return graph


def least_cost(instance):
    terminals, ends = instance.terminals.tolist(), (instance.wiring.tails, instance.wiring.heads)
    others = np.flatnonzero(~instance.is_terminal).tolist()
    links = list(zip(*(column.tolist() for column in (*ends, instance.weights)), strict=True))
    costs = []
    for count in range(len(others) + 1):
        for chosen in itertools.combinations(others, count):
            part, cost = {node: {node} for node in (*terminals, *chosen)}, 0.0
            for tail, head, weight in links:
                if tail in part and head in part and head not in part[tail]:
                    merged, cost = part[tail] | part[head], cost + weight
                    part.update(dict.fromkeys(merged, merged))
            if part[terminals[0]] >= set(terminals):
                costs.append(cost)
    return min(costs)


@functools.cache
def solved(seed):
    """Two thirds of them are full of ties and free links."""
    problem = random_problem(seed, ["zeros"] if seed % 3 else [], 13, 16 + seed % 20, 8)
    if seed % 3 == 2:
        problem.cost[:] = 0.1 * (problem.cost + 1)
    instance = instance_of(problem)
    return instance, least_cost(instance)


def poor_tree(instance, seed=0):
    weights = np.random.default_rng(seed).random(len(instance.weights))
    return grow(instance.wiring, weights, instance.terminals, instance.terminals[0])[0]


def assert_steiner_tree(instance, links):
    tree = graph_of(instance, links)
    assert nx.is_tree(tree)
    assert len(links) == len(tree) - 1
    assert {node for node, degree in tree.degree if degree == 1} <= {*instance.terminals} <= {*tree}


def test_reductions_keep_the_optimum():
    links_before = links_after = 0
    for instance, best in map(solved, range(150)):
        wiring, weights = instance.wiring, instance.weights
        reduction = reduce(wiring.tails, wiring.heads, weights, instance.is_terminal, Budget(1))
        smaller = reduction.instance
        assert weights[reduction.image == FIXED].sum() + least_cost(smaller) == pytest.approx(best)
        tree = prune(wiring, reduction.expand(poor_tree(smaller)), instance.terminals)
        assert_steiner_tree(instance, tree)
        links_before, links_after = links_before + len(weights), links_after + len(smaller.weights)
    assert links_after < links_before / 3


def test_the_search_and_its_bound_enclose_the_optimum():
    for instance, best in map(solved, range(150)):
        start, rng = poor_tree(instance), np.random.default_rng(0)
        tree, bound = improve(
            instance.wiring, instance.weights, instance.terminals, start, Budget(1), rng
        )
        assert_steiner_tree(instance, tree)
        assert bound - 1e-9 <= best == pytest.approx(instance.cost(tree))


def test_no_tree_with_a_link_is_below_that_links_least_cost():
    for seed in range(30):
        problem = random_problem(seed, [], 8, 14, 5)
        (group,) = groups_of(problem)
        least = ascend(group.arcs, problem.cost, group.terminals, Budget(1)).least_costs(Budget(1))
        for tree in all_trees(problem, group.demand):
            assert least[tree].max() <= problem.cost[tree].sum()


def test_an_exchange_sweep_gains_or_says_that_it_cannot():
    sweeps = 0
    for seed in range(30):
        instance = instance_of(random_problem(seed, ["zeros"][: seed % 2], 150, 260, 30))
        tree = poor_tree(instance)
        while (inside := exchange(instance, tree, instance.terminals[0])) is not None:
            before, sweeps = instance.cost(tree), sweeps + 1
            tree = spanning_tree(instance.wiring, instance.weights, inside, instance.terminals)
            assert_steiner_tree(instance, tree)
            assert instance.cost(tree) < before
    assert sweeps > 45


def cost_to_rejoin(instance, tree, removed):
    """A minimum spanning tree over the distances between the pieces that `removed` leaves."""
    whole, rest = graph_of(instance, range(len(instance.weights))), tree.copy()
    rest.remove_edges_from(removed)
    pieces = [p for p in nx.connected_components(rest) if instance.is_terminal[list(p)].any()]
    closure = nx.Graph()
    for one, piece in enumerate(pieces):
        distance = nx.multi_source_dijkstra_path_length(whole, piece)
        for other in range(one):
            closure.add_edge(one, other, weight=min(distance[node] for node in pieces[other]))
    return nx.minimum_spanning_tree(closure).size("weight")


def key_paths_at(instance, tree, node):
    for onward in tree[node]:
        path = [node, onward]
        while tree.degree[path[-1]] == 2 and not instance.is_terminal[path[-1]]:
            path.extend(set(tree[path[-1]]) - {path[-2]})
        yield list(itertools.pairwise(path))


def test_a_descent_leaves_no_key_path_or_key_vertex_worth_replacing():
    for seed in range(12):
        instance = instance_of(random_problem(seed, [], 70, 130, 14))
        tree = graph_of(instance, descend(instance, poor_tree(instance), Budget(1)))
        for node in (n for n in tree if instance.is_terminal[n] or tree.degree[n] > 2):
            moves = list(key_paths_at(instance, tree, node))
            if not instance.is_terminal[node]:
                moves.append(list(itertools.chain(*moves)))
            for removed in moves:
                saving = sum(tree.edges[link]["weight"] for link in removed)
                assert cost_to_rejoin(instance, tree, removed) >= saving


def test_a_hub_is_inserted():
    links = [(0, 1), (1, 2), (0, 3), (1, 3), (2, 3)]
    instance = instance_of(problem_of(links, [demand_of([0], [1, 2])], cost=[5, 5, 3, 3, 3]))
    assert instance.cost(VertexSearch(instance, np.array([3, 4])).insert_each(Budget(1))) == 9


def test_annealing_alone_solves_dense_instances():
    dense = [seed for seed in range(0, 150, 3) if seed % 20 >= 10]
    for instance, best in map(solved, dense):
        everything = np.ones(len(instance.is_terminal), np.bool_)
        start = spanning_tree(instance.wiring, instance.weights, everything, instance.terminals)
        search = VertexSearch(instance, start, random_state(np.random.default_rng(0)))
        tree = search.anneal(3.0, 0.3, Budget(0.003))
        assert_steiner_tree(instance, tree)
        assert instance.cost(tree) == best


def test_a_hub_with_more_links_than_a_move_can_handle():
    links = [(hub, leaf) for hub in (0, 1) for leaf in range(2, 122)]
    problem = problem_of(links, [demand_of([2], range(3, 122))], cost=[3, 2] * 60 + [2, 3] * 60)
    assert checked_score(problem, run(problem, seconds=0.1).links) == (0, 0, 243)


@pytest.mark.parametrize(("dimension", "published"), [(6, 39), (7, 77), (8, 148)])
def test_hypercubes_reach_their_published_optima(dimension, published):
    problem = hypercube(dimension)
    assert checked_score(problem, run(problem, seconds=0.4).links) == (0, 0, published)
