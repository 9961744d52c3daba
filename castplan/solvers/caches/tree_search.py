"""Anneal the routing tree. For a given tree, Oliveira's Algorithm 4 places the fewest caches:
working up from the leaves, a node is a cache when its own link cannot bring what is needed below.
"""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.budget import Budget
from castplan.solvers.caches import flows
from castplan.solvers.caches.problem import Arcs, CacheProblem, CacheSolution
from castplan.solvers.kernel import inner, kernel

FIRST_TEMPERATURE, LAST_TEMPERATURE = 0.25, 0.05
"""In caches. Each round cools evenly from one to the other."""
MOVES_AT_ONCE = 1 << 16
"""The budget is checked after this many."""
FIRST_MOVES_PER_ARC = 8
IDLE_ROUNDS = 6
"""The length of the first round, and how many rounds without a gain end the search."""
LONGEST_REVERSAL = 3
"""The most arcs that one move changes."""
STEPS_PER_MOVE = 4
STEPS_PER_REATTACHMENT = 4
"""What proposing a move and changing one arc cost the budget."""


class Tree(NamedTuple):
    via: Ints
    needed: Ints
    """For each node, the copies that it keeps and sends down."""


def search_tree(
    problem: CacheProblem, bound: int, budget: Budget, rng: np.random.Generator
) -> CacheSolution:
    """Each round starts from the best tree and is twice as long as the last."""
    arcs = problem.arcs
    order, via = flows.from_source(problem, arcs.capacity)
    usable = np.flatnonzero((arcs.capacity > 0) & (via[arcs.heads] >= 0))
    best = Tree(via, problem.destinations.astype(np.int64))
    _add_up(arcs, best, order)
    fewest, moves, idle = _placement(problem, best).size, FIRST_MOVES_PER_ARC * len(usable), 0
    while fewest > bound and idle < IDLE_ROUNDS and not budget.exhausted:
        tree, before, size = Tree(best.via.copy(), best.needed.copy()), fewest, fewest
        for done in range(0, moves, MOVES_AT_ONCE):
            count = min(MOVES_AT_ONCE, moves - done)
            temperature = (
                FIRST_TEMPERATURE
                + (LAST_TEMPERATURE - FIRST_TEMPERATURE) * np.arange(done, done + count) / moves
            )
            proposals, slack = rng.choice(usable, count), temperature * rng.exponential(size=count)
            size, fewest, work = _anneal(arcs, tree, best, proposals, slack, size, fewest)
            budget.spend(flows.STEPS_PER_CALL + STEPS_PER_MOVE * count + work)
            if budget.exhausted:
                break
        moves, idle = 2 * moves, idle + 1 if fewest == before else 0
    return _placement(problem, best)


def _placement(problem: CacheProblem, tree: Tree) -> CacheSolution:
    below = np.flatnonzero(tree.via >= 0)
    caches, copies = np.zeros_like(problem.destinations), np.zeros_like(problem.arcs.capacity)
    caches[below] = tree.needed[below] > problem.arcs.capacity[tree.via[below]]
    copies[tree.via[below]] = np.where(caches[below], 1, tree.needed[below])
    return CacheSolution(caches, copies)


@inner
def _intake(arcs: Arcs, tree: Tree, node: int) -> tuple[int, int]:
    """The copies that come down to `node`, and 1 if it is a cache."""
    needed = tree.needed[node]
    return (1, 1) if needed > arcs.capacity[tree.via[node]] else (needed, 0)


@kernel
def _add_up(arcs: Arcs, tree: Tree, order: Ints) -> None:
    for node in order[:0:-1]:
        tree.needed[arcs.tails[tree.via[node]]] += _intake(arcs, tree, node)[0]


@inner
def _need_more(arcs: Arcs, tree: Tree, node: int, extra: int) -> int:
    """Pass a change of need up the tree. Returns the change in the number of caches."""
    added = 0
    while extra and tree.via[node] != flows.ROOT:
        copies, was_cache = _intake(arcs, tree, node)
        tree.needed[node] += extra
        now, is_cache = _intake(arcs, tree, node)
        extra, node = now - copies, arcs.tails[tree.via[node]]
        added += is_cache - was_cache
    return added


@inner
def _reattach(arcs: Arcs, tree: Tree, arc: int) -> int:
    node = arcs.heads[arc]
    copies, was_cache = _intake(arcs, tree, node)
    added = _need_more(arcs, tree, arcs.tails[tree.via[node]], -copies)
    tree.via[node] = arc
    copies, is_cache = _intake(arcs, tree, node)
    return added + _need_more(arcs, tree, arcs.tails[arc], copies) + is_cache - was_cache


@inner
def _makes_cycle(arcs: Arcs, tree: Tree, arc: int) -> bool:
    above = arcs.tails[arc]
    while above != arcs.heads[arc] and tree.via[above] != flows.ROOT:
        above = arcs.tails[tree.via[above]]
    return bool(above == arcs.heads[arc])


@kernel
def _anneal(
    arcs: Arcs, tree: Tree, best: Tree, proposals: Ints, slack: Floats, size: int, fewest: int
) -> tuple[int, int, int]:
    """A move attaches a node by a new arc, and may then reverse the arcs that led to it."""
    work, former = 0, np.empty(LONGEST_REVERSAL, np.int64)
    for move, arc in enumerate(proposals):
        added = changed = 0
        while changed <= move % LONGEST_REVERSAL and not _makes_cycle(arcs, tree, arc):
            former[changed] = tree.via[arcs.heads[arc]]
            added += _reattach(arcs, tree, arc)
            arc = arcs.twins[former[changed]]
            changed += 1
        work += STEPS_PER_REATTACHMENT * changed
        if added <= slack[move]:
            size += added
        else:
            for undone in range(changed - 1, -1, -1):
                _reattach(arcs, tree, former[undone])
        if size < fewest:
            fewest = size
            for kept in range(len(tree.via)):
                best.via[kept], best.needed[kept] = tree.via[kept], tree.needed[kept]
            work += len(tree.via) // 8
    return size, fewest, work
