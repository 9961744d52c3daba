"""Local search to a tree that no exchange, elimination or insertion improves."""

from castplan.solvers.arrays import Ints
from castplan.solvers.budget import Budget
from castplan.solvers.trees.paths import nodes_of, spanning_tree
from castplan.solvers.trees.rooted import TOLERANCE
from castplan.solvers.trees.steiner.annealing import VertexSearch
from castplan.solvers.trees.steiner.exchange import exchange
from castplan.solvers.trees.steiner.instance import Instance

PASS_STEPS = 10_000
"""What a pass costs on an instance of any size."""


def descend(instance: Instance, tree: Ints, budget: Budget, passes: int = 100) -> Ints:
    wiring, weights, terminals = instance.wiring, instance.weights, instance.terminals
    tree = spanning_tree(wiring, weights, nodes_of(wiring, tree), terminals)
    budget.spend(2_000 + 10 * len(tree))
    for turn in range(passes):
        if budget.exhausted:
            break
        before = instance.cost(tree)
        tree = VertexSearch(instance, tree).insert_each(budget)
        # A subtree moves once in a sweep, and another root makes for other subtrees.
        inside = exchange(
            instance, tree, terminals[turn * len(terminals) * 3 // 8 % len(terminals)]
        )
        if inside is not None:
            tree = spanning_tree(wiring, weights, inside, terminals)
        budget.spend(PASS_STEPS + 8 * instance.size + 50 * len(tree))
        if instance.cost(tree) >= before * (1 - TOLERANCE):
            break
    return tree
