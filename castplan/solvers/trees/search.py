"""castplan's own tree search. It shares one budget among all groups, cheapest work first.

1. Every group gets a valid tree: its live one, or one that is grown.
2. Overloaded links are negotiated away.
3. Every group gets a lower bound, which often proves a small tree optimal at once.
4. The others are searched, each for a time that follows its distance from the bound.
5. Groups that compete for capacity trade links.
"""

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.budget import STEPS_PER_SECOND, Budget
from castplan.solvers.graph import Graph
from castplan.solvers.trees.bounds import lower_bound
from castplan.solvers.trees.capacity import negotiate, trade
from castplan.solvers.trees.delays import repair_delays
from castplan.solvers.trees.group import Group
from castplan.solvers.trees.plan import Plan
from castplan.solvers.trees.problem import Demand, TreeProblem, TreeSolution
from castplan.solvers.trees.rooted import TOLERANCE, prune
from castplan.solvers.trees.routing import Router, first_tree

LEAST_STEPS_PER_LINK = 100
"""A shorter turn would end before the search has prepared the graph."""


def solve(problem: TreeProblem, budget: Budget, rng: Generator) -> TreeSolution:
    plan = Plan(problem)
    live = _place_first_trees(plan, budget)
    if plan.is_tight:
        negotiate(plan, budget.share(0.5), rng)
    bounds = _find_bounds(plan, budget.share(0.5), rng)
    _search_groups(plan, bounds, budget.share(0.7) if plan.is_tight else budget, rng)
    if plan.is_tight:
        trade(plan, _unproved(plan, bounds), budget.share(0.95), rng)
        # A group that was moved about may have ended no better than it began.
        for index, tree in live.items():
            if plan.trees[index] is not tree:
                plan.offer({index: tree}, wins_ties=True)
    # Rounding can lift a tight bound a hair above the cost.
    proven = np.minimum(bounds, [value.cost for value in plan.values])
    return TreeSolution(tuple(plan.trees), tuple(proven.tolist()))


def _place_first_trees(plan: Plan, budget: Budget) -> dict[int, Ints]:
    """Returns the live trees that could be used as they are."""
    live, missing = {}, []
    for index, group in enumerate(plan.groups):
        start = group.demand.start
        budget.spend(5_000 + group.wiring.node_count + 20 * len(group.terminals))
        if start is None or not _is_valid(group, start):
            missing.append(index)
            continue
        plan.place(index, repair_delays(group, start, budget))
        if plan.trees[index] is start:
            live[index] = start
    for index in sorted(missing, key=lambda index: -plan.rates[index]):
        plan.place(index, first_tree(plan.groups[index], plan.congestion(index), budget))
    return live


def _is_valid(group: Group, tree: Ints) -> bool:
    wiring = group.wiring
    ends = np.concatenate([wiring.tails[tree], wiring.heads[tree]])
    degree = np.bincount(ends, minlength=wiring.node_count)
    return bool(
        len(prune(wiring, tree, group.terminals)) == len(tree)
        and degree[group.terminals].all()
        and (degree[group.closed()] < 2).all()
    )


def _find_bounds(plan: Plan, budget: Budget, rng: Generator) -> Floats:
    bounds = np.zeros(len(plan.groups))
    order = rng.permutation(len(bounds)).tolist()
    for done, index in enumerate(order):
        if budget.exhausted:
            break
        group = plan.groups[index]
        bounds[index], tree = lower_bound(group, _turn(plan, budget, 1 / (len(order) - done)))
        budget.spend(5_000 + group.wiring.node_count)
        if tree is not None:
            plan.offer({index: tree})
    return bounds


def _unproved(plan: Plan, bounds: Floats) -> list[int]:
    overloaded = plan.overloaded()
    return [
        index
        for index, (late, _, cost) in enumerate(plan.values)
        if late
        or cost > bounds[index] * (1 + 10 * TOLERANCE)
        or (plan.is_tight and overloaded[plan.trees[index]].any())
    ]


def _search_groups(plan: Plan, bounds: Floats, budget: Budget, rng: Generator) -> None:
    """Groups that end early leave their time to later ones, and then to those that were cut off."""
    waiting = _unproved(plan, bounds)
    while waiting and not budget.exhausted:
        costs = np.array([plan.values[index].cost for index in waiting])
        gaps = np.maximum(costs - bounds[waiting], 0)
        claims = gaps / (gaps.sum() or 1) + 0.5 / len(waiting)
        # In a random order that favours large claims, so that repeated short runs reach everyone.
        order = np.argsort(rng.exponential(size=len(claims)) / claims)
        shares = claims[order] / np.cumsum(claims[order][::-1])[::-1]
        cut_off = []
        for index, share in zip(np.take(waiting, order).tolist(), shares, strict=True):
            if budget.exhausted:
                break
            turn = _turn(plan, budget, share)
            router = Router(plan.groups[index], plan.trees[index], plan.congestion(index), rng)
            router.search(turn)
            bounds[index] = max(bounds[index], router.bound)
            plan.offer({index: router.tree})
            if turn.exhausted:
                cut_off.append(index)
        waiting = cut_off
    plan.recount()


def _turn(plan: Plan, budget: Budget, share: float) -> Budget:
    least = LEAST_STEPS_PER_LINK * (plan.problem.graph.link_count + 1_000) / STEPS_PER_SECOND
    return budget.share(max(share, least / max(least, budget.remaining)))


def warm_up() -> None:
    """Compile every kernel of the search, on a hypercube that no bound settles."""
    corners = np.arange(16)
    tails, axes = np.nonzero(corners[:, None] >> np.arange(4) & 1)
    graph, ones = Graph(16, tails, tails ^ 1 << axes), np.ones(len(tails))
    even = corners[np.bitwise_count(corners) % 2 == 0]
    demands = [Demand(even[:1], even[1:], np.full(7, activity), 1.0) for activity in (1.0, 0.5)]
    problem = TreeProblem(graph, ones, ones, ones, ones, tuple(demands), max_delay=3.0)
    solve(problem, Budget(0.03), np.random.default_rng(0))
