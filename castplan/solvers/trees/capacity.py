"""Sharing capacity among groups: moves that no group would make for its own gain."""

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Ints
from castplan.solvers.budget import Budget
from castplan.solvers.trees.cost import overloads
from castplan.solvers.trees.plan import Plan
from castplan.solvers.trees.routing import Router, first_tree

FRUITLESS_ROUNDS = 4
FRUITLESS_TRADES = 6
"""For each group that could gain."""
MOST_RIVALS = 3


def negotiate(plan: Plan, budget: Budget, rng: Generator) -> None:
    """Reroute the groups on overloaded links, which grow dearer the longer they stay so.

    This is McMurchie and Ebeling's PathFinder (1995). The plan ends as the best that was met.
    """
    best, best_trees, best_values = plan.total(), plan.trees.copy(), plan.values.copy()
    history, fruitless = np.zeros(plan.problem.graph.link_count, np.int64), 0
    while best.overloaded and fruitless < FRUITLESS_ROUNDS and not budget.exhausted:
        history += plan.overloaded()
        for index in rng.permutation(len(plan.groups)).tolist():
            if budget.exhausted:
                break
            budget.spend(500 + len(history) / 4)
            if plan.rates[index] and plan.overloaded()[plan.trees[index]].any():
                full = overloads(plan.problem, plan.loads_without([index]) + plan.rates[index])
                plan.place(index, _reroute(plan, index, full * (1 + history), budget, rng))
        plan.recount()
        fruitless += 1
        if plan.total().beats(best):
            fruitless = 0 if plan.total()[:2] < best[:2] else fruitless
            best, best_trees, best_values = plan.total(), plan.trees.copy(), plan.values.copy()
    plan.trees, plan.values = best_trees, best_values
    plan.recount()


def trade(plan: Plan, hopeful: list[int], budget: Budget, rng: Generator) -> None:
    """Let a group take the links that it wants, and reroute a few rivals for them."""
    wishes: dict[int, Ints] = {}
    fruitless = 0
    while fruitless < FRUITLESS_TRADES * len(hopeful) and not budget.exhausted:
        index, fruitless = hopeful[rng.integers(len(hopeful))], fruitless + 1
        if index not in wishes:
            wishes[index] = _reroute(plan, index, None, budget, rng)
        full = overloads(plan.problem, plan.loads_without([index]) + plan.rates[index])
        wanted = np.union1d(wishes[index], plan.trees[index])
        if not full[wanted].any():
            plan.offer({index: wishes[index]})
            continue
        contested = np.zeros_like(full)
        contested[rng.choice(wanted[full[wanted]], 2)] = True
        rivals = [i for i, tree in enumerate(plan.trees) if i != index and contested[tree].any()]
        budget.spend(10_000 + 200 * len(plan.trees))
        crew = [index, *rng.permutation(rivals)[: rng.integers(1, MOST_RIVALS + 1)].tolist()]
        loads = plan.loads_without(crew)
        trees: dict[int, Ints] = {}
        for member in rng.permutation(crew).tolist():
            crowded = plan.crowded(member, loads)
            if not trees and rng.random() < 0.5:
                # Giving way, or giving up a link as lost, pays only once the others have moved.
                crowded = contested.astype(np.int64) if rng.random() < 0.5 else None
            trees[member] = _reroute(plan, member, crowded, budget, rng)
            loads[trees[member]] += plan.rates[member]
        if plan.offer(trees):
            fruitless = 0


def _reroute(plan: Plan, index: int, crowded: Ints | None, budget: Budget, rng: Generator) -> Ints:
    router = Router(plan.groups[index], plan.trees[index], crowded, rng)
    router.offer(first_tree(plan.groups[index], crowded, budget), budget)
    if not budget.exhausted:
        router.search_quickly(budget)
    return router.tree
