"""Descent and annealing under the real cost, by hanging subtrees elsewhere.

No move makes more receivers late or gives a second link to a node that may not forward.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.budget import STEPS_PER_SECOND, Budget
from castplan.solvers.kernel import inner, kernel
from castplan.solvers.randomness import RandomState, below, exponential, random_state, uniform
from castplan.solvers.trees.cooling import cool
from castplan.solvers.trees.forest import empty_forest, plant
from castplan.solvers.trees.group import Group
from castplan.solvers.trees.heap import new_heap
from castplan.solvers.trees.paths import paths_from
from castplan.solvers.trees.rehanging import (
    MOVE,
    TICKS,
    Labels,
    Prices,
    WayLimits,
    cheapest_way,
    extra_cost_above,
    label_subtree,
    trace_way,
    use_of,
)
from castplan.solvers.trees.rooted import TOLERANCE, orient
from castplan.solvers.trees.subtrees import (
    CERTAIN,
    OUTSIDER,
    RECEIVER,
    SOURCE,
    Timing,
    Tree,
    attach,
    detach,
    gather,
    retime,
)

STEPS_PER_TICK = 1.5
"""The kernel counts in ticks, which are dearer than the budget's steps."""
EXCESS, FEWEST_LATE, SIZE = range(3)
"""The record: how much dearer the best tree is than the current one, its late count, its size."""
LEAST_GAIN = 1000 * TOLERANCE
"""The share of a path's price that a descent must save, well above the rounding of its sums."""
DELAY_PRICE_RANGE = 100.0
"""Half of the moves under a deadline price delay, at random within this factor."""


class Workspace(NamedTuple):
    """All that a walk reads and changes beside the tree."""

    prices: Prices
    timing: Timing
    labels: Labels
    own_interest: Floats
    own_sent: Floats
    room: Ints
    """Three rows: for the old path, the new one, and the order of a sweep."""
    best: Ints
    random: RandomState


class Rewirer:
    def __init__(self, group: Group, setup_cost: Floats, rng: Generator) -> None:
        problem, demand, nodes = group.problem, group.demand, group.wiring.node_count
        self._group, self._root = group, group.root
        self._role = np.zeros(nodes, np.int64)
        self._role[demand.receivers] |= RECEIVER
        self._role[demand.sources] |= SOURCE
        interest = group.interest()
        sent, earliest, arrival, second, price, lag, extra_cost = np.zeros((7, nodes))
        if group.is_priced_by_source:
            # Searches prune as if prices never fall away from the root, which holds from here.
            self._root, sent = int(interest.argmax()), group.sent()
        elif group.has_deadline:
            earliest, _ = paths_from(group.wiring, problem.delay, group.root)
        via, stamp, back, extra_stamp, self._members, best = np.zeros((6, nodes), np.int64)
        on_time, counters = np.zeros(nodes, np.bool_), np.zeros(2, np.int64)
        bounded, deadlines = group.deadlines[np.isfinite(group.deadlines)], group.deadline_by_node()
        deadline = float(bounded.max()) if len(bounded) else np.inf
        saturation = CERTAIN if interest[self._root] > CERTAIN else np.inf
        whole = group.cost_factor, float(interest.sum())
        self._space = Workspace(
            Prices(setup_cost, problem.cost, group.closed(), *whole, saturation),
            Timing(problem.delay, deadline, deadlines, earliest, arrival, on_time, second, via),
            Labels(counters, stamp, price, lag, back, extra_stamp, extra_cost, new_heap(nodes)),
            interest,
            sent,
            np.empty((3, nodes), np.int64),
            best,
            random_state(rng),
        )

    def descend(self, links: Ints, budget: Budget) -> Ints:
        tree, record = self._plant(links, budget)
        while not budget.exhausted:
            steps = max(1e4, budget.remaining * STEPS_PER_SECOND / 2)
            taken = self._walk(tree, record, 0.0, steps)
            budget.spend(taken)
            if taken < steps:
                break
        return self._space.best[: int(record[SIZE])].copy()

    def anneal(self, links: Ints, hot: float, cold: float, budget: Budget) -> Ints:
        tree, record = self._plant(links, budget)
        cool(partial(self._walk, tree, record), hot, cold, budget)
        return self._space.best[: int(record[SIZE])].copy()

    def _plant(self, links: Ints, budget: Budget) -> tuple[Tree, Floats]:
        wiring, space = self._group.wiring, self._space
        forest = empty_forest(wiring)
        plant(wiring, forest, *orient(wiring, links, self._root))
        space.best[: len(links)] = links
        budget.spend(4_000 + 3 * wiring.node_count + 4 * len(links))
        interest, sent = space.own_interest.copy(), space.own_sent.copy()
        tree = Tree(wiring, forest, self._root, self._role, interest, sent, self._members)
        return tree, np.array([0.0, np.inf, len(links)])

    def _walk(self, tree: Tree, record: Floats, temperature: float, steps: float) -> float:
        counters = self._space.labels.counters
        counters[TICKS] = 0
        _walk(tree, self._space, temperature, steps / STEPS_PER_TICK, record)
        return 2_000 + STEPS_PER_TICK * int(counters[TICKS])


@kernel
def _walk(tree: Tree, space: Workspace, temperature: float, ticks: float, record: Floats) -> None:
    """Sweep the key paths until the ticks are spent or, at temperature 0, a sweep gains nothing."""
    forest, counters, tops, best = tree.forest, space.labels.counters, space.room[2], space.best
    late, moving = retime(tree, space.timing)[0], True
    record[FEWEST_LATE] = min(record[FEWEST_LATE], late)
    while moving and counters[TICKS] < ticks:
        nodes, moving = tree.members[: gather(tree, tree.root)], temperature > 0
        count = len(nodes)
        for index in range(count):  # The sums start afresh, so that rounding does not build up.
            node, place = nodes[index], below(space.random, index + 1)
            tree.interest[node], tree.sent[node] = space.own_interest[node], space.own_sent[node]
            tops[index], tops[place] = tops[place], node
        for index in range(count - 1, 0, -1):
            tree.interest[forest.parent[nodes[index]]] += tree.interest[nodes[index]]
            tree.sent[forest.parent[nodes[index]]] += tree.sent[nodes[index]]
        counters[TICKS] += 4 * count
        for index in range(count):
            top = tops[index]
            if forest.up[top] >= 0 and (forest.degree[top] > 2 or tree.role[top] != OUTSIDER):
                change, late = _try_move(tree, space, top, temperature, late)
                record[EXCESS] -= change
                moving |= change < 0
            pausing = index == count - 1 or counters[TICKS] >= ticks
            gained = record[EXCESS] > TOLERANCE * temperature and late == record[FEWEST_LATE]
            if (gained or late < record[FEWEST_LATE]) and (pausing or temperature > 0):
                nodes = tree.members[: gather(tree, tree.root)]
                for place in range(1, len(nodes)):
                    best[place - 1] = forest.up[nodes[place]]
                record[EXCESS], record[FEWEST_LATE], record[SIZE] = 0.0, late, len(nodes) - 1
                counters[TICKS] += 2 * len(nodes)
            if pausing:
                break


@inner
def _try_move(
    tree: Tree, space: Workspace, top: int, temperature: float, late: int
) -> tuple[float, int]:
    """Hang the subtree at `top` elsewhere, if accepted. Returns the change and the late count."""
    prices, timing, labels, room = space.prices, space.timing, space.labels, space.room
    labels.counters[MOVE] += 1
    is_timed, use = timing.deadline < np.inf, use_of(prices, tree.interest[top], tree.sent[top])
    length, anchor = detach(tree, top, room[0])
    old_path, old_price = room[0][:length], extra_cost_above(tree, prices, labels, top, anchor)
    for link in old_path:
        old_price += prices.setup_cost[link] + prices.cost[link] * use
    nodes, retimed = tree.members[: gather(tree, top)], False
    for node in nodes:
        retimed |= is_timed and tree.role[node] & SOURCE != 0
    if retimed:  # The rest of the tree no longer waits for this subtree's sources.
        labels.counters[TICKS] += 4 * retime(tree, timing)[1]
        nodes = tree.members[: gather(tree, top)]
    labels.counters[TICKS] += 30 + (4 if is_timed else 2) * len(nodes)
    label_subtree(tree, prices, timing, labels, nodes)
    limit, banned, delay_price = old_price - abs(old_price) * LEAST_GAIN, -1, 0.0
    if temperature > 0:
        limit = old_price + temperature * exponential(space.random)
        banned = old_path[below(space.random, length)]
    if is_timed and uniform(space.random) < 0.5:
        spread = math.pow(DELAY_PRICE_RANGE, uniform(space.random) - 0.25)
        delay_price = abs(old_price) / timing.deadline * spread
    limits = WayLimits(limit, banned, delay_price)
    price, link, node = cheapest_way(tree, prices, timing, labels, nodes, limits)
    if link >= 0:
        new_top, first = trace_way(tree, labels, link, node, room[1])
        attach(tree, new_top, room[1][first:])
        now_late, size = retime(tree, timing) if is_timed else (late, 0)
        labels.counters[TICKS] += 4 * size
        if now_late <= late:
            return price - old_price, now_late
        detach(tree, new_top, room[1])
        retimed = True
    attach(tree, top, old_path)
    if retimed:
        labels.counters[TICKS] += 4 * retime(tree, timing)[1]
    return 0.0, late
