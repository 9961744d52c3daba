"""Walks and augmenting paths over a problem's arcs."""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.caches.problem import Arcs, CacheProblem
from castplan.solvers.kernel import kernel

UNLIMITED = 1 << 40
"""The surplus of a node that can copy."""
UNREACHED, ROOT = -2, -1
STEPS_PER_CALL = 2_000
"""What calling a kernel costs the budget."""


class Forest(NamedTuple):
    """A breadth-first forest."""

    order: Ints
    via: Ints
    """For each node, the arc it was reached over, or ROOT or UNREACHED."""

    @property
    def reached(self) -> Bools:
        return self.via > UNREACHED


def breadth_first(arcs: Arcs, residual: Ints, roots: Bools) -> Forest:
    """From `roots`, over the arcs with residual capacity."""
    order, via = np.empty((2, len(roots)), np.int64)
    count = _breadth_first(arcs, residual, roots.astype(np.int64), order, via)
    return Forest(order[:count], via)


def from_source(problem: CacheProblem, residual: Ints) -> Forest:
    return breadth_first(
        problem.arcs, residual, problem.suppliers(np.zeros_like(problem.destinations))
    )


def without_circulations(problem: CacheProblem, copies: Ints) -> Ints:
    """Drop the copies that only circle where nothing from the source arrives."""
    kept: Ints = copies * from_source(problem, copies).reached[problem.arcs.tails]
    return kept


@kernel
def one_copy_to(arcs: Arcs, via: Ints, targets: Bools) -> Ints:
    """One copy on each arc of a forest that leads to a target."""
    copies = np.zeros(len(arcs.heads), np.int64)
    for target in range(len(targets)):
        arc = via[target] if targets[target] else ROOT
        while arc >= 0 and not copies[arc]:
            copies[arc] = 1
            arc = via[arcs.tails[arc]]
    return copies


@kernel
def _breadth_first(arcs: Arcs, residual: Ints, surplus: Ints, order: Ints, via: Ints) -> int:
    queued = visited = 0
    for node in range(len(surplus)):
        via[node] = ROOT if surplus[node] > 0 else UNREACHED
        order[queued] = node
        queued += surplus[node] > 0
    while visited < queued:
        for arc in range(arcs.starts[order[visited]], arcs.starts[order[visited] + 1]):
            if residual[arc] > 0 and via[arcs.heads[arc]] == UNREACHED:
                via[arcs.heads[arc]], order[queued] = arc, arcs.heads[arc]
                queued += 1
        visited += 1
    return queued


@kernel
def augment(arcs: Arcs, residual: Ints, surplus: Ints) -> int:
    """Move as many copies as fit from nodes with a surplus to nodes that lack some; the work.

    Both arrays change. A copy sent over an arc gives its twin the capacity to take it back.
    """
    order, via = np.empty(len(surplus), np.int64), np.empty(len(surplus), np.int64)
    work, moved = STEPS_PER_CALL, True
    while moved:
        moved = False
        work += len(residual) + len(surplus)
        for node in order[: _breadth_first(arcs, residual, surplus, order, via)]:
            amount, origin = -surplus[node], node
            while amount > 0 and via[origin] != ROOT:
                amount, origin = min(amount, residual[via[origin]]), arcs.tails[via[origin]]
            amount = min(amount, surplus[origin])
            if amount <= 0:
                continue
            surplus[origin] -= amount
            surplus[node] += amount
            moved, arc = True, via[node]
            while arc != ROOT:
                residual[arc] -= amount
                residual[arcs.twins[arc]] += amount
                arc = via[arcs.tails[arc]]
    return work


class Push(NamedTuple):
    copies: Ints
    surplus: Ints
    work: int


def push(arcs: Arcs, free: Ints, suppliers: Bools, lacking: Ints) -> Push:
    """A maximum flow from `suppliers` to the nodes `lacking` copies, within `free` capacity."""
    residual, surplus = free.copy(), np.where(suppliers, UNLIMITED, -lacking)
    work = augment(arcs, residual, surplus)
    return Push(np.maximum(free - residual, 0), surplus, work)


def capacity_left(arcs: Arcs, copies: Ints) -> Ints:
    return arcs.capacity - copies - copies[arcs.twins]
