"""`castplan.solve`: one plan for one network."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, SupportsFloat, SupportsIndex

from castplan.handlers.engine import Engine
from castplan.handlers.events import DEFAULT_NETWORK
from castplan.library import values
from castplan.library.graphs import Attributes, link_attributes
from castplan.library.loading import Loader
from castplan.library.plan import Plan, read_plan
from castplan.library.recomputing import recompute_network
from castplan.solvers.budget import Stopwatch

if TYPE_CHECKING:
    import networkx as nx


def solve(
    flows: Mapping[Any, object] | None = None,
    users: Mapping[Any, Mapping[str, Any] | Iterable[Any]] | None = None,
    graph: nx.Graph | None = None,
    *,
    time_limit: SupportsFloat = 10.0,
    seed: SupportsIndex = 0,
    **settings: object,
) -> Plan:
    """Plan the groups, their trees and the backbone. Ids are any hashable values.

    Args:
        flows: For each flow, its rate, or a dict of the fields of a `flow_added` event.
        users: For each user, the flows that it wants, or a dict of the fields of `user_added`.
        graph: The topology. Its attributes are the fields of `node_joined` and `link_added`.
        time_limit: The most seconds to search for. Loading and compiling come on top.
        seed: Seeds the searches.
        settings: Any settings of a network, such as `max_groups`.

    Raises:
        RejectedError: An argument is wrong. The message names the flow, user, node or edge.
        MethodRefusedError: A method that a setting chose cannot answer this input.
    """
    seconds = values.seconds("time_limit", time_limit)
    engine = Engine(seed=values.whole_number("seed", seed))
    loader = Loader(engine)
    loader.load(settings, flows, users, graph)
    engine.close_revisions()
    clock = Stopwatch(time.monotonic)
    for _ in recompute_network(engine, DEFAULT_NETWORK, seconds, clock, regardless=True):
        pass

    def attributes_of(a: Any, b: Any) -> Attributes:
        # With `radio_range`, a link need not be an edge.
        return link_attributes(graph, a, b) if graph and graph.has_edge(a, b) else {}

    return read_plan(engine.networks[DEFAULT_NETWORK], loader.ids, attributes_of)
