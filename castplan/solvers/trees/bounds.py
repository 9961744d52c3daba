"""A lower bound on one group's cost. It ignores delay and capacity, which only rule trees out."""

from castplan.solvers.arrays import Ints
from castplan.solvers.budget import Budget
from castplan.solvers.trees.group import Group
from castplan.solvers.trees.paths import paths_from
from castplan.solvers.trees.steiner.ascent import ascend


def lower_bound(group: Group, budget: Budget) -> tuple[float, Ints | None]:
    """The bound and, unless forwarders restrict it, a tree that the bound's duals point to."""
    problem, arcs, terminals = group.problem, group.arcs, group.terminals
    if group.is_priced_by_source and not group.is_steady:
        return _traffic_bound(group, budget), None
    # A link is in use at least as often as the least active terminal listens.
    prices = group.without_banned(group.prices(group.activity.min()))
    ascent = ascend(arcs, prices, terminals, budget.share(1 if group.is_steady else 1 / 3))
    bound = ascent.bound
    if not group.is_steady:
        cost, setup_cost = map(group.without_banned, (group.cost(), problem.setup_cost))
        apart = ascend(arcs, cost, terminals, budget.share(1 / 2), group.idle()).bound
        if problem.setup_cost.any():
            apart += ascend(arcs, setup_cost, terminals, budget).bound
        bound = max(bound, apart)
    return bound, ascent.tree(prices, budget) if problem.forwarders is None else None


def _traffic_bound(group: Group, budget: Budget) -> float:
    """All traffic crosses the links between the receivers, and all of it reaches each of them."""
    demand = group.demand
    prices = group.without_banned(group.prices(demand.activity.min()))
    between = ascend(group.arcs, prices, demand.receivers, budget).bound
    busiest = demand.activity.argmax()
    distance, _ = paths_from(group.wiring, group.problem.cost, demand.receivers[busiest])
    budget.spend(2_000 + 3 * len(prices))
    to_one = demand.activity[busiest] * (group.source_rates * distance[demand.sources]).sum()
    return max(between, float(to_one))
