"""The cheapest way to hang a detached subtree back: from any of its nodes, to any other node.

Prices are exact changes in expected cost. Under a deadline each node keeps one label, ranked by
price plus `delay_price` times delay, so a way that is found is on time but may not be the cheapest.
"""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.kernel import inner
from castplan.solvers.trees.cost import farthest
from castplan.solvers.trees.heap import Heap, pop, push
from castplan.solvers.trees.rooted import across
from castplan.solvers.trees.subtrees import Timing, Tree, busy

MOVE, TICKS = range(2)


class Prices(NamedTuple):
    setup_cost: Floats
    cost: Floats
    closed: Bools
    whole_rate: float
    whole_interest: float
    saturation: float
    """The interest from which more below a link changes nothing, there or further up."""


class Labels(NamedTuple):
    """By node; an entry holds for the move that its stamp names."""

    counters: Ints
    stamp: Ints
    price: Floats
    lag: Floats
    """How long before the latest deadline packets must be here, for the subtree to stay on time."""
    back: Ints
    """The link towards the subtree, or -1 within it."""
    extra_stamp: Ints
    extra_cost: Floats
    heap: Heap


class WayLimits(NamedTuple):
    price: float
    """To stay below."""
    banned: int
    """A link not to take, or -1."""
    delay_price: float


@inner
def use_of(prices: Prices, interest: float, sent: float) -> float:
    """What multiplies the cost of a link with this interest and this rate below it."""
    use = (prices.whole_rate - sent) * busy(interest)
    return use + sent * busy(prices.whole_interest - interest) if sent > 0 else use


@inner
def extra_cost_above(tree: Tree, prices: Prices, labels: Labels, top: int, node: int) -> float:
    """What the links from `node` to the root would cost more with the subtree at `top` below."""
    forest, move = tree.forest, labels.counters[MOVE]
    known, total = node, 0.0
    while labels.extra_stamp[known] != move and known != tree.root:
        interest, sent = tree.interest[known], tree.sent[known]
        if interest > prices.saturation:
            break
        more = use_of(prices, interest + tree.interest[top], sent + tree.sent[top])
        extra = prices.cost[forest.up[known]] * (more - use_of(prices, interest, sent))
        labels.extra_cost[known], total, known = extra, total + extra, forest.parent[known]
    if labels.extra_stamp[known] == move:
        total += labels.extra_cost[known]
    rest = total
    while node != known:
        labels.extra_cost[node], rest = rest, rest - labels.extra_cost[node]
        labels.extra_stamp[node], node = move, forest.parent[node]
        labels.counters[TICKS] += 3
    return total


@inner
def label_subtree(tree: Tree, prices: Prices, timing: Timing, labels: Labels, nodes: Ints) -> None:
    """Price turning the subtree to hang from each of its nodes."""
    forest, all_interest, all_sent = tree.forest, tree.interest[nodes[0]], tree.sent[nodes[0]]
    for node in nodes:
        labels.stamp[node], labels.back[node], labels.price[node] = labels.counters[MOVE], -1, 0.0
        labels.lag[node] = -np.inf
        if timing.on_time[node] and timing.deadlines[node] < np.inf:
            labels.lag[node] = timing.deadline - timing.deadlines[node]
        if node != nodes[0]:
            interest, sent = tree.interest[node], tree.sent[node]
            turned = use_of(prices, all_interest - interest, all_sent - sent)
            extra = prices.cost[forest.up[node]] * (turned - use_of(prices, interest, sent))
            labels.price[node] = labels.price[forest.parent[node]] + extra
    if timing.deadline < np.inf:
        farthest(tree.wiring, timing.delay, nodes, forest.up, labels.lag, timing.second, timing.via)


@inner
def cheapest_way(
    tree: Tree, prices: Prices, timing: Timing, labels: Labels, nodes: Ints, limits: WayLimits
) -> tuple[float, int, int]:
    """The price of the best way below the limit, its last link, and the node that link leaves.

    The link is -1 if there is none.
    """
    wiring, degree, heap, move = tree.wiring, tree.forest.degree, labels.heap, labels.counters[MOVE]
    top, (limit, banned, delay_price) = nodes[0], limits
    use, last_link, last_node = use_of(prices, tree.interest[top], tree.sent[top]), -1, -1
    size = seeded = 0
    while seeded < len(nodes) or size:
        if seeded < len(nodes):
            node, seeded = nodes[seeded], seeded + 1
        else:
            node, size = pop(heap, size)
            labels.counters[TICKS] += 4
        if labels.price[node] >= limit or (prices.closed[node] and degree[node]):
            continue
        labels.counters[TICKS] += 2 + (wiring.starts[node + 1] - wiring.starts[node]) // 2
        for arc in range(wiring.starts[node], wiring.starts[node + 1]):
            other, link = wiring.neighbours[arc], wiring.links[arc]
            is_labelled = labels.stamp[other] == move
            if (is_labelled and labels.back[other] < 0) or link == banned:
                continue
            price = labels.price[node] + prices.setup_cost[link] + prices.cost[link] * use
            lag = labels.lag[node] + timing.delay[link]
            if price >= limit or lag + timing.earliest[other] > timing.deadline:
                continue
            if prices.closed[other] and (degree[other] or other != tree.root):
                continue
            if degree[other] or other == tree.root:
                if lag + timing.arrival[other] <= timing.deadline:
                    price += extra_cost_above(tree, prices, labels, top, other)
                    if price < limit:
                        limit, last_link, last_node = price, link, node
                continue
            rank = price + delay_price * max(lag, 0.0)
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
