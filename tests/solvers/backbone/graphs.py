"""Small backbone problems, and networkx and exhaustive search as their oracles."""

from itertools import combinations

import networkx as nx
import numpy as np

from castplan.solvers.backbone.catalog import METHODS
from castplan.solvers.backbone.problem import BackboneProblem
from castplan.solvers.budget import Budget
from castplan.solvers.graph import Graph


def as_arrays(graph):
    links = np.array(graph.edges, np.int64).reshape(-1, 2)
    return Graph(len(graph), links[:, 0].copy(), links[:, 1].copy())


def flags(graph, nodes):
    return np.isin(np.arange(len(graph)), list(nodes))


def run(method, graph, seconds=0.05, seed=0, **node_sets):
    """The relays, checked to be a backbone, and the bound."""
    problem = BackboneProblem(
        as_arrays(graph), **{name: flags(graph, nodes) for name, nodes in node_sets.items()}
    )
    solution = METHODS[method](problem, Budget(seconds), np.random.default_rng(seed))
    relays = set(np.flatnonzero(solution.relays).tolist())
    assert is_backbone(graph, relays)
    assert relays >= set(node_sets.get("always", ()))
    return relays, solution.bound


def is_backbone(graph, relays):
    pieces = nx.number_connected_components(graph.subgraph(relays))
    return nx.is_dominating_set(graph, relays) and pieces == nx.number_connected_components(graph)


def least_by_enumeration(graph, always=(), never=()):
    """The least (never nodes, size) of any backbone."""
    free = set(graph) - set(always)
    sets = ({*always, *more} for size in range(len(free) + 1) for more in combinations(free, size))
    ranked = sorted(sets, key=lambda relays: rank(relays, never))
    return rank(next(relays for relays in ranked if is_backbone(graph, relays)), never)


def rank(relays, never=()):
    return len(relays & set(never)), len(relays)


def random_graph(seed, count):
    """Unit-disk or uniform, from sparse and in pieces to dense."""
    density = np.random.default_rng(seed).uniform(1.5, 6) / count
    if seed % 2:
        return nx.random_geometric_graph(count, (density / 2) ** 0.5, seed=seed)
    return nx.gnp_random_graph(count, density, seed=seed)


def random_roles(seed, graph):
    draws = np.random.default_rng(seed).random(len(graph))
    return {
        "always": np.flatnonzero(draws < 0.1).tolist(),
        "never": np.flatnonzero(draws > 0.65).tolist(),
    }


def grid(rows, columns):
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns))
