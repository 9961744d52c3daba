"""A forest that kernels change link by link. A node is in it while its degree is above zero.

Each link has two halves, `2 × link` at its tail and `2 × link + 1` at its head. The halves at a
node form a doubly linked list.
"""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Ints
from castplan.solvers.kernel import inner, kernel
from castplan.solvers.trees.rooted import Wiring, across


class Forest(NamedTuple):
    parent: Ints
    up: Ints
    degree: Ints
    first: Ints
    following: Ints
    preceding: Ints


def empty_forest(wiring: Wiring) -> Forest:
    nodes, halves = wiring.node_count, len(wiring.links)
    parent, up, first = np.full((3, nodes), -1, np.int64)
    return Forest(parent, up, np.zeros(nodes, np.int64), first, *np.empty((2, halves), np.int64))


@kernel
def plant(wiring: Wiring, forest: Forest, order: Ints, up: Ints) -> None:
    """Add the rooted tree that `orient` gave."""
    for place in range(1, len(order)):
        hang(wiring, forest, order[place], up[order[place]])


@inner
def far_end(wiring: Wiring, half: int) -> int:
    node: int = wiring.tails[half >> 1] if half & 1 else wiring.heads[half >> 1]
    return node


@inner
def make_root(forest: Forest, node: int) -> None:
    below, link = -1, -1
    while node >= 0:
        above, next_link = forest.parent[node], forest.up[node]
        forest.parent[node], forest.up[node] = below, link
        below, link, node = node, next_link, above


@inner
def hang(wiring: Wiring, forest: Forest, node: int, link: int) -> None:
    """Hang the tree of `node` from the other end of `link`, which lies in another tree."""
    make_root(forest, node)
    forest.parent[node], forest.up[node] = across(wiring, link, node), link
    for half in range(2 * link, 2 * link + 2):
        owner = far_end(wiring, half ^ 1)
        forest.following[half], forest.preceding[half] = forest.first[owner], -1
        if forest.first[owner] >= 0:
            forest.preceding[forest.first[owner]] = half
        forest.first[owner] = half
        forest.degree[owner] += 1


@inner
def cut(wiring: Wiring, forest: Forest, link: int) -> None:
    for half in range(2 * link, 2 * link + 2):
        owner = far_end(wiring, half ^ 1)
        before, after = forest.preceding[half], forest.following[half]
        if before >= 0:
            forest.following[before] = after
        else:
            forest.first[owner] = after
        if after >= 0:
            forest.preceding[after] = before
        forest.degree[owner] -= 1
        if forest.up[owner] == link:
            forest.parent[owner] = forest.up[owner] = -1


@inner
def list_links(forest: Forest, links: Ints) -> int:
    """Write the forest's links into `links` and return their number."""
    count = 0
    for node in range(len(forest.up)):
        if forest.up[node] >= 0:
            links[count] = forest.up[node]
            count += 1
    return count
