"""networkx's `steiner_tree` and `connected_dominating_set`, answered by castplan's searches.

networkx loads this module to see which functions it has, so the solvers are imported on use.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import networkx as nx

from castplan.solvers.budget import Budget
from castplan.solvers.method import DEFAULT_METHOD

if TYPE_CHECKING:
    from castplan.solvers.graph import Graph
    from castplan.solvers.method import Method

Edge = tuple[Hashable, ...]
"""Its ends and, in a multigraph, its key."""


def convert_from_nx(graph: nx.Graph, **_attributes_needed: object) -> nx.Graph:
    """The backend has no graph type of its own."""
    return graph


def convert_to_nx(result: object, **_options: object) -> object:
    return result


def steiner_tree(
    G: nx.Graph,  # noqa: N803
    terminal_nodes: Iterable[Hashable],
    weight: str | None = "weight",
    method: str | None = None,
    *,
    time_limit: float | None = None,
    seed: int = 0,
) -> nx.Graph:
    import numpy as np

    from castplan.solvers.trees.catalog import METHODS
    from castplan.solvers.trees.problem import Demand, TreeProblem

    _forget_conversion(G)
    if method not in (None, "kou", "mehlhorn"):
        raise ValueError(f"{method} is not a valid choice for an algorithm.")
    terminals = dict.fromkeys(terminal_nodes)
    for terminal in terminals:
        if terminal not in G:
            raise nx.NodeNotFound(f"Terminal {terminal!r} is not in G")
    if len(terminals) < 2:
        return G.edge_subgraph([])
    weights = _lightest_edges(G, weight)
    _require_a_path(terminals, weights)
    index = {node: place for place, node in enumerate(G)}
    edges, nothing = list(weights), np.zeros(len(weights))
    ends = np.sort([index[terminal] for terminal in terminals])
    problem = TreeProblem(
        _as_arrays(index, edges),
        cost=np.array(list(weights.values())),
        setup_cost=nothing,
        delay=nothing + 1,
        capacity=nothing + math.inf,
        demands=(Demand(ends[:1], ends[1:], np.ones(len(ends) - 1), 1.0),),
    )
    (links,) = _run(METHODS[DEFAULT_METHOD], problem, time_limit, seed).links
    return G.edge_subgraph(edges[link] for link in links)


def connected_dominating_set(
    G: nx.Graph,  # noqa: N803
    *,
    time_limit: float | None = None,
    seed: int = 0,
) -> set[Hashable]:
    from castplan.solvers.backbone.catalog import METHODS
    from castplan.solvers.backbone.problem import BackboneProblem

    _forget_conversion(G)
    if not G:
        return set()
    if not nx.is_connected(G, backend="networkx"):
        raise nx.NetworkXError("G must be a connected graph")
    index = {node: place for place, node in enumerate(G)}
    problem = BackboneProblem(_as_arrays(index, list(_lightest_edges(G, None))))
    relays = _run(METHODS[DEFAULT_METHOD], problem, time_limit, seed).relays
    return {node for node, is_relay in zip(index, relays, strict=True) if is_relay}


def _forget_conversion(graph: nx.Graph) -> None:
    """networkx would warn, on the next call, that a cached copy may be out of date."""
    (getattr(graph, "__networkx_cache__", None) or {}).get("backends", {}).pop("castplan", None)


def _lightest_edges(graph: nx.Graph, weight: str | None) -> dict[Edge, float]:
    """One edge for each pair of neighbours. Loops and edges of infinite weight are left out."""
    lightest: dict[frozenset[Hashable], tuple[Edge, float]] = {}
    for edge, attributes in graph.edges.items():
        given = attributes.get(weight, 1)
        if not (hasattr(given, "__float__") and float(given) >= 0):
            raise ValueError(f"edge {edge!r}: {weight} must be a number from 0, got {given!r}")
        ends = frozenset(edge[:2])
        if len(ends) == 2 and float(given) < lightest.get(ends, ((), math.inf))[1]:
            lightest[ends] = edge, float(given)
    return dict(lightest.values())


def _require_a_path(terminals: Iterable[Hashable], edges: Iterable[Edge]) -> None:
    components = nx.utils.UnionFind()
    for edge in edges:
        components.union(*edge[:2])
    first, *others = terminals
    for other in others:
        if components[other] != components[first]:
            raise nx.NetworkXNoPath(f"No path between the terminals {first!r} and {other!r}")


def _as_arrays(index: dict[Hashable, int], edges: Sequence[Edge]) -> Graph:
    import numpy as np

    from castplan.solvers.graph import Graph

    tails, heads = (np.array([index[edge[end]] for edge in edges], np.int64) for end in (0, 1))
    return Graph(len(index), tails, heads)


def _run(method: Method[Any, Any], problem: object, time_limit: float | None, seed: int) -> Any:
    from numpy.random import default_rng

    if time_limit is None:
        time_limit = nx.config.backends.castplan.time_limit
    if not 0 <= time_limit < math.inf:
        raise ValueError(f"time_limit: must be a finite number, at least 0, got {time_limit!r}")
    return method(problem, Budget(time_limit), default_rng(seed))
