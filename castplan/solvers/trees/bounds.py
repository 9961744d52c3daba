"""A lower bound on one group's cost. It ignores delay and capacity, which only rule trees out."""

from castplan.solvers.arrays import Ints
from castplan.solvers.budget import Budget
from castplan.solvers.trees.group import Group
from castplan.solvers.trees.steiner.ascent import ascend


def lower_bound(group: Group, budget: Budget) -> tuple[float, Ints | None]:
    """The bound and, unless forwarders restrict it, a tree that the bound's duals point to."""
    problem, arcs, terminals = group.problem, group.arcs, group.terminals
    # A link is in use at least as often as the least active terminal listens.
    prices = group.without_banned(group.prices(group.activity.min()))
    ascent = ascend(arcs, prices, terminals, budget.share(1 if group.is_steady else 1 / 3))
    bound = ascent.bound
    if not group.is_steady:
        cost, setup_cost = map(group.without_banned, (problem.cost, problem.setup_cost))
        apart = ascend(arcs, cost, terminals, budget.share(1 / 2), group.idle()).bound
        if problem.setup_cost.any():
            apart += ascend(arcs, setup_cost, terminals, budget).bound
        bound = max(bound, apart)
    return bound, ascent.tree(prices, budget) if problem.forwarders is None else None
