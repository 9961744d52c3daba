"""Wong's dual ascent (1984): a lower bound, and reduced costs that say where good trees lie.

A moat is a set of nodes with a terminal and without the root. Every tree enters it, so it can be
charged the least reduced cost of its entering arcs. Stopping early leaves a valid, weaker bound.
"""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.budget import STEPS_PER_SECOND, Budget
from castplan.solvers.kernel import kernel
from castplan.solvers.trees.arcs import Arcs
from castplan.solvers.trees.heap import new_heap, pop, push
from castplan.solvers.trees.paths import grow, paths_from, spread
from castplan.solvers.trees.rooted import Wiring

WIDTH_RATIO = 1.25
"""A moat keeps growing until it has this many times the entering arcs of the next smallest."""


class Ascent(NamedTuple):
    arcs: Arcs
    terminals: Ints
    """The root first."""
    bound: float
    reduced: Floats
    """The reduced cost of each arc."""
    finished: bool

    def tree(self, weights: Floats, budget: Budget) -> Ints:
        """A tree grown along the arcs that are paid for, or anywhere if they fall short."""
        wiring, root = self.arcs.wiring, self.terminals[0]
        if self.finished:
            paid = np.where(self.reduced > 0, np.inf, weights[wiring.links])
            arcs, scanned = grow(self.arcs.forward, paid, self.terminals, root)
            tree = wiring.links[arcs]
        else:
            tree, scanned = grow(wiring, weights, self.terminals, root)
        budget.spend(2_000 + len(weights) + 1.5 * scanned)
        return tree

    def least_costs(self, budget: Budget) -> Floats:
        """For each link, a cost that no tree with that link is below."""
        root, leaves, backward = self.terminals[0], self.terminals[1:], self.arcs.backward
        from_root, _ = paths_from(self.arcs.forward, self.reduced, root)
        closed = np.arange(backward.node_count) == root
        to_leaf, _, _ = spread(backward, self.reduced, leaves, np.zeros(len(leaves)), closed)
        to_leaf[root] = np.inf
        through = from_root[backward.tails] + self.reduced + to_leaf[backward.heads]
        budget.spend(4_000 + 3 * len(through) + 10 * len(closed))
        least: Floats = self.bound + np.minimum(*through[self.arcs.pairs])
        return least


def ascend(
    arcs: Arcs, weights: Floats, terminals: Ints, budget: Budget, idle: Floats | None = None
) -> Ascent:
    """Raise moats around the terminals, towards the first of them.

    Given each node's chance to be `idle`, a moat counts as often as someone in it listens. That
    bounds the expected weight in use, since the moats of any set of listeners bound their subtree.
    """
    wiring = arcs.wiring
    idle = np.zeros(wiring.node_count) if idle is None else idle
    reduced, limit = weights[wiring.links], budget.remaining * STEPS_PER_SECOND
    bound, steps = _raise_moats(wiring, reduced, terminals, idle, limit)
    budget.spend(1_500 + len(weights) + steps)
    return Ascent(arcs, terminals, bound, reduced, steps < limit)


@kernel
def _raise_moats(
    wiring: Wiring, reduced: Floats, terminals: Ints, idle: Floats, limit: float
) -> tuple[float, float]:
    # A moat ends when it takes in the root, or a terminal that does the rest of its work.
    ends_moat: Bools = np.zeros(len(idle), np.bool_)
    moat_of, members = np.full(len(idle), -1, np.int64), np.empty(len(idle), np.int64)
    entering = np.empty(len(reduced), np.int64)
    heap, size, bound, steps, moat = new_heap(len(idle)), 0, 0.0, 0.0, 0
    rooted = ends_moat.copy()
    ends_moat[terminals[0]] = rooted[terminals[0]] = True
    for terminal in terminals[1:]:
        ends_moat[terminal] = True
        size = push(heap, size, terminal, 0.0)
    while size and steps < limit:
        terminal, size = pop(heap, size)
        moat += 1
        members[0], moat_of[terminal] = terminal, moat
        count, scanned, width, all_idle, ended_by = 1, 0, 0, 1.0, -1
        while steps < limit:
            while scanned < count and ended_by < 0:
                node = members[scanned]
                scanned += 1
                all_idle *= idle[node]
                if ends_moat[node] and node != terminal:
                    ended_by = node
                steps += 0.5 * (1 + wiring.starts[node + 1] - wiring.starts[node])
                for arc in range(wiring.starts[node], wiring.starts[node + 1]):
                    other = wiring.neighbours[arc]
                    if moat_of[other] != moat and reduced[arc] > 0:
                        entering[width] = arc
                        width += 1
                    elif moat_of[other] != moat:
                        members[count], moat_of[other] = other, moat
                        count += 1
            if ended_by >= 0:
                ends_moat[terminal] = rooted[terminal] = rooted[ended_by]
                break
            charge, kept = np.inf, 0
            for index in range(width):
                arc = entering[index]
                if moat_of[wiring.neighbours[arc]] != moat:
                    entering[kept], charge = arc, min(charge, reduced[arc])
                    kept += 1
            width = kept
            steps += 2 + 0.4 * width
            if size and width > WIDTH_RATIO * heap.keys[0]:
                size = push(heap, size, terminal, float(width))
                break
            bound += charge * (1 - all_idle)
            for index in range(width):
                arc = entering[index]
                reduced[arc] -= charge
                if reduced[arc] <= 0 and moat_of[wiring.neighbours[arc]] != moat:
                    members[count], moat_of[wiring.neighbours[arc]] = wiring.neighbours[arc], moat
                    count += 1
    return bound, steps
