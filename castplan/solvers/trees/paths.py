"""Shortest paths, and trees grown from them. A link of infinite weight is never used."""

import numpy as np

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.kernel import kernel
from castplan.solvers.trees.heap import new_heap, pop, push
from castplan.solvers.trees.rooted import Wiring, across, links_to_root


@kernel
def spread(
    wiring: Wiring, weights: Floats, origins: Ints, offsets: Floats, closed: Bools
) -> tuple[Floats, Ints, Ints]:
    """Dijkstra from origins that keep their offsets: distance, `up` and origin for each node.

    Paths may end at a closed node, but not leave it.
    """
    node_count = len(wiring.starts) - 1
    distance = np.full(node_count, np.inf)
    up, origin = np.full(node_count, -1, np.int64), np.full(node_count, -1, np.int64)
    heap, size = new_heap(node_count), 0
    for index, node in enumerate(origins):
        distance[node], origin[node] = offsets[index], node
        size = push(heap, size, node, offsets[index])
    while size:
        node, size = pop(heap, size)
        if closed[node]:
            continue
        for arc in range(wiring.starts[node], wiring.starts[node + 1]):
            other, link = wiring.neighbours[arc], wiring.links[arc]
            reach = distance[node] + weights[link]
            if reach < distance[other] and origin[other] != other:
                distance[other], up[other], origin[other] = reach, link, origin[node]
                size = push(heap, size, other, reach)
    return distance, up, origin


def paths_from_any(wiring: Wiring, weights: Floats, origins: Ints) -> tuple[Floats, Ints, Ints]:
    """The Voronoi regions of the origins."""
    closed = np.zeros(wiring.node_count, np.bool_)
    return spread(wiring, weights, origins, np.zeros(len(origins)), closed)


def paths_from(wiring: Wiring, weights: Floats, root: int) -> tuple[Floats, Ints]:
    return paths_from_any(wiring, weights, np.array([root], np.int64))[:2]


@kernel
def grow(wiring: Wiring, weights: Floats, terminals: Ints, root: int) -> tuple[Ints, int]:
    """Takahashi and Matsuyama (1980): join the nearest terminal until none is left.

    One search serves all rounds, since joining a path only lowers distances. Returns the tree
    and the arcs scanned.
    """
    node_count = len(wiring.starts) - 1
    distance, up = np.full(node_count, np.inf), np.full(node_count, -1, np.int64)
    wanted, joined = np.zeros(node_count, np.bool_), np.zeros(node_count, np.bool_)
    for node in terminals:
        wanted[node] = True
    missing = len(terminals) - wanted[root]
    distance[root], joined[root] = 0.0, True
    tree, count, scanned = np.empty(node_count, np.int64), 0, 0
    heap = new_heap(node_count)
    size = push(heap, 0, root, 0.0)
    while size and missing:
        node, size = pop(heap, size)
        if wanted[node] and not joined[node]:
            while not joined[node]:
                missing -= wanted[node]
                distance[node], joined[node], tree[count] = 0.0, True, up[node]
                count += 1
                size = push(heap, size, node, 0.0)
                node = across(wiring, up[node], node)
            continue
        scanned += wiring.starts[node + 1] - wiring.starts[node]
        for arc in range(wiring.starts[node], wiring.starts[node + 1]):
            other, link = wiring.neighbours[arc], wiring.links[arc]
            reach = distance[node] + weights[link]
            if reach < distance[other]:
                distance[other], up[other] = reach, link
                size = push(heap, size, other, reach)
    return tree[:count].copy(), scanned


@kernel
def span(wiring: Wiring, weights: Floats, root: int, inside: Bools, carried: Floats) -> Ints:
    """`up` of a tree over the nodes `inside`, each of which passes on a share of its distance.

    Carrying nothing is Prim's algorithm, and carrying everything is Dijkstra's.
    """
    distance, up = np.full(len(inside), np.inf), np.full(len(inside), -1, np.int64)
    waiting, heap = inside.copy(), new_heap(len(inside))
    distance[root] = 0.0
    size = push(heap, 0, root, 0.0)
    while size:
        node, size = pop(heap, size)
        waiting[node] = False
        for arc in range(wiring.starts[node], wiring.starts[node + 1]):
            other = wiring.neighbours[arc]
            if waiting[other]:
                reach = carried[node] * distance[node] + weights[wiring.links[arc]]
                if reach < distance[other]:
                    distance[other], up[other] = reach, wiring.links[arc]
                    size = push(heap, size, other, reach)
    return up


def nodes_of(wiring: Wiring, links: Ints) -> Bools:
    inside = np.zeros(wiring.node_count, np.bool_)
    inside[wiring.tails[links]] = inside[wiring.heads[links]] = True
    return inside


def spanning_tree(wiring: Wiring, weights: Floats, inside: Bools, terminals: Ints) -> Ints:
    """A minimum spanning tree of the nodes `inside`, without its dead branches."""
    up = span(wiring, weights, terminals[0], inside, np.zeros(len(inside)))
    return links_to_root(wiring, up, terminals)
