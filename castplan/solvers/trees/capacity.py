"""Sharing capacity among groups: moves that no group would make for its own gain."""

from collections import Counter

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Ints
from castplan.solvers.budget import Budget
from castplan.solvers.trees.group import Group
from castplan.solvers.trees.loads import no_loads, tree_loads
from castplan.solvers.trees.plan import Plan
from castplan.solvers.trees.routing import Router, first_tree

FRUITLESS_ROUNDS, MOST_FRUITLESS_ROUNDS = 4, 100
"""For each group, and in all. An overload may be handed on many times before it finds room."""
FRUITLESS_TRADES = 5
"""For each link in the trees that could gain."""
MOST_RIVALS = 3
"""How many other groups one trade reroutes."""


def negotiate(plan: Plan, budget: Budget, rng: Generator) -> None:
    """Reroute the groups on overloaded links, which grow dearer the longer they stay so.

    This is McMurchie and Ebeling's PathFinder (1995). The plan ends as the best that was met.
    """
    best, best_trees, best_values = plan.total(), plan.trees.copy(), plan.values.copy()
    history, fruitless = np.zeros(plan.problem.graph.link_count, np.int64), 0
    most_fruitless = min(FRUITLESS_ROUNDS * len(plan.groups), MOST_FRUITLESS_ROUNDS)
    while best.overloaded and fruitless < most_fruitless and not budget.exhausted:
        history += plan.overloaded()
        for index in rng.permutation(len(plan.groups)).tolist():
            if budget.exhausted:
                break
            budget.spend(500 + len(history) / 4)
            if plan.rates[index] and plan.overloaded()[plan.trees[index]].any():
                full = plan.full(index)
                group, tree = plan.groups[index], plan.trees[index]
                plan.place(index, _reroute(group, tree, full * (1 + history), budget, rng))
        plan.recount()
        fruitless += 1
        if plan.total().beats(best):
            fruitless = 0 if plan.total()[:2] < best[:2] else fruitless
            best, best_trees, best_values = plan.total(), plan.trees.copy(), plan.values.copy()
    for index, (tree, value) in enumerate(zip(best_trees, best_values, strict=True)):
        plan.place(index, tree, value)
    plan.recount()


def trade(plan: Plan, unproved: list[int], budget: Budget, rng: Generator) -> None:
    """Take a group and a few rivals off the links, and route them again in a random order."""
    routes, empty = _Routes(plan, budget, rng), no_loads(plan.problem)
    fruitless, most_fruitless = (
        0,
        FRUITLESS_TRADES * sum(len(plan.trees[index]) for index in unproved),
    )
    while fruitless < most_fruitless and not budget.exhausted:
        index, fruitless = unproved[rng.integers(len(unproved))], fruitless + 1
        ideal = routes.avoiding(index, plan.congestion(index, empty))
        full = plan.full(index)
        wanted = np.concatenate([ideal, plan.trees[index]])
        budget.spend(15_000 + 200 * len(plan.trees) + len(full))
        trees = {index: ideal}
        if full[wanted].any():
            contested = np.zeros(len(full), np.int64)
            contested[rng.choice(wanted[full[wanted]], rng.integers(1, 3))] = 1
            others = [i for i in rng.permutation(len(plan.trees)).tolist() if i != index]
            # Those on the contested links come first; the others may be in their way in turn.
            others.sort(key=lambda other: not contested[plan.trees[other]].any())
            trees = routes.together([index, *others[: rng.integers(1, MOST_RIVALS + 1)]], contested)
        if plan.offer(trees):
            fruitless = 0


class _Routes:
    """Trades keep asking the same questions, so each is searched again ever more rarely."""

    def __init__(self, plan: Plan, budget: Budget, rng: Generator) -> None:
        self._plan, self._budget, self._rng = plan, budget, rng
        self._known: dict[tuple[int, int], Ints] = {}
        self._asked: Counter[tuple[int, int]] = Counter()

    def avoiding(self, index: int, congestion: Ints | None) -> Ints:
        key = index, 0 if congestion is None else hash(congestion.tobytes())
        self._asked[key] += 1
        if self._asked[key].bit_count() == 1:
            start = self._known.get(key, self._plan.trees[index])
            group = self._plan.groups[index]
            self._known[key] = _reroute(group, start, congestion, self._budget, self._rng)
        self._budget.spend(5_000 + self._plan.problem.graph.link_count)
        return self._known[key]

    def together(self, members: list[int], contested: Ints) -> dict[int, Ints]:
        plan, rng = self._plan, self._rng
        loads = plan.loads_without(members)
        trees: dict[int, Ints] = {}
        for member in rng.permutation(members).tolist():
            congestion = plan.congestion(member, loads)
            if not trees:
                # Giving way, or giving a link up as lost, pays only once the others have moved.
                giving_way = contested if congestion is None else contested + congestion
                congestion = (congestion, congestion, giving_way, None)[rng.integers(4)]
            trees[member] = self.avoiding(member, congestion)
            loads[:, trees[member]] += tree_loads(plan.groups[member], trees[member])
        return trees


def _reroute(
    group: Group, tree: Ints, congestion: Ints | None, budget: Budget, rng: Generator
) -> Ints:
    router = Router(group, tree, congestion, rng)
    router.offer(first_tree(group, congestion, budget), budget)
    if not budget.exhausted:
        router.search_quickly(budget)
    return router.tree
