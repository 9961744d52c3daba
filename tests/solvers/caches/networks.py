"""Small cache placement problems, and exhaustive search over routes as their oracle."""

from collections import Counter
from itertools import combinations, pairwise

import networkx as nx
import numpy as np

from castplan.solvers.budget import Budget
from castplan.solvers.caches.catalog import METHODS
from castplan.solvers.caches.check import find_fault
from castplan.solvers.caches.problem import CacheProblem
from tests.solvers.backbone.graphs import as_arrays, flags


def problem_of(graph, destinations, **options):
    """Node 0 is the source, and links hold one copy unless they say otherwise."""
    capacity = np.array([c for _, _, c in graph.edges(data="capacity", default=1)], np.int64)
    return CacheProblem(as_arrays(graph), capacity, 0, flags(graph, destinations), **options)


def place(method, problem, seconds=0.05):
    solution = METHODS[method](problem, Budget(seconds), np.random.default_rng(0))
    assert find_fault(problem, solution) is None
    return solution


def random_network(seed, count, extra_links, most_capacity):
    rng = np.random.default_rng(seed)
    graph = nx.random_labeled_tree(count, seed=seed)
    absent = sorted(nx.non_edges(graph))
    graph.add_edges_from(absent[i] for i in rng.permutation(len(absent))[:extra_links])
    for link in graph.edges.values():
        link["capacity"] = int(rng.integers(1, most_capacity + 1))
    return graph, (1 + rng.permutation(count - 1)[: 2 * count // 3]).tolist()


def can_route(graph, destinations, caches, downhill=None):
    """Try every way to give each destination and cache a path from a supplier that is fed."""

    def extend(fed, waiting, load):
        if not waiting:
            return True
        for target in waiting & caches or [min(waiting)]:
            for origin in fed:
                for path in nx.all_simple_paths(downhill or graph, origin, target):
                    after = load + Counter(map(frozenset, pairwise(path)))
                    fits = all(n <= graph.edges[tuple(e)]["capacity"] for e, n in after.items())
                    if fits and extend(fed | {target} & caches, waiting - {target}, after):
                        return True
        return False

    return extend({0}, set(destinations) | caches, Counter())


def fewest_by_enumeration(graph, destinations, tree):
    routings = [nx.bfs_tree(t, 0) for t in nx.SpanningTreeIterator(graph)] if tree else [None]
    return next(
        size
        for size in range(len(graph))
        for caches in combinations(range(1, len(graph)), size)
        if any(can_route(graph, destinations, set(caches), routing) for routing in routings)
    )
