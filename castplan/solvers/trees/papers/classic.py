"""The textbook constructions (Oliveira 2004, chapter 2). They price links as always in use."""

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.budget import Budget
from castplan.solvers.trees.group import Group
from castplan.solvers.trees.papers.finishing import construct_in_turn
from castplan.solvers.trees.paths import grow, paths_from, paths_from_any, span, spanning_tree
from castplan.solvers.trees.problem import TreeProblem, TreeSolution
from castplan.solvers.trees.rooted import links_to_root, prune


def shortest_path(problem: TreeProblem, budget: Budget, rng: Generator) -> TreeSolution:
    return construct_in_turn(problem, budget, shortest_path_tree)


def kmb(problem: TreeProblem, budget: Budget, rng: Generator) -> TreeSolution:
    return construct_in_turn(problem, budget, kmb_tree)


def takahashi_matsuyama(problem: TreeProblem, budget: Budget, rng: Generator) -> TreeSolution:
    return construct_in_turn(problem, budget, _nearest_first_tree)


def destination_driven(problem: TreeProblem, budget: Budget, rng: Generator) -> TreeSolution:
    return construct_in_turn(problem, budget, _destination_driven_tree)


def centre_based(problem: TreeProblem, budget: Budget, rng: Generator) -> TreeSolution:
    return construct_in_turn(problem, budget, _centre_based_tree)


def shortest_path_tree(group: Group, weights: Floats) -> Ints:
    _, up = paths_from(group.wiring, weights, group.root)
    return links_to_root(group.wiring, up, group.terminals)


def kmb_tree(group: Group, weights: Floats) -> Ints:
    """Kou, Markowsky and Berman (1981): a minimum spanning tree of the terminals' distances.

    Mehlhorn (1988) showed that one such tree uses only the paths that cross a single border
    between Voronoi regions. Those paths form a tree, so KMB's second spanning tree is the same.
    """
    wiring = group.wiring
    distance, up, base = paths_from_any(wiring, weights, group.terminals)
    through = distance[wiring.tails] + weights + distance[wiring.heads]
    lengths = np.where(base[wiring.tails] != base[wiring.heads], through, np.inf)
    lengths[up[up >= 0]] = -1  # A region is spanned before any border is crossed.
    return spanning_tree(wiring, lengths, base >= 0, group.terminals)


def _nearest_first_tree(group: Group, weights: Floats) -> Ints:
    return grow(group.wiring, weights, group.terminals, group.root)[0]


def _destination_driven_tree(group: Group, weights: Floats) -> Ints:
    """Shaikh and Shin (1997): Dijkstra's algorithm, with distances starting anew at receivers."""
    carried = np.where(group.mask(group.terminals), 0.0, 1.0)
    up = span(group.wiring, weights, group.root, np.ones(len(carried), np.bool_), carried)
    return links_to_root(group.wiring, up, group.terminals)


def _centre_based_tree(group: Group, weights: Floats) -> Ints:
    """Wall (1982): shortest paths from the node whose farthest terminal is nearest.

    Only terminals that prove farthest from some candidate are searched from.
    """
    wiring, terminals = group.wiring, group.terminals
    radius, farthest, searched = np.zeros(wiring.node_count), group.root, set()
    while farthest not in searched:
        searched.add(farthest)
        radius = np.maximum(radius, paths_from(wiring, weights, farthest)[0])
        distance, up = paths_from(wiring, weights, int(radius.argmin()))
        farthest = int(terminals[distance[terminals].argmax()])
    return prune(wiring, links_to_root(wiring, up, terminals), terminals)
