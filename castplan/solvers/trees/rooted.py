"""Trees inside kernels. Outside them a tree is an array of links.

A rooted tree is `up`: for each node the link to its parent, or -1 for the root and for outsiders.
"""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.kernel import inner, kernel

TOLERANCE = 1e-11
"""Relative differences in cost below this are rounding.

It is finer than `ROUNDING`, because a toll can outweigh all of a tree's real costs together.
"""


class Wiring(NamedTuple):
    """A graph in the form that kernels take: its adjacency, then the ends of its links."""

    starts: Ints
    neighbours: Ints
    links: Ints
    tails: Ints
    heads: Ints

    @property
    def node_count(self) -> int:
        return len(self.starts) - 1


def wire(node_count: int, tails: Ints, heads: Ints) -> Wiring:
    """Each node lists its links in the order of their numbers."""
    tails, heads = np.array(tails, np.int64), np.array(heads, np.int64)
    return Wiring(*_adjacency(node_count, tails, heads), tails, heads)


@kernel
def _adjacency(node_count: int, tails: Ints, heads: Ints) -> tuple[Ints, Ints, Ints]:
    starts = np.full(node_count + 2, 0, np.int64)
    for link in range(len(tails)):
        starts[tails[link] + 2] += 1
        starts[heads[link] + 2] += 1
    for node in range(node_count):
        starts[node + 2] += starts[node + 1]
    neighbours, links = np.empty(2 * len(tails), np.int64), np.empty(2 * len(tails), np.int64)
    for link in range(len(tails)):
        for node, other in (tails[link], heads[link]), (heads[link], tails[link]):
            neighbours[starts[node + 1]], links[starts[node + 1]] = other, link
            starts[node + 1] += 1
    return starts[:-1], neighbours, links


@inner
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
