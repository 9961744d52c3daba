"""Swap caches, one fewer than the best answer has, until no node lacks a copy.

A set of caches is evaluated in two steps: one copy is reserved on each arc of a tree that feeds
them from the source, and a maximum flow then makes up as much as it can of what the nodes lack.
The tree follows the current copies where it can, so that a step disturbs little.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.budget import Budget
from castplan.solvers.caches import flows
from castplan.solvers.caches.problem import CacheProblem, CacheSolution

CANDIDATES = 12
"""Nodes compared when one is added or dropped."""
IDLE_STEPS_PER_CACHE = 25
"""The search ends after this many steps without a gain, for each cache of the best answer."""
TEMPERATURE = 0.4
"""In copies lacking: a swap that lacks one more is kept about one time in twelve."""
SHARE_OF_RANDOM_ARCS = 0.6
"""The supply tree first grows over this share of the arcs, so that it differs from step to step."""
STEPS_PER_TRIAL = 3_000
"""What the numpy calls of one evaluation cost the budget."""


class Trial(NamedTuple):
    caches: Bools
    copies: Ints
    lacking: int
    cut_off: Bools
    """The nodes that no further copy can reach: a cache helps only there."""


def search_flows(
    problem: CacheProblem, best: CacheSolution, bound: int, budget: Budget, rng: Generator
) -> CacheSolution:
    trial, idle = Trial(best.caches, best.copies, 0, best.caches), 0
    while best.size > bound and idle < IDLE_STEPS_PER_CACHE * best.size and not budget.exhausted:
        feeds = _supply_tree(problem, trial.copies, rng)
        if trial.lacking:
            trial = _swap(problem, trial, feeds, budget, rng)
        else:
            dropped = rng.permutation(np.flatnonzero(trial.caches))
            trial = _best_flip(problem, trial, dropped, feeds, budget)
        idle += 1
        if not trial.lacking:
            best, idle = CacheSolution(trial.caches, trial.copies), 0
    return best


def _best_flip(
    problem: CacheProblem, trial: Trial, nodes: Ints, feeds: Ints, budget: Budget
) -> Trial:
    """Add or drop one of the first of `nodes`."""
    each = np.arange(len(trial.caches))
    flipped = (trial.caches ^ (each == node) for node in nodes[:CANDIDATES])
    trials = (_evaluate(problem, caches, feeds, trial.copies, budget) for caches in flipped)
    return min(trials, key=lambda other: other.lacking)


def _swap(
    problem: CacheProblem, trial: Trial, feeds: Ints, budget: Budget, rng: Generator
) -> Trial:
    """Drop a random cache and add the best of some others; keep that unless it is much worse."""
    without = _best_flip(problem, trial, rng.choice(np.flatnonzero(trial.caches), 1), feeds, budget)
    options = np.flatnonzero(without.cut_off & ~trial.caches & (feeds >= 0))
    best = (
        _best_flip(problem, without, rng.permutation(options), feeds, budget)
        if len(options)
        else without
    )
    return (
        best
        if best.lacking - trial.lacking <= rng.exponential(TEMPERATURE) and best.caches.any()
        else trial
    )


def _supply_tree(problem: CacheProblem, copies: Ints, rng: Generator) -> Ints:
    """Along the copies but for an arc now and then, and from there by random ways to every node."""
    arcs = problem.arcs
    kept = rng.random(len(copies)) * np.count_nonzero(copies) > 1
    tree = flows.from_source(problem, copies * kept)
    for residual in arcs.capacity * (rng.random(len(copies)) < SHARE_OF_RANDOM_ARCS), arcs.capacity:
        beyond = flows.breadth_first(arcs, residual, tree.reached)
        tree = beyond._replace(via=np.where(tree.reached, tree.via, beyond.via))
    return tree.via


def _evaluate(
    problem: CacheProblem, caches: Bools, feeds: Ints, copies: Ints, budget: Budget
) -> Trial:
    arcs = problem.arcs
    reserved = flows.one_copy_to(arcs, feeds, caches)
    free, rest = flows.capacity_left(arcs, reserved), copies - reserved
    net = np.clip(rest - rest[arcs.twins], -free, free)
    surplus = problem.surplus(reserved + np.maximum(net, 0))
    surplus[problem.suppliers(caches)] = flows.UNLIMITED
    residual = free - net
    budget.spend(STEPS_PER_TRIAL + 2 * len(residual) + flows.augment(arcs, residual, surplus))
    cut_off = ~flows.breadth_first(arcs, residual, surplus > 0).reached
    lacking = -int(surplus[surplus < 0].sum())
    return Trial(caches, reserved + np.maximum(free - residual, 0), lacking, cut_off)
