"""Oliveira's GRASP with path relinking (2004, Algorithms 12 to 18).

The thesis leaves its one move, including a link, undefined. Here the link's ends are joined to the
tree by shortest paths, the new nodes bring their links, and each cycle loses its heaviest link.
"""

from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Ints
from castplan.solvers.budget import Budget
from castplan.solvers.trees.cost import Evaluation, appraise
from castplan.solvers.trees.group import Group
from castplan.solvers.trees.papers.finishing import route_in_turn, with_single_links
from castplan.solvers.trees.papers.kmb_repair import repaired_kmb_tree, replace_paths
from castplan.solvers.trees.paths import nodes_of, paths_from_any, spanning_tree
from castplan.solvers.trees.problem import TreeProblem, TreeSolution
from castplan.solvers.trees.rooted import links_to_root

ELITE_SIZE = 5
"""How many trees are kept for path relinking."""
LEAST_DIFFERENCE = 3
"""The links by which a newcomer must differ from each of them."""
FRUITLESS_STARTS = 25
"""The search ends after this many constructions in a row without a new best tree."""
FRUITLESS_KICKS = 2
"""The same, for the random changes that follow one descent."""


class Scored(NamedTuple):
    value: Evaluation
    links: Ints


def solve(problem: TreeProblem, budget: Budget, rng: Generator) -> TreeSolution:
    def route(group: Group, congestion: Ints | None, share: Budget) -> Ints:
        return _Grasp(group, congestion, rng).run(share)

    return route_in_turn(problem, budget, route)


def update_elite(elite: list[Scored], tree: Scored) -> None:
    """Algorithm 16, as its text states it: a newcomer is better than the worst, not worse."""
    differences = [len(np.setxor1d(tree.links, other.links, assume_unique=True)) for other in elite]
    is_distinct = all(difference >= LEAST_DIFFERENCE for difference in differences)
    beaten = [tree.value.beats(other.value) for other in elite]
    if len(elite) < ELITE_SIZE:
        if is_distinct:
            elite.append(tree)
    elif all(beaten) or (any(beaten) and is_distinct):
        elite[int(np.argmin(differences))] = tree


class _Grasp:
    def __init__(self, group: Group, congestion: Ints | None, rng: Generator) -> None:
        self.group, self.wiring, self.congestion, self.rng = group, group.wiring, congestion, rng
        self.weights = with_single_links(group, group.prices())

    def run(self, budget: Budget) -> Ints:
        """Algorithm 15, from Algorithm 11's tree, then Algorithm 18."""
        self.budget = budget.share(0.8)
        tree = self.best = self._scored(repaired_kmb_tree(self.group, self.congestion, budget))
        elite: list[Scored] = []
        fruitless = 0
        while fruitless < min(FRUITLESS_STARTS, len(self.weights)) and not self.budget.exhausted:
            before = self.best
            tree = self._search(self._construct() if elite else tree)
            if len(elite) == ELITE_SIZE:
                guide = elite[self.rng.integers(ELITE_SIZE)]
                ends = self._relink(tree, guide), self._relink(guide, tree)
                tree = min(ends, key=lambda end: end.value)
            update_elite(elite, tree)
            fruitless = fruitless + 1 if self.best is before else 0
        self.budget = budget
        while not budget.exhausted:
            before = self.best
            for start, guide in permutations(elite.copy(), 2):
                update_elite(elite, self._relink(start, guide))
            if self.best is before:
                break
        return self.best.links

    def _scored(self, links: Ints) -> Scored:
        return Scored(appraise(self.group, links, self.congestion), links)

    def _save(self, tree: Scored) -> Scored:
        if tree.value.beats(self.best.value):
            self.best = tree
        return tree

    def _construct(self) -> Scored:
        """Algorithm 14: join the nearest of 1/alpha random terminals, with a random alpha."""
        group, rng = self.group, self.rng
        inside, links = group.mask(group.terminals[:1]), group.terminals[:0]
        while len(missing := group.terminals[~inside[group.terminals]]):
            if self.budget.exhausted:
                return self.best
            distance, up, _ = paths_from_any(self.wiring, self.weights, np.flatnonzero(inside))
            self.budget.spend(5_000 + 4 * len(self.weights))
            sample = rng.choice(missing, round(1 / rng.uniform(1 / len(missing), 1)))
            path = links_to_root(self.wiring, up, sample[[distance[sample].argmin()]])
            inside, links = inside | nodes_of(self.wiring, path), np.concatenate([links, path])
        return self._scored(replace_paths(group, links, self.congestion, self.budget))

    def _include(self, tree: Scored, link: int) -> Scored:
        wiring, inside = self.wiring, nodes_of(self.wiring, tree.links)
        ends, outside = np.array([wiring.tails[link], wiring.heads[link]]), ~inside
        if not inside[ends].any():
            _, up, _ = paths_from_any(wiring, self.weights, np.flatnonzero(inside))
            inside |= nodes_of(wiring, links_to_root(wiring, up, ends))
            self.budget.spend(4 * len(self.weights))
        inside[ends] = True
        weights = np.where(outside[wiring.tails] | outside[wiring.heads], self.weights, np.inf)
        weights[tree.links], weights[link] = self.weights[tree.links], -1
        self.budget.spend(3_500 + len(weights) / 2 + 20 * len(tree.links))
        return self._scored(spanning_tree(wiring, weights, inside, self.group.terminals))

    def _random_link(self, tree: Scored) -> int:
        """A usable link at a node of the tree."""
        wiring = self.wiring
        own = tree.links[self.rng.integers(len(tree.links))]
        node = (wiring.tails if self.rng.random() < 0.5 else wiring.heads)[own]
        link = wiring.links[self.rng.integers(wiring.starts[node], wiring.starts[node + 1])]
        return int(link if self.weights[link] < np.inf else own)

    def _descend(self, tree: Scored) -> Scored:
        """Section 6.3.4: try random links, until as many have failed as the tree has."""
        failures = 0
        while failures < len(tree.links) and not self.budget.exhausted:
            trial = self._include(tree, self._random_link(tree))
            tree, failures = (trial, 0) if trial.value.beats(tree.value) else (tree, failures + 1)
        return self._save(tree)

    def _search(self, tree: Scored) -> Scored:
        """Descend, change two links at random, and descend again, while that gains."""
        tree, failures = self._descend(tree), 0
        while failures < FRUITLESS_KICKS and not self.budget.exhausted:
            trial = self._include(tree, self._random_link(tree))
            trial = self._descend(self._include(trial, self._random_link(trial)))
            tree, failures = (trial, 0) if trial.value.beats(tree.value) else (tree, failures + 1)
        return tree

    def _relink(self, start: Scored, guide: Scored) -> Scored:
        """Algorithm 17: the best tree on the way to `guide`, or else the best dip along it."""
        way = [start]
        for link in np.setdiff1d(guide.links, start.links).tolist():
            if self.budget.exhausted:
                break
            step = self._include(way[-1], link)
            way.append(self._descend(step) if step.value.beats(way[-1].value) else step)
        way.append(guide)
        dips = [
            here
            for before, here, after in zip(way, way[1:], way[2:], strict=False)
            if here.value < before.value and here.value <= after.value
        ]
        return min(dips or [start, guide], key=lambda tree: tree.value)
