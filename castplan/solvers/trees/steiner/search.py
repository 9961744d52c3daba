"""The Steiner tree search: perturbed multistart with recombination (Pajor, Uchoa, Werneck 2018).

Starts are grown along the arcs that a dual ascent has paid for. Recombining trees, improving one
region, and going on after the bound has ruled links out are all the same step: change some weights
to infinity (left out) or to zero (kept), reduce, and search what remains.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.budget import STEPS_PER_SECOND, Budget
from castplan.solvers.randomness import random_state
from castplan.solvers.trees.cooling import at_most
from castplan.solvers.trees.paths import grow, nodes_of, paths_from
from castplan.solvers.trees.rooted import TOLERANCE, Wiring, prune
from castplan.solvers.trees.steiner.annealing import VertexSearch
from castplan.solvers.trees.steiner.ascent import ascend
from castplan.solvers.trees.steiner.descent import descend
from castplan.solvers.trees.steiner.elite import Elite
from castplan.solvers.trees.steiner.instance import FIXED, Instance
from castplan.solvers.trees.steiner.reductions import reduce

NOISE = 0.9
"""The largest share by which a start's weights are perturbed."""
START_PASSES = 2
"""Of local search, for a fresh start."""
MATES = 2
"""How many elite trees a new one is recombined with."""
SUBPROBLEM_STARTS = 4
"""For a recombination or a region."""
REGION_TERMINALS = (12, 70)
"""The range of a region's size."""
LEAST_RULED_OUT = 0.15
"""The share of links that the bound must rule out before the instance is reduced again."""
BOUND_EVERY = 24
"""The turns of searching between two attempts to raise the bound."""
FRUITLESS_STEPS = 1_000
"""Times the square of the link count: how long to go on without a gain."""
LEAST_EFFORT = 0.1
"""The share of the time that a way of searching keeps while others make all the gains."""
FORGETTING = 4
"""A gain counts 2 to this power times less once the search has run twice as long."""
LONGEST_COVERING_PATH = 1.6
"""Annealing over vertices is tried if key paths have at most this many links on average."""
FIRST_ANNEALING_STEPS = 300
"""Times the size of the instance. Runs grow longer, and faster so while they gain."""
HEAT = (0.15, 0.4)
"""The range of the first temperature, as a share of what a vertex typically costs."""
COOLING = 5
"""How many times colder a run ends than it begins."""


def improve(
    wiring: Wiring,
    weights: Floats,
    terminals: Ints,
    tree: Ints,
    budget: Budget,
    rng: Generator,
    starts: int | None = None,
) -> tuple[Ints, float]:
    """A tree no heavier than `tree`, and a lower bound. `starts` limits a quick search."""
    is_terminal = np.zeros(wiring.node_count, np.bool_)
    is_terminal[terminals] = True
    reduction = reduce(wiring.tails, wiring.heads, weights, is_terminal, budget.share(0.5))
    instance = reduction.instance
    found, bound = tree[:0], 0.0
    if len(instance.terminals) > 1:
        guide = instance.weights.copy()
        guide[reduction.surviving(tree)] = 0
        start, _ = grow(instance.wiring, guide, instance.terminals, instance.terminals[0])
        search = _Search(instance, start, budget, rng)
        search.run() if starts is None else search.run_quickly(starts)
        found, bound = search.best, search.cost if search.is_proved else search.bound
    found = prune(wiring, reduction.expand(found), terminals)
    budget.spend(6_000 + len(weights) + 6 * len(tree) + instance.size)
    better = found if weights[found].sum() <= weights[tree].sum() else tree
    return better, bound + float(weights[reduction.image == FIXED].sum())


class _Search:
    def __init__(self, instance: Instance, tree: Ints, budget: Budget, rng: Generator) -> None:
        self.instance, self.budget, self.rng = instance, budget, rng
        self.elite = Elite(instance, tree)
        self.bound = 0.0
        self._least_costs = np.zeros(len(instance.weights))
        self._annealing_steps = float(FIRST_ANNEALING_STEPS * instance.size)

    @property
    def best(self) -> Ints:
        return self.elite.trees[0]

    @property
    def cost(self) -> float:
        return self.elite.costs[0]

    @property
    def is_proved(self) -> bool:
        return self.bound >= self.cost * (1 - TOLERANCE)

    @property
    def is_over(self) -> bool:
        return self.is_proved or self.budget.exhausted

    def run_quickly(self, starts: int) -> None:
        if self.is_over or self._tighten(starts):
            return
        for _ in range(starts - 1):
            if not self.is_over:
                self.elite.add(self._perturbed_start())
        if len(self.elite.trees) > 1 and starts > 1 and not self.is_over:
            self._recombine(self.elite.trees, starts // 2)

    def run(self) -> None:
        """Share the time among the ways of searching by how fast each has gained of late."""
        if any(self.is_over or self._tighten(None) for _ in range(2)):
            return
        ways: list[Callable[[], None]] = [self._restart]
        if len(self.instance.terminals) > REGION_TERMINALS[0]:
            ways.append(self._improve_region)
        if self._is_covering():
            ways.append(self._anneal)
        gains, times, waited = np.zeros((3, len(ways)))
        most_fruitless = FRUITLESS_STEPS * len(self.instance.weights) ** 2 / STEPS_PER_SECOND
        last_gain, turn = self.budget.used, 0
        while not self.is_over and self.budget.used - last_gain < most_fruitless:
            way, began, before = int(waited.argmin()), self.budget.used, self.cost
            ways[way]()
            now = self.budget.used
            if self.cost < before * (1 - TOLERANCE):
                last_gain = now
            fading = (began / now if now else 0.0) ** FORGETTING
            gains, times = gains * fading, times * fading
            gains[way] += before - self.cost
            times[way] += now - began
            rates = gains / np.maximum(times, 1 / STEPS_PER_SECOND)
            waited[way] += (now - began) / (LEAST_EFFORT + rates[way] / (rates.sum() or 1))
            turn += 1
            if turn % BOUND_EVERY == 0 and not self.is_over and self._tighten(None):
                return

    def _tighten(self, starts: int | None) -> bool:
        """Raise the bound. Returns whether that ended the search, or handed it to a smaller one."""
        instance, budget = self.instance, self.budget
        terminals = self.rng.permutation(instance.terminals)
        ascent = ascend(instance.arcs, instance.weights, terminals, budget.share(0.5))
        self.bound = max(self.bound, instance.round_up(ascent.bound))
        if not self.is_proved:
            tree = ascent.tree(instance.weights, budget)
            self.elite.add(descend(instance, tree, budget, START_PASSES if starts else 100))
        if self.is_over or starts == 1:
            return True
        self._least_costs = np.maximum(self._least_costs, ascent.least_costs(budget))
        useful = self._least_costs <= self.cost * (1 + TOLERANCE) - instance.grain
        useful[self.best] = True
        if useful.mean() > 1 - LEAST_RULED_OUT:
            return False
        tree, bound = self._solve(useful, self.best[:0], self.best, starts)
        self.elite.add(tree)
        self.bound = max(self.bound, bound)
        return True

    def _solve(self, free: Bools, kept: Ints, tree: Ints, starts: int | None) -> tuple[Ints, float]:
        """Search among the `free` links, taking the `kept` ones for granted."""
        instance = self.instance
        weights = np.where(free, instance.weights, np.inf)
        weights[kept] = 0
        wiring, terminals = instance.wiring, instance.terminals
        return improve(wiring, weights, terminals, tree, self.budget, self.rng, starts)

    def _perturbed_start(self) -> Ints:
        instance, wiring, rng = self.instance, self.instance.wiring, self.rng
        if rng.random() < 0.5:
            by_node = rng.uniform(-0.5, 0.5, wiring.node_count)
            noise = by_node[wiring.tails] + by_node[wiring.heads]
        else:
            noise = rng.uniform(-1, 1, len(instance.weights))
        # A huge weight stands for a constraint, and noise of its size would drown all the rest.
        scale = np.minimum(instance.weights, 10 * instance.weights[len(noise) // 2])
        weights = instance.weights + NOISE * rng.random() * scale * noise
        terminals = rng.permutation(instance.terminals)
        ascent = ascend(instance.arcs, weights, terminals, self.budget.share(0.5))
        self.budget.spend(4_000 + instance.size)
        return descend(instance, ascent.tree(weights, self.budget), self.budget, START_PASSES)

    def _recombine(self, parents: list[Ints], starts: int) -> None:
        uses = np.bincount(np.concatenate(parents), minlength=len(self.instance.weights))
        shared, fittest = np.flatnonzero(uses == len(parents)), min(parents, key=self.instance.cost)
        child, _ = self._solve(uses > 0, shared, fittest, starts)
        self.elite.add(descend(self.instance, child, self.budget))

    def _mate(self, tree: Ints) -> None:
        mates = [self.elite.trees[i] for i in self.rng.permutation(len(self.elite.trees))[:MATES]]
        self.elite.add(tree)
        if not self.is_over:
            self._recombine([tree, *mates], SUBPROBLEM_STARTS)

    def _restart(self) -> None:
        self._mate(self._perturbed_start())

    def _improve_region(self) -> None:
        instance, wiring = self.instance, self.instance.wiring
        distance, _ = paths_from(wiring, instance.weights, wiring.tails[self.rng.choice(self.best)])
        self.budget.spend(4_000 + 3 * instance.size)
        count = min(int(self.rng.integers(*REGION_TERMINALS)), len(instance.terminals) // 2)
        inside = distance <= np.partition(distance[instance.terminals], count)[count]
        free = inside[wiring.tails] & inside[wiring.heads]
        tree, _ = self._solve(free, self.best[~free[self.best]], self.best, SUBPROBLEM_STARTS)
        self.elite.add(tree)

    def _is_covering(self) -> bool:
        wiring, is_terminal = self.instance.wiring, self.instance.is_terminal
        ends = np.concatenate([wiring.tails[self.best], wiring.heads[self.best]])
        degree = np.bincount(ends, minlength=wiring.node_count)
        key_paths = np.count_nonzero(is_terminal | (degree > 2)) - 1
        return bool(len(self.best) <= LONGEST_COVERING_PATH * key_paths and not is_terminal.all())

    def _anneal(self) -> None:
        instance, wiring = self.instance, self.instance.wiring
        used = nodes_of(wiring, self.best) & ~instance.is_terminal
        vertices = np.flatnonzero(used if used.any() else ~instance.is_terminal)
        vertex_price = float(np.median(instance.weights[wiring.links[wiring.starts[vertices]]]))
        hot = (vertex_price or 1.0) * self.rng.uniform(*HEAT)
        start = self.elite.trees[self.rng.integers(len(self.elite.trees))]
        part = at_most(self.budget.share(0.8), self._annealing_steps)
        tree = VertexSearch(instance, start, random_state(self.rng)).anneal(
            hot, hot / COOLING, part
        )
        before = self.cost
        self._mate(descend(instance, tree, self.budget))
        self._annealing_steps *= 3 if self.cost < before else 1.35
