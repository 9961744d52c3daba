"""Vertex insertion (Uchoa and Werneck 2012), and annealing over the set of Steiner vertices.

Annealing is for instances whose key paths are a link or two long, which are covering problems in
disguise. Its main move is a swap: force a vertex in, then take out those it has made needless.
"""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.budget import Budget
from castplan.solvers.kernel import inner, kernel
from castplan.solvers.randomness import RandomState, below, exponential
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
    Workspace,
    insert,
    remove,
    trim,
    undo,
)

TICKS_PER_STEP = 1.6
"""The moves count in ticks, which are cheaper than the budget's steps."""


class Best(NamedTuple):
    record: Floats
    """How much dearer the best tree is than the current one, and its size."""
    links: Ints


class VertexSearch:
    """A tree under vertex moves."""

    def __init__(self, instance: Instance, tree: Ints, random: RandomState | None = None) -> None:
        """Only annealing needs `random`."""
        wiring, nodes = instance.wiring, instance.wiring.node_count
        random = np.ones(1, np.int64) if random is None else random
        forest = empty_forest(wiring)
        plant(wiring, forest, *orient(wiring, tree, instance.terminals[0]))
        # Room for two insertions, a removal for each suspect, and trimming every node.
        journal = np.empty(2 * instance.size + 4 * MOST_SUSPECTS * MOST_PIECES, np.int64)
        counters, suspects = np.zeros(4, np.int64), np.empty(MOST_SUSPECTS, np.int64)
        self._space = Workspace(
            wiring,
            instance.weights,
            instance.is_terminal,
            forest,
            counters,
            journal,
            suspects,
            random,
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
        budget.spend(self._walk(0.0, np.inf))
        return self.best

    def anneal(self, hot: float, cold: float, budget: Budget) -> Ints:
        """The best tree met after the first stage, which serves to leave the start behind."""

        def walk(temperature: float, steps: float) -> float:
            taken = self._walk(temperature, steps)
            if temperature == hot:
                self._record[0] = np.inf
            return taken

        cool(walk, hot, cold, budget)
        return self.best

    def _walk(self, temperature: float, steps: float) -> float:
        space, ticks = self._space, float(steps) * TICKS_PER_STEP
        space.counters[TICKS] = 0
        _walk(
            space, self._pieces, self._vertices, temperature, ticks, Best(self._record, self._best)
        )
        return 1_500 + int(space.counters[TICKS]) / TICKS_PER_STEP


@kernel
def _walk(
    space: Workspace, pieces: Pieces, vertices: Ints, temperature: float, ticks: float, best: Best
) -> None:
    """Move random vertices until the ticks are spent; at temperature 0, insert each one once."""
    counters, record, turn = space.counters, best.record, 0
    while counters[TICKS] < ticks and (temperature > 0 or turn < len(vertices)):
        counters[LOGGED] = counters[SUSPECTED] = 0
        counters[TICKS] += 8
        if temperature > 0:
            vertex = vertices[below(space.random, len(vertices))]
            allowance = temperature * exponential(space.random)
        else:
            vertex, allowance, turn = vertices[turn], 0.0, turn + 1
        record[0] -= _try_vertex(space, pieces, vertex, allowance)
        if turn == len(vertices) or (record[0] > TOLERANCE * temperature and temperature > 0):
            record[0], record[1] = 0.0, list_links(space.forest, best.links)
            counters[TICKS] += len(best.links) // 2


@inner
def _try_vertex(space: Workspace, pieces: Pieces, vertex: int, allowance: float) -> float:
    """Move `vertex` in or out if that costs less than `allowance`. Returns the change in cost."""
    wiring, degree = space.wiring, space.forest.degree
    if degree[vertex]:
        return remove(space, pieces, vertex, allowance) if allowance > 0 else 0.0
    first, last = wiring.starts[vertex], wiring.starts[vertex + 1]
    touching, partner = 0, -1
    for arc in range(first, last):
        touching += degree[wiring.neighbours[arc]] > 0
    space.counters[TICKS] += (last - first) // 4
    # Where the tree is sparse around a vertex, it is of more use together with a neighbour.
    if allowance > 0 and touching and not below(space.random, touching):
        partner = wiring.neighbours[first + below(space.random, last - first)]
        partner = -1 if degree[partner] else partner
    if touching < 2 and partner < 0:
        return 0.0
    change = insert(space, vertex, allowance)
    if partner >= 0:
        change += insert(space, partner, allowance) + trim(space, partner, vertex)
    for index in range(space.counters[SUSPECTED] if allowance > 0 else 0):
        suspect = space.suspects[index]
        if suspect != vertex and suspect != partner:
            change += remove(space, pieces, suspect, max(0.0, allowance - change))
    change += trim(space, vertex, NOBODY)
    if change < allowance:
        return change
    undo(space, 0)
    return 0.0
