"""Trees inside kernels. Outside them a tree is an array of links.

A rooted tree is `up`: for each node the link to its parent, or -1 for the root and for outsiders.
"""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.graph import Graph
from castplan.solvers.kernel import kernel


class Wiring(NamedTuple):
    """A graph in the form that kernels take: its adjacency, then the ends of its links."""

    starts: Ints
    neighbours: Ints
    links: Ints
    tails: Ints
    heads: Ints


def wiring_of(graph: Graph) -> Wiring:
    arrays = (*graph.adjacency, graph.tails, graph.heads)
    return Wiring(*(np.array(array, np.int64) for array in arrays))


@kernel
def across(wiring: Wiring, link: int, node: int) -> int:
    other: int = wiring.tails[link] + wiring.heads[link] - node
    return other


@kernel
def orient(wiring: Wiring, tree: Ints, root: int) -> tuple[Ints, Ints]:
    """The nodes that `tree` joins to `root`, in preorder, and `up`. Links that close cycles go."""
    node_count = len(wiring.starts) - 1
    first = np.full(node_count, -1, np.int64)
    following = np.empty(2 * len(tree), np.int64)
    for end in range(2 * len(tree)):
        node = wiring.heads[tree[end >> 1]] if end & 1 else wiring.tails[tree[end >> 1]]
        following[end], first[node] = first[node], end
    up = np.full(node_count, -1, np.int64)
    order, stack = np.empty(len(tree) + 1, np.int64), np.empty(len(tree) + 1, np.int64)
    stack[0], waiting, count = root, 1, 0
    while waiting:
        waiting -= 1
        node = order[count] = stack[waiting]
        count += 1
        end = first[node]
        while end >= 0:
            child = across(wiring, tree[end >> 1], node)
            if up[child] < 0 and child != root:
                up[child], stack[waiting] = tree[end >> 1], child
                waiting += 1
            end = following[end]
    return order[:count], up


@kernel
def links_to_root(wiring: Wiring, up: Ints, terminals: Ints) -> Ints:
    """The links that the terminals pass on their way up: the tree without its dead branches."""
    passed: Bools = np.zeros(len(up), np.bool_)
    tree, count = np.empty(len(up), np.int64), 0
    for node in terminals:
        while up[node] >= 0 and not passed[node]:
            passed[node], tree[count] = True, up[node]
            count += 1
            node = across(wiring, up[node], node)
    return tree[:count].copy()


def prune(wiring: Wiring, tree: Ints, terminals: Ints) -> Ints:
    return links_to_root(wiring, orient(wiring, tree, terminals[0])[1], terminals)
