"""The nodes and links of a networkx graph, as the fields of events."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sized
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from castplan.handlers.errors import RejectedError
from castplan.handlers.events import LinkFields, NodeJoined
from castplan.library.values import plain
from castplan.state.topology import DEFAULT_LINK

if TYPE_CHECKING:
    import networkx as nx

Attributes = Mapping[str, Any]

_NODE_FIELDS = NodeJoined.__annotations__.keys() - {"type", "network", "node", "links"}
_COSTS = ("cost", "delay", "setup_cost")


def node_fields(attributes: Attributes) -> dict[str, Any]:
    """`pos` is where networkx's generators put a position."""
    fields = {k: v for k, v in attributes.items() if k in _NODE_FIELDS and v is not None}
    position = attributes.get("pos")
    is_point = isinstance(position, Sized) and not isinstance(position, str) and len(position) == 2
    if is_point and not fields.keys() & {"x", "y", "lat", "lon"}:
        fields["x"], fields["y"] = plain(position)
    return fields


def link_fields(attributes: Attributes) -> dict[str, Any]:
    fields = {k: plain(attributes[k], k) for k in LinkFields.__annotations__ if k in attributes}
    return {name: value for name, value in fields.items() if value is not None}


def links(graph: nx.Graph) -> Iterator[tuple[Hashable, Hashable]]:
    """Each pair of neighbours once. A loop can carry nothing, so it is left out."""
    done = set()
    for a, neighbours in graph.adjacency():
        done.add(a)
        for b in neighbours:
            if graph.is_directed() and not graph.has_edge(b, a):
                raise RejectedError(
                    f"edge {(a, b)!r}: has no edge back, but links work both ways;"
                    " pass graph.to_undirected() if this one does"
                )
            if b not in done:
                yield a, b


def link_attributes(graph: nx.Graph, a: Hashable, b: Hashable) -> Attributes:
    """Those of the one edge that stands for all between `a` and `b`."""
    there = _single_edge(graph, a, b)
    if graph.is_directed() and link_fields(there) != link_fields(_single_edge(graph, b, a)):
        raise RejectedError("differs from the edge back, but a link is the same both ways")
    return there


def _single_edge(graph: nx.Graph, a: Hashable, b: Hashable) -> Attributes:
    edges: list[Attributes] = list(graph[a][b].values()) if graph.is_multigraph() else [graph[a][b]]
    if len(edges) == 1:
        return edges[0]
    # An edge without a capacity that is as cheap and as fast as the others makes them useless.
    fields = list(map(link_fields, edges))
    for edge, own in zip(edges, fields, strict=True):
        if "capacity" not in own and all(_is_no_worse(own, other) for other in fields):
            return edge
    raise RejectedError(
        f"none of these {len(edges)} parallel edges can replace the others, but two nodes share"
        " one link at most; merge them, or put a node in the middle of each"
    )


def _is_no_worse(own: Attributes, other: Attributes) -> bool:
    mine, theirs = replace(DEFAULT_LINK, **own), replace(DEFAULT_LINK, **other)
    try:
        return all(float(getattr(mine, name)) <= float(getattr(theirs, name)) for name in _COSTS)
    except (TypeError, ValueError):
        raise RejectedError(f"{', '.join(_COSTS)}: must be numbers") from None
