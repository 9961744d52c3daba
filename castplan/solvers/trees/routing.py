"""The search for one group's tree, while the other groups stay as they are.

The Steiner search comes first. Where the terminals always listen and its tree is on time, that is
the whole problem. Otherwise its tree is one of several starts for rewiring under the real cost.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.budget import Budget
from castplan.solvers.trees.cooling import at_most
from castplan.solvers.trees.cost import appraise, late_count, tree_cost
from castplan.solvers.trees.delays import repair_delays
from castplan.solvers.trees.group import Group, outweighing
from castplan.solvers.trees.paths import grow, span
from castplan.solvers.trees.rewiring import Rewirer
from castplan.solvers.trees.rooted import TOLERANCE, links_to_root
from castplan.solvers.trees.steiner.search import improve

STEINER_STARTS = 3
"""For a Steiner tree that is only a start for rewiring."""
FIRST_ANNEALING_STEPS = 3_000
"""Times the links of the tree. Each run is twice as long as the one before."""
HEAT = 9.0
"""The first temperature, about: this times a link's mean cost, over the root of the link count.
A large tree cannot afford to melt, and a small one must, to get past its delay bound."""
COOLING = 12
"""How many times colder a run ends than it begins."""


def first_tree(group: Group, congestion: Ints | None, budget: Budget) -> Ints:
    """A valid tree, however little is left of the budget."""
    weights = group.prices(group.activity.mean()) + _tolls(group, congestion)
    return _grown(group, group.steering(weights), group.root, budget)


def _tolls(group: Group, congestion: Ints | None) -> Floats | float:
    return 0.0 if congestion is None else congestion.astype(float) * outweighing(group.prices())


def _grown(group: Group, weights: Floats, root: int, budget: Budget) -> Ints:
    tree, scanned = grow(group.wiring, weights, group.terminals, root)
    budget.spend(3_000 + len(weights) / 2 + 2 * scanned)
    return repair_delays(group, tree, budget)


class Router:
    """Improves `tree`. Each link's `congestion` is avoided before cost counts."""

    def __init__(self, group: Group, tree: Ints, congestion: Ints | None, rng: Generator) -> None:
        self.tree, self.bound = tree, 0.0
        self._group, self._crowded, self._rng = group, congestion, rng
        self._value = appraise(group, tree, congestion)
        self._tolls = _tolls(group, congestion)

    def search_quickly(self, budget: Budget) -> None:
        tree = self._steiner_tree(1, budget)
        if not self._is_plain(tree):
            for start in repair_delays(self._group, tree, budget), self.tree:
                self._descend(start, budget)
            self._descend(next(self._starts(budget)), budget)

    def search(self, budget: Budget) -> None:
        group = self._group
        if group.is_steady and not group.has_deadline:
            self._steiner_tree(None, budget)
            return
        if not group.is_steady:  # When time is short, nothing gains as fast as this.
            self._descend(self.tree, budget)
        if budget.exhausted:
            return
        tree = self._steiner_tree(STEINER_STARTS, budget.share(0.25))
        if self._is_plain(tree) and not self._is_proved():
            tree = self._steiner_tree(None, budget.share(0.7))
        if not self._is_plain(tree):
            self._descend(self.tree, budget)
            if not budget.exhausted:
                self._descend(repair_delays(group, tree, budget), budget)
                self._anneal(budget)

    def _descend(self, start: Ints, budget: Budget) -> Ints:
        tree = self._rewirer.descend(start, budget)
        self.offer(tree, budget)
        return tree

    def _is_plain(self, steiner_tree: Ints) -> bool:
        return self._group.is_steady and not late_count(self._group, steiner_tree)

    def _is_proved(self) -> bool:
        return self._value <= (0, 0, self.bound * (1 + TOLERANCE))

    def offer(self, tree: Ints, budget: Budget) -> None:
        value = appraise(self._group, tree, self._crowded)
        budget.spend(3_000 + self._group.wiring.node_count + 10 * len(tree))
        if value.beats(self._value):
            self.tree, self._value = tree, value

    def _steiner_tree(self, starts: int | None, budget: Budget) -> Ints:
        group = self._group
        weights = group.steering(group.prices(group.activity.mean()) + self._tolls, self.tree)
        tree, bound = improve(
            group.wiring, weights, group.terminals, self.tree, budget, self._rng, starts
        )
        if group.is_steady and self._crowded is None:
            # Every valid tree pays the same for steering, so the gap carries over.
            gap = float(weights[tree].sum()) - bound
            is_closed = gap <= 10 * TOLERANCE * bound
            self.bound = max(self.bound, tree_cost(group, tree) - (0.0 if is_closed else gap))
        self.offer(tree, budget)
        return tree

    @cached_property
    def _rewirer(self) -> Rewirer:
        return Rewirer(self._group, self._group.problem.setup_cost + self._tolls, self._rng)

    def _anneal(self, budget: Budget) -> None:
        """Ever longer runs, each after a few fresh starts, until several in a row gain nothing."""
        rng, starts, fruitless = self._rng, self._starts(budget), 0
        steps = float(FIRST_ANNEALING_STEPS * len(self.tree))
        most_fruitless = 2 + len(self.tree).bit_length() * 2 // 3
        while fruitless < most_fruitless and not (budget.exhausted or self._is_proved()):
            before, part = self.tree, at_most(budget, steps)
            opening = part.share(0.2)
            fresh = self._descend(next(starts), part)
            while not opening.exhausted:
                self._descend(next(starts), opening)
            # After a run in vain, anneal a fresh tree: it may have another core or other trunks.
            start = fresh if fruitless % 2 else self.tree
            unit = self._value.cost / len(self.tree) or 1.0
            hot = unit * HEAT / np.sqrt(len(self.tree) + 15) * 2 ** rng.uniform(-1, 1)
            tree = self._rewirer.anneal(start, hot, hot / COOLING, part.share(0.9))
            self._descend(tree, budget)
            fruitless, steps = fruitless + 1 if self.tree is before else 0, 2 * steps

    def _starts(self, budget: Budget) -> Iterator[Ints]:
        """Random trees, from ones that share most links to ones with the shortest paths."""
        group, rng, problem = self._group, self._rng, self._group.problem
        nodes, links = group.wiring.node_count, len(problem.cost)
        while True:
            weights = group.prices(rng.uniform(group.activity.min(), 1))
            if group.has_deadline and problem.delay.any():
                weights += problem.delay * (
                    3 * rng.random() ** 2 * weights.sum() / problem.delay.sum()
                )
            weights = group.steering(
                weights * rng.lognormal(0, rng.random() ** 2, links) + self._tolls
            )
            budget.spend(4_000 + 2 * links)
            if problem.forwarders is not None or rng.random() < 0.5:
                yield _grown(group, weights, int(rng.choice(group.terminals)), budget)
                continue
            carried = np.where(group.mask(group.terminals), rng.random(), 1.0)
            up = span(group.wiring, weights, group.root, np.ones(nodes, np.bool_), carried)
            budget.spend(3 * links + 6 * nodes)
            yield repair_delays(group, links_to_root(group.wiring, up, group.terminals), budget)
