"""One spanning tree of the topology, which stands in for every group's tree in estimates.

It is grown from the middle of the sources, as a compromise between the cheapest tree and the tree
of shortest paths (Alpert, Hu, Huang, Kahng and Karger 1995).
"""

import heapq
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from castplan.state.interests import Flow
from castplan.state.topology import Node, Topology

_DEPTH_WEIGHT = 0.05
"""At 0 the tree is the cheapest one, and at 1 each node is on its shortest path from the root."""


class SpanningTree(NamedTuple):
    """A tree for each component. Nodes are numbered so that parents come before their children."""

    number: dict[Node, int]
    parents: list[int]
    """-1 at a root."""
    costs: list[float]
    """Of the link to the parent."""


def spanning_tree(topology: Topology, flows: Iterable[Flow]) -> SpanningTree:
    sent = dict.fromkeys(sorted(topology.nodes.values(), key=lambda node: node.name), 0.0)
    for flow in flows:
        for node in flow.sources:
            if node in sent:
                sent[node] += flow.rate / len(flow.sources)
    first = _grow(sorted(sent, key=lambda node: -sent[node]))
    return _grow(_medians(first, sent))


def _grow(roots: Iterable[Node]) -> SpanningTree:
    """Each component grows from the first of its nodes in `roots`."""
    tree = SpanningTree({}, [], [])
    best: dict[Node, float] = {}
    for root in roots:
        queue = [(0.0, root.name, -1, 0.0, 0.0, root)]
        while queue:
            _, _, parent, cost, depth, node = heapq.heappop(queue)
            if node in tree.number:
                continue
            number = tree.number[node] = len(tree.parents)
            tree.parents.append(parent)
            tree.costs.append(cost)
            for other, link in node.links.items():
                key = _DEPTH_WEIGHT * depth + link.cost
                if other not in tree.number and (other not in best or key < best[other]):
                    best[other] = key
                    entry = key, other.name, number, link.cost, depth + link.cost, other
                    heapq.heappush(queue, entry)
    return tree


def _medians(tree: SpanningTree, sent: Mapping[Node, float]) -> list[Node]:
    """For each component, the lowest node that has most of the sending below it."""
    below = [sent[node] for node in tree.number]
    for number in reversed(range(len(below))):
        if tree.parents[number] >= 0:
            below[tree.parents[number]] += below[number]
    medians, total = [], 0.0
    for node, number in tree.number.items():
        if tree.parents[number] < 0:
            medians.append(node)
            total = below[number]
        elif below[number] > total / 2:
            medians[-1] = node
    return medians
