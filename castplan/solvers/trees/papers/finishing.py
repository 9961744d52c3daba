"""What makes a paper's tree valid under constraints that the paper does not know.

A method sees only links that respect the forwarders. Its tree is then repaired for delay, and if
it overloads a link, the method runs once more on weights that avoid the full links.
"""

from collections.abc import Callable

import numpy as np

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.budget import Budget
from castplan.solvers.trees.cost import appraise
from castplan.solvers.trees.delays import repair_delays
from castplan.solvers.trees.group import Group, outweighing
from castplan.solvers.trees.plan import Plan
from castplan.solvers.trees.problem import TreeProblem, TreeSolution

Construction = Callable[[Group, Floats], Ints]
Routing = Callable[[Group, Ints | None, Budget], Ints]
"""Given a group, the links that it would overload and its share of the budget, gives its tree."""


def route_in_turn(problem: TreeProblem, budget: Budget, route: Routing) -> TreeSolution:
    plan = Plan(problem)
    for index, group in enumerate(plan.groups):
        tree = route(group, plan.congestion(index), budget.share(1 / (len(plan.groups) - index)))
        plan.place(index, repair_delays(group, tree, budget))
    return TreeSolution(tuple(plan.trees))


def construct_in_turn(problem: TreeProblem, budget: Budget, build: Construction) -> TreeSolution:
    def route(group: Group, congestion: Ints | None, share: Budget) -> Ints:
        return constructed(group, congestion, share, build, group.prices())

    return route_in_turn(problem, budget, route)


def constructed(
    group: Group, congestion: Ints | None, budget: Budget, build: Construction, weights: Floats
) -> Ints:
    def attempt(weights: Floats) -> Ints:
        budget.spend(5_000 + 10 * len(weights))
        return repair_delays(group, build(group, with_single_links(group, weights)), budget)

    tree = attempt(weights)
    if congestion is None or not congestion[tree].any():
        return tree
    detour = attempt(weights + congestion * outweighing(weights))
    return min(tree, detour, key=lambda links: appraise(group, links, congestion))


def with_single_links(group: Group, weights: Floats) -> Floats:
    """`weights`, leaving a terminal that may not forward only its lightest link to a forwarder."""
    forwarders, wiring = group.problem.forwarders, group.wiring
    if forwarders is None:
        return weights
    allowed = forwarders[wiring.tails] & forwarders[wiring.heads]
    for terminal in group.terminals[~forwarders[group.terminals]]:
        arcs = slice(wiring.starts[terminal], wiring.starts[terminal + 1])
        links = wiring.links[arcs][forwarders[wiring.neighbours[arcs]]]
        allowed[links[weights[links].argmin()]] = True
    return np.where(allowed, weights, np.inf)
