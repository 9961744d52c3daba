"""Oliveira's Algorithm 11 (2004): KMB, then whole paths replaced for delay and for capacity.

Its threshold β is the whole capacity. A detour that would make a receiver late is not taken.
"""

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Ints
from castplan.solvers.budget import Budget
from castplan.solvers.trees.cost import late_count, worst_delays
from castplan.solvers.trees.group import Group
from castplan.solvers.trees.papers.classic import kmb_tree
from castplan.solvers.trees.papers.finishing import route_in_turn, with_single_links
from castplan.solvers.trees.paths import paths_from
from castplan.solvers.trees.problem import TreeProblem, TreeSolution
from castplan.solvers.trees.rooted import links_to_root, orient


def solve(problem: TreeProblem, budget: Budget, rng: Generator) -> TreeSolution:
    return route_in_turn(problem, budget, repaired_kmb_tree)


def repaired_kmb_tree(group: Group, congestion: Ints | None, budget: Budget) -> Ints:
    tree = kmb_tree(group, with_single_links(group, group.prices()))
    return replace_paths(group, tree, congestion, budget)


def replace_paths(group: Group, tree: Ints, congestion: Ints | None, budget: Budget) -> Ints:
    """`tree` keeps to the links of `with_single_links`, and so does the result."""
    wiring, problem = group.wiring, group.problem
    prices = with_single_links(group, group.prices())
    steps = 3_000 + 2 * wiring.node_count
    budget.spend(steps + 10 * len(prices))
    if group.has_deadline:
        fastest, fast_up = paths_from(
            wiring, np.where(prices < np.inf, problem.delay, np.inf), group.root
        )
        hopeful = group.demand.receivers[fastest[group.demand.receivers] <= group.deadlines]
        root, deadlines = group.terminals[:1], group.deadline_by_node()
        while len(hopeful):
            delays = worst_delays(wiring, problem.delay, *orient(wiring, tree, group.root), root)
            hopeful = hopeful[delays[hopeful] > deadlines[hopeful]]
            tree, hopeful = _with_path(group, tree, fast_up, hopeful[:1]), hopeful[1:]
            budget.spend(steps)
    if congestion is not None:
        _, free_up = paths_from(wiring, np.where(congestion, np.inf, prices), group.root)
        for terminal in group.terminals[free_up[group.terminals] >= 0, None]:
            if not congestion[tree].any():
                break
            budget.spend(2 * steps)
            if congestion[
                links_to_root(wiring, orient(wiring, tree, group.root)[1], terminal)
            ].any():
                detour = _with_path(group, tree, free_up, terminal)
                tree = detour if late_count(group, detour) <= late_count(group, tree) else tree
    return tree


def _with_path(group: Group, tree: Ints, other_up: Ints, ends: Ints) -> Ints:
    """The tree with the paths to `ends` taken from another rooted tree."""
    wiring = group.wiring
    order, _ = orient(wiring, links_to_root(wiring, other_up, ends), group.root)
    _, up = orient(wiring, tree, group.root)
    up[order] = other_up[order]
    return links_to_root(wiring, up, group.terminals)
