"""The cheapest way to hang a detached subtree back: from any of its nodes, to any other node.

Prices are exact changes in expected cost. Under a deadline each node keeps one label, ranked by
price plus `haste` times delay, so a way that is found is on time but may not be the cheapest.
"""

import math
from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.kernel import inner
from castplan.solvers.trees.cost import farthest
from castplan.solvers.trees.heap import Heap, pop, push
from castplan.solvers.trees.rooted import across
from castplan.solvers.trees.subtrees import ALWAYS, Timing, Tree, busy

MOVE, TICKS = range(2)


class Tariff(NamedTuple):
    setup_cost: Floats
    cost: Floats
    closed: Bools


class Labels(NamedTuple):
    """By node; an entry holds for the move that its stamp names."""

    counters: Ints
    stamp: Ints
    price: Floats
    lag: Floats
    """The delay from here to the farthest receiver of the subtree that is to stay on time."""
    back: Ints
    """The link towards the subtree, or -1 within it."""
    idle_stamp: Ints
    idle_cost: Floats
    heap: Heap


@inner
def idle_cost_above(tree: Tree, tariff: Tariff, labels: Labels, node: int) -> float:
    """What the links from `node` up to the root would cost more if they were always in use."""
    forest, move = tree.forest, labels.counters[MOVE]
    known, total = node, 0.0
    while labels.idle_stamp[known] != move and known != tree.root and tree.load[known] < ALWAYS - 3:
        labels.idle_cost[known] = tariff.cost[forest.up[known]] * math.exp(-tree.load[known])
        total, known = total + labels.idle_cost[known], forest.parent[known]
    if labels.idle_stamp[known] == move:
        total += labels.idle_cost[known]
    rest = total
    while node != known:
        labels.idle_cost[node], rest = rest, rest - labels.idle_cost[node]
        labels.idle_stamp[node], node = move, forest.parent[node]
        labels.counters[TICKS] += 2
    return total


@inner
def label_subtree(tree: Tree, tariff: Tariff, timing: Timing, labels: Labels, nodes: Ints) -> None:
    """Price turning the subtree to hang from each of its nodes."""
    forest, total = tree.forest, tree.load[nodes[0]]
    for node in nodes:
        labels.stamp[node], labels.back[node], labels.price[node] = labels.counters[MOVE], -1, 0.0
        labels.lag[node] = 0.0 if timing.on_time[node] else -np.inf
        if node != nodes[0]:
            turned = busy(total - tree.load[node]) - busy(tree.load[node])
            above = labels.price[forest.parent[node]]
            labels.price[node] = above + tariff.cost[forest.up[node]] * turned
    if timing.deadline < np.inf:
        farthest(tree.wiring, timing.delay, nodes, forest.up, labels.lag, timing.second, timing.via)


@inner
def cheapest_way(
    tree: Tree,
    tariff: Tariff,
    timing: Timing,
    labels: Labels,
    nodes: Ints,
    limit: float,
    banned: int,
    haste: float,
) -> tuple[float, int, int]:
    """The price of the best way below `limit`, its last link, and the node that link leaves.

    The link is -1 if there is none.
    """
    wiring, degree, heap, move = tree.wiring, tree.forest.degree, labels.heap, labels.counters[MOVE]
    use, last_link, last_node = busy(tree.load[nodes[0]]), -1, -1
    size = seeded = 0
    while seeded < len(nodes) or size:
        if seeded < len(nodes):
            node, seeded = nodes[seeded], seeded + 1
        else:
            node, size = pop(heap, size)
            labels.counters[TICKS] += 4
        if labels.price[node] >= limit or (tariff.closed[node] and degree[node]):
            continue
        labels.counters[TICKS] += 2 + (wiring.starts[node + 1] - wiring.starts[node]) // 2
        for arc in range(wiring.starts[node], wiring.starts[node + 1]):
            other, link = wiring.neighbours[arc], wiring.links[arc]
            is_labelled = labels.stamp[other] == move
            if (is_labelled and labels.back[other] < 0) or link == banned:
                continue
            price = labels.price[node] + tariff.setup_cost[link] + tariff.cost[link] * use
            lag = labels.lag[node] + timing.delay[link]
            if price >= limit or lag + timing.earliest[other] > timing.deadline:
                continue
            if tariff.closed[other] and (degree[other] or other != tree.root):
                continue
            if degree[other] or other == tree.root:
                if lag + timing.arrival[other] <= timing.deadline:
                    price += use * idle_cost_above(tree, tariff, labels, other)
                    if price < limit:
                        limit, last_link, last_node = price, link, node
                continue
            rank = price + haste * max(lag, 0.0)
            place = heap.places[other]
            if not is_labelled or (place >= 0 and rank < heap.keys[place]):
                labels.stamp[other], labels.back[other] = move, link
                labels.price[other], labels.lag[other] = price, lag
                size = push(heap, size, other, rank)
    return limit, last_link, last_node


@inner
def trace_way(tree: Tree, labels: Labels, link: int, node: int, room: Ints) -> tuple[int, int]:
    """The node of the subtree where a way begins, and where in `room` its links begin."""
    first = len(room) - 1
    room[first] = link
    while labels.back[node] >= 0:
        first -= 1
        room[first] = labels.back[node]
        node = across(tree.wiring, room[first], node)
    return node, first
