"""The default cache placement: the best construction, then local search, then a proof if cheap."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from castplan.solvers.budget import Budget
from castplan.solvers.caches import constructions, flows
from castplan.solvers.caches.flow_search import search_flows
from castplan.solvers.caches.problem import CacheProblem, CacheSolution
from castplan.solvers.caches.tree_search import search_tree
from castplan.solvers.graph import Graph
from castplan.solvers.method import MethodRefusedError

SHARE_FOR_TREE = 0.2
"""Of the budget, for the tree that the search over any paths starts from."""
LINKS_TO_PROVE = 60
BRANCHES_TO_PROVE = 200
"""On up to that many links, integer programming gets this many branches to prove an optimum."""


def solve(problem: CacheProblem, budget: Budget, rng: np.random.Generator) -> CacheSolution:
    arcs, nobody = problem.arcs, np.zeros_like(problem.destinations)
    demand = problem.destinations.astype(np.int64)
    direct = flows.push(arcs, arcs.capacity, problem.suppliers(nobody), demand)
    lacking = -int(direct.surplus[direct.surplus < 0].sum())
    if not lacking and not problem.tree:
        return CacheSolution(nobody, direct.copies)
    bound = _caches_to_make(problem, lacking)
    best = search_tree(problem, bound, budget.share(1 if problem.tree else SHARE_FOR_TREE), rng)
    if not problem.tree:
        for construct in constructions.max_flow, constructions.repair, constructions.connect:
            if best.size > bound and not budget.exhausted:
                with suppress(MethodRefusedError):
                    best = min(best, construct(problem, budget, rng), key=lambda found: found.size)
        best = search_flows(problem, best, bound, budget, rng)
    if best.size > bound and problem.graph.link_count <= LINKS_TO_PROVE and not budget.exhausted:
        from castplan.solvers.caches.exact import fewest

        if proved := fewest(problem, budget, {"node_limit": BRANCHES_TO_PROVE}):
            return proved
    return replace(best, bound=bound)


def warm_up() -> None:
    """A star whose centre must copy reaches every kernel, if no bound ends the search."""
    star = Graph(4, np.array([0, 1, 1]), np.array([1, 2, 3]))
    problem = CacheProblem(star, np.ones(3, np.int64), 0, np.arange(4) > 1)
    budget, rng = Budget(0.001), np.random.default_rng(0)
    search_tree(problem, 0, budget, rng)
    constructions.repair(problem, budget, rng)


def _caches_to_make(problem: CacheProblem, lacking: int) -> int:
    """How many caches it takes at least to make the copies that the source cannot deliver."""
    around = np.bincount(problem.arcs.tails, problem.arcs.capacity, problem.graph.node_count)
    most_made = np.delete(np.maximum(around - 2 + problem.destinations, 0), problem.source)
    totals = np.cumsum(np.concatenate([[0], np.sort(most_made)[::-1]]))
    return int(np.searchsorted(totals, lacking))
