"""Descent and annealing under the real cost, by hanging subtrees elsewhere.

No move makes more receivers late or gives a second link to a node that may not forward.
"""

from functools import partial

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.budget import STEPS_PER_SECOND, Budget
from castplan.solvers.kernel import inner, kernel
from castplan.solvers.trees.cooling import cool
from castplan.solvers.trees.forest import empty_forest, plant
from castplan.solvers.trees.group import Group
from castplan.solvers.trees.heap import new_heap
from castplan.solvers.trees.paths import paths_from
from castplan.solvers.trees.rehanging import (
    MOVE,
    TICKS,
    Labels,
    Tariff,
    cheapest_way,
    idle_cost_above,
    label_subtree,
    trace_way,
)
from castplan.solvers.trees.rooted import TOLERANCE, orient
from castplan.solvers.trees.subtrees import (
    ALWAYS,
    OUTSIDER,
    RECEIVER,
    SOURCE,
    Timing,
    Tree,
    attach,
    busy,
    detach,
    gather,
    retime,
)

STEPS_PER_TICK = 1.5
"""The kernel counts in ticks, which are dearer than the budget's steps."""
EXCESS, FEWEST_LATE, SIZE = range(3)
"""The record: how much dearer the best tree is than the current one, its late count, its size."""


class Rewirer:
    def __init__(self, group: Group, setup_cost: Floats) -> None:
        problem, demand, nodes = group.problem, group.demand, group.wiring.node_count
        self._group = group
        self._tariff = Tariff(setup_cost, problem.cost, group.closed())
        self._role = np.zeros(nodes, np.int64)
        self._role[demand.receivers] |= RECEIVER
        self._role[demand.sources] |= SOURCE
        self._own_load = -np.log(np.maximum(group.idle(), np.exp(-ALWAYS)))
        earliest, arrival, second, price, lag, idle_cost = np.zeros((6, nodes))
        if group.has_deadline:
            earliest, _ = paths_from(group.wiring, problem.delay, group.root)
        via, stamp, back, idle_stamp, self._members, self._best = np.zeros((6, nodes), np.int64)
        on_time, counters = np.zeros(nodes, np.bool_), np.zeros(2, np.int64)
        self._timing = Timing(
            problem.delay, group.deadline, earliest, arrival, on_time, second, via
        )
        self._labels = Labels(
            counters, stamp, price, lag, back, idle_stamp, idle_cost, new_heap(nodes)
        )
        self._room = np.empty((3, nodes), np.int64)

    def descend(self, links: Ints, budget: Budget, rng: Generator) -> Ints:
        tree, record = self._plant(links, budget)
        while not budget.exhausted:
            steps = max(1e4, budget.remaining * STEPS_PER_SECOND / 2)
            taken = self._walk(tree, record, 0.0, steps, int(rng.integers(2**31)))
            budget.spend(taken)
            if taken < steps:
                break
        return self._best[: int(record[SIZE])].copy()

    def anneal(self, links: Ints, hot: float, cold: float, budget: Budget, rng: Generator) -> Ints:
        tree, record = self._plant(links, budget)

        cool(partial(self._walk, tree, record), hot, cold, budget, rng)
        return self._best[: int(record[SIZE])].copy()

    def _plant(self, links: Ints, budget: Budget) -> tuple[Tree, Floats]:
        wiring, root, forest = (
            self._group.wiring,
            self._group.root,
            empty_forest(self._group.wiring),
        )
        plant(wiring, forest, *orient(wiring, links, root))
        self._best[: len(links)] = links
        budget.spend(4_000 + 3 * wiring.node_count + 4 * len(links))
        tree = Tree(wiring, forest, root, self._role, self._own_load.copy(), self._members)
        return tree, np.array([0.0, np.inf, len(links)])

    def _walk(
        self, tree: Tree, record: Floats, temperature: float, steps: float, seed: int
    ) -> float:
        self._labels.counters[TICKS] = 0
        state = (tree, self._tariff, self._timing, self._labels, self._room)
        _walk(state, self._own_load, temperature, steps / STEPS_PER_TICK, seed, record, self._best)
        return 2_000 + STEPS_PER_TICK * int(self._labels.counters[TICKS])


State = tuple[Tree, Tariff, Timing, Labels, Ints]


@kernel
def _walk(
    state: State,
    own_load: Floats,
    temperature: float,
    ticks: float,
    seed: int,
    record: Floats,
    best: Ints,
) -> None:
    """Sweep the key paths until the ticks are spent or, at temperature 0, a sweep gains nothing."""
    np.random.seed(seed)
    tree, _, timing, labels, room = state
    forest, counters, tops = tree.forest, labels.counters, room[2]
    late, moving = retime(tree, timing)[0], True
    record[FEWEST_LATE] = min(record[FEWEST_LATE], late)
    while moving and counters[TICKS] < ticks:
        nodes, moving = tree.members[: gather(tree, tree.root)], temperature > 0
        count = len(nodes)
        for index in range(count):  # Loads are summed afresh, so rounding does not build up.
            tree.load[nodes[index]] = own_load[nodes[index]]
            place = int(np.random.random() * (index + 1))
            tops[index], tops[place] = tops[place], nodes[index]
        for index in range(count - 1, 0, -1):
            tree.load[forest.parent[nodes[index]]] += tree.load[nodes[index]]
        counters[TICKS] += 4 * count
        for index in range(count):
            top = tops[index]
            if forest.up[top] >= 0 and (forest.degree[top] > 2 or tree.role[top] != OUTSIDER):
                change, late = _try_move(state, top, temperature, late)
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
def _try_move(state: State, top: int, temperature: float, late: int) -> tuple[float, int]:
    """Hang the subtree at `top` elsewhere, if accepted. Returns the change and the late count."""
    tree, tariff, timing, labels, room = state
    labels.counters[MOVE] += 1
    is_timed, use = timing.deadline < np.inf, busy(tree.load[top])
    length, anchor = detach(tree, top, room[0])
    old_path, old_price = room[0][:length], use * idle_cost_above(tree, tariff, labels, anchor)
    for link in old_path:
        old_price += tariff.setup_cost[link] + tariff.cost[link] * use
    nodes, retimed = tree.members[: gather(tree, top)], False
    for node in nodes:
        retimed |= is_timed and tree.role[node] & SOURCE != 0
    if retimed:  # The rest of the tree no longer waits for this subtree's sources.
        labels.counters[TICKS] += 4 * retime(tree, timing)[1]
        nodes = tree.members[: gather(tree, top)]
    labels.counters[TICKS] += 30 + (4 if is_timed else 2) * len(nodes)
    label_subtree(tree, tariff, timing, labels, nodes)
    limit, banned, haste = old_price * (1 - 1000 * TOLERANCE), -1, 0.0
    if temperature > 0:
        limit = old_price - temperature * np.log(1 - np.random.random())
        banned = old_path[int(np.random.random() * length)]
    if is_timed and np.random.random() < 0.5:
        haste = old_price / timing.deadline * 100 ** (np.random.random() - 0.25)
    price, link, node = cheapest_way(tree, tariff, timing, labels, nodes, limit, banned, haste)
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
