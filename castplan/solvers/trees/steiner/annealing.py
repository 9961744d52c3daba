"""Vertex insertion (Uchoa and Werneck 2012), and annealing over the set of Steiner vertices.

Annealing is for instances whose key paths are a link or two long, which are covering problems in
disguise. Its main move is a swap: force a vertex in, then take out those it has made needless.
"""

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.budget import Budget
from castplan.solvers.kernel import inner, kernel
from castplan.solvers.trees.cooling import cool
from castplan.solvers.trees.forest import empty_forest, list_links, plant
from castplan.solvers.trees.rooted import TOLERANCE, orient
from castplan.solvers.trees.steiner.instance import Instance
from castplan.solvers.trees.steiner.joining import MOST_PIECES, new_offers
from castplan.solvers.trees.steiner.vertices import (
    LOGGED,
    MOST_SUSPECTS,
    NOBODY,
    SUSPECTED,
    TICKS,
    Pieces,
    Workbench,
    insert,
    remove,
    trim,
    undo,
)

TICKS_PER_STEP = 1.6
"""The moves count in ticks, which are cheaper than the budget's steps."""


class VertexSearch:
    """A tree under vertex moves."""

    def __init__(self, instance: Instance, tree: Ints) -> None:
        wiring, nodes = instance.wiring, instance.wiring.node_count
        forest = empty_forest(wiring)
        plant(wiring, forest, *orient(wiring, tree, instance.terminals[0]))
        # Room for two insertions, a removal for each suspect, and trimming every node.
        journal = np.empty(2 * instance.size + 4 * MOST_SUSPECTS * MOST_PIECES, np.int64)
        counters, suspects = np.zeros(4, np.int64), np.empty(MOST_SUSPECTS, np.int64)
        self._bench = Workbench(
            wiring, instance.weights, instance.is_terminal, forest, counters, journal, suspects
        )
        label, queue, self._best = np.zeros((3, nodes), np.int64)
        self._pieces = Pieces(label, queue, np.empty(MOST_PIECES, np.int64), new_offers())
        self._vertices = np.flatnonzero(~instance.is_terminal)
        self._best[: len(tree)] = tree
        self._record = np.array([np.inf, len(tree)])

    @property
    def best(self) -> Ints:
        return self._best[: int(self._record[1])].copy()

    def insert_each(self, budget: Budget) -> Ints:
        """Try each outside vertex once, keeping the insertions that gain."""
        budget.spend(self._walk(0.0, np.inf, 0))
        return self.best

    def anneal(self, hot: float, cold: float, budget: Budget, rng: Generator) -> Ints:
        """The best tree met after the first stage, which serves to leave the start behind."""

        def walk(temperature: float, steps: float, seed: int) -> float:
            taken = self._walk(temperature, steps, seed)
            if temperature == hot:
                self._record[0] = np.inf
            return taken

        cool(walk, hot, cold, budget, rng)
        return self.best

    def _walk(self, temperature: float, steps: float, seed: int) -> float:
        bench, ticks = self._bench, float(steps) * TICKS_PER_STEP
        bench.counters[TICKS] = 0
        _walk(
            bench, self._pieces, self._vertices, temperature, ticks, seed, self._record, self._best
        )
        return 1_500 + int(bench.counters[TICKS]) / TICKS_PER_STEP


@kernel
def _walk(
    bench: Workbench,
    pieces: Pieces,
    vertices: Ints,
    temperature: float,
    ticks: float,
    seed: int,
    record: Floats,
    best: Ints,
) -> None:
    """Move random vertices until the ticks are spent; at temperature 0, insert each one once.

    `record` holds how much dearer the `best` tree is than the current one, and its size.
    """
    np.random.seed(seed)
    counters, turn = bench.counters, 0
    while counters[TICKS] < ticks and (temperature > 0 or turn < len(vertices)):
        counters[LOGGED] = counters[SUSPECTED] = 0
        counters[TICKS] += 8
        if temperature > 0:
            vertex = vertices[int(np.random.random() * len(vertices))]
            allowance = -temperature * np.log(1 - np.random.random())
        else:
            vertex, allowance, turn = vertices[turn], 0.0, turn + 1
        record[0] -= _try_vertex(bench, pieces, vertex, allowance)
        if turn == len(vertices) or (record[0] > TOLERANCE * temperature and temperature > 0):
            record[0], record[1] = 0.0, list_links(bench.forest, best)
            counters[TICKS] += len(best) // 2


@inner
def _try_vertex(bench: Workbench, pieces: Pieces, vertex: int, allowance: float) -> float:
    """Move `vertex` in or out if that costs less than `allowance`. Returns the change in cost."""
    wiring, degree = bench.wiring, bench.forest.degree
    if degree[vertex]:
        return remove(bench, pieces, vertex, allowance) if allowance > 0 else 0.0
    first, last = wiring.starts[vertex], wiring.starts[vertex + 1]
    touching, partner = 0, -1
    for arc in range(first, last):
        touching += degree[wiring.neighbours[arc]] > 0
    bench.counters[TICKS] += (last - first) // 4
    # Where the tree is sparse around a vertex, it is of more use together with a neighbour.
    if allowance > 0 and touching and np.random.random() * touching < 1:
        partner = wiring.neighbours[first + int(np.random.random() * (last - first))]
        partner = -1 if degree[partner] else partner
    if touching < 2 and partner < 0:
        return 0.0
    change = insert(bench, vertex, allowance)
    if partner >= 0:
        change += insert(bench, partner, allowance) + trim(bench, partner, vertex)
    for index in range(bench.counters[SUSPECTED] if allowance > 0 else 0):
        suspect = bench.suspects[index]
        if suspect != vertex and suspect != partner:
            change += remove(bench, pieces, suspect, max(0.0, allowance - change))
    change += trim(bench, vertex, NOBODY)
    if change < allowance:
        return change
    undo(bench, 0)
    return 0.0
