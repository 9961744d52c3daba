"""The spanning tree, with the places of users and sources, as the arrays that the search takes."""

import heapq
import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from castplan.live.channels.planner import ChannelPlanner
from castplan.live.channels.spanning_tree import SpanningTree, spanning_tree
from castplan.solvers.channels.problem import Links
from castplan.state.exact import to_exact, to_float
from castplan.state.interests import Flow, User
from castplan.state.topology import Node, Topology

_MOST_CELLS = 16_000_000
"""Of nodes times groups. Beyond it the search leaves the links out, and only the trees judge."""
_DETOUR_SHARE = 0.35
"""Of the cost of a node's two cheapest links. Plans are about as good from 0.25 to 0.5."""


def link_snapshot(planner: ChannelPlanner, flows: list[Flow], users: list[User]) -> Links | None:
    links, topology, settings = planner.links, planner.topology, planner.plan.settings
    sources = [(i, node) for i, flow in enumerate(flows) for node in flow.sources if node.present]
    cells = len(topology.nodes) * min(settings.max_groups, len(flows) + len(users))
    if not links.matter or not sources or cells > _MOST_CELLS:
        return None
    tree = spanning_tree(topology, flows)
    detours = _detours(tree) if 2 * cells <= _MOST_CELLS else {}
    number, parents, costs = _depth_first(tree, detours)
    limited = _cut_capacities(topology, number, parents) if links.limited_links else None
    place = {node: own + (node in detours) for node, own in number.items()}
    cheapest = np.zeros(len(parents))
    for node, own in place.items():
        cheapest[own] = min((link.cost for link in node.links.values()), default=0.0)
    return Links(
        parents=np.array(parents, np.int64),
        costs=np.array(costs, float),
        capacities=np.array(limited or [math.inf] * len(parents)),
        cheapest=cheapest,
        user_nodes=np.array([place.get(u.node, -1) if u.node else -1 for u in users], np.int64),
        activities=np.array([user.activity for user in users], float),
        source_flows=np.array([i for i, _ in sources], np.int64),
        source_nodes=np.array([place[node] for _, node in sources], np.int64),
        source_rates=np.array([flows[i].rate / len(flows[i].sources) for i, _ in sources], float),
        weight=links.weight,
        is_automatic=links.is_automatic,
        start_traffic=links.trees.planner.link_traffic,
        duplex=settings.duplex,
    )


def _detours(tree: SpanningTree) -> dict[Node, float]:
    """An estimate of what a real tree pays to visit each inner node that has links off the tree.

    The spanning tree passes such a node anyway, and so serves it for free. A real tree has other
    ways there, and can often bypass it.
    """
    children, detours = Counter(tree.parents), {}
    for node, number in tree.number.items():
        tree_links = children[number] + (tree.parents[number] >= 0)
        if 1 < tree_links < len(node.links):
            nearest = heapq.nsmallest(2, (link.cost for link in node.links.values()))
            detours[node] = _DETOUR_SHARE * sum(nearest)
    return detours


def _depth_first(tree: SpanningTree, detours: Mapping[Node, float]) -> SpanningTree:
    """Numbered from 1, below a node 0 that stands above all components.

    A node with a detour is followed by a leaf of that cost, which holds its users and sources.
    """
    nodes, renumbered = list(tree.number), SpanningTree({}, [0], [0.0])
    children: list[list[int]] = [[] for _ in range(len(nodes) + 1)]
    for child, parent in enumerate(tree.parents):
        children[parent].append(child)
    stack = [(root, 0) for root in children[-1]]
    while stack:
        old, parent = stack.pop()
        new = renumbered.number[nodes[old]] = len(renumbered.parents)
        renumbered.parents.append(parent)
        renumbered.costs.append(tree.costs[old])
        if nodes[old] in detours:
            renumbered.parents.append(new)
            renumbered.costs.append(detours[nodes[old]])
        stack += ((child, new) for child in children[old])
    return renumbered


def _cut_capacities(topology: Topology, number: dict[Node, int], parents: list[int]) -> list[float]:
    """A real link crosses the cut of each tree link on the path between its ends."""
    exact, real = [0] * len(parents), set(number.values())
    unlimited = [parent == 0 or own not in real for own, parent in enumerate(parents)]
    for a, b, link in topology.links():
        one, other = number[a], number[b]
        while one != other:
            one, other = max(one, other), min(one, other)
            exact[one] += to_exact(link.capacity or 0.0)
            unlimited[one] |= link.capacity is None
            one = parents[one]
    return [math.inf if free else to_float(x) for x, free in zip(exact, unlimited, strict=True)]
