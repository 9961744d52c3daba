"""Oliveira's cache placements (2004, chapter 5). Distances are in hops."""

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.budget import Budget
from castplan.solvers.caches import flows
from castplan.solvers.caches.policies import OrderPolicy, PathPolicy, PickPolicy
from castplan.solvers.caches.problem import Arcs, CacheProblem, CacheSolution
from castplan.solvers.deadline import refuse_if_overdue
from castplan.solvers.method import MethodRefusedError


def spanning_tree(problem: CacheProblem, budget: Budget, rng: Generator) -> CacheSolution:
    """Algorithm 5: one copy down a pruned spanning tree, and a cache wherever it must divide."""
    tree = flows.from_source(problem, problem.arcs.capacity)
    copies = flows.one_copy_to(problem.arcs, tree.via, problem.destinations)
    return CacheSolution(infeasibility(problem, copies) > 0, copies)


def max_flow(problem: CacheProblem, budget: Budget, rng: Generator) -> CacheSolution:
    """Algorithm 6: the reached node that can serve the most destinations becomes a cache."""
    _refuse_tree(problem)
    arcs, caches = problem.arcs, np.zeros_like(problem.destinations)
    copies, reached = np.zeros_like(arcs.capacity), problem.suppliers(caches)
    last_served = np.full(len(caches), problem.destinations.sum())
    while (waiting := problem.destinations & ~reached).any():
        free, best, most = flows.capacity_left(arcs, copies), (problem.source, copies), 0
        # A node's flow is limited by its links and never grows, so most need not be tried.
        limits = np.minimum(np.bincount(arcs.tails, free, len(caches)), last_served) * reached
        for node in np.argsort(-limits, kind="stable").tolist():
            if limits[node] <= most:
                break
            flow = flows.push(arcs, free, np.arange(len(caches)) == node, waiting.astype(np.int64))
            budget.spend(flow.work)
            refuse_if_overdue(budget)
            last_served[node] = flows.UNLIMITED - flow.surplus[node]
            if last_served[node] > most:
                best, most = (node, flow.copies), last_served[node]
        caches[best[0]] = best[0] != problem.source
        copies = flows.without_circulations(problem, copies + best[1])
        reached[arcs.heads[copies > 0]] = True
    return CacheSolution(caches, copies)


def connect(problem: CacheProblem, budget: Budget, rng: Generator) -> CacheSolution:
    """Algorithm 7: give each destination a path from a supplier, or else from a new cache."""
    _refuse_tree(problem)
    arcs, caches = problem.arcs, np.zeros_like(problem.destinations)
    copies, reached = np.zeros_like(arcs.capacity), problem.suppliers(caches)
    for destination in _ordered_destinations(problem):
        free, suppliers = flows.capacity_left(arcs, copies), problem.suppliers(caches)
        if suppliers[destination]:
            continue
        if problem.policies.path is PathPolicy.SHORTEST:
            path = _shortest_path(arcs, free, destination, suppliers, reached)
        else:
            shuffler = rng if problem.policies.path is PathPolicy.RANDOM else None
            path = _depth_first_path(arcs, free, destination, reached, shuffler)
        origin = arcs.tails[path[0]] if path else destination
        caches[origin] = origin != problem.source
        copies[path] += 1
        reached[arcs.heads[path]] = True
        budget.spend(2 * flows.STEPS_PER_CALL + len(copies))
        refuse_if_overdue(budget)
    return CacheSolution(caches, copies)


def repair(problem: CacheProblem, budget: Budget, rng: Generator) -> CacheSolution:
    """Algorithm 8: from Algorithm 5's tree, send each node what it lacks or make it a cache."""
    _refuse_tree(problem)
    arcs, caches = problem.arcs, np.zeros_like(problem.destinations)
    copies = spanning_tree(problem, budget, rng).copies
    lacking = infeasibility(problem, copies)
    order = flows.from_source(problem, arcs.capacity).order
    if problem.policies.pick is PickPolicy.LARGEST:
        order = order[np.argsort(-lacking[order], kind="stable")]
    elif problem.policies.pick is PickPolicy.RANDOM:
        order = rng.permutation(order)
    for node in order[lacking[order] > 0].tolist():
        wanted = lacking * (np.arange(len(caches)) == node)
        flow = flows.push(
            arcs, flows.capacity_left(arcs, copies), problem.suppliers(caches), wanted
        )
        if flow.surplus[node] < 0:
            caches[node] = True
        else:
            copies = copies + flow.copies
        budget.spend(flow.work)
        refuse_if_overdue(budget)
    return CacheSolution(caches, copies)


def infeasibility(problem: CacheProblem, copies: Ints) -> Ints:
    """Algorithm 9: how many more copies each node keeps and sends than it gets."""
    lacking: Ints = np.maximum(-problem.surplus(copies), 0)
    lacking[problem.source] = 0
    return lacking


def _refuse_tree(problem: CacheProblem) -> None:
    if problem.tree:
        raise MethodRefusedError("this method spreads copies over any paths, not down one tree")


def _ordered_destinations(problem: CacheProblem) -> list[int]:
    if problem.policies.order is OrderPolicy.LEXICOGRAPHIC:
        return list(np.flatnonzero(problem.destinations))
    order = flows.from_source(problem, problem.arcs.capacity).order
    closest_first = list(order[problem.destinations[order]])
    return closest_first if problem.policies.order is OrderPolicy.CLOSEST else closest_first[::-1]


def _shortest_path(
    arcs: Arcs, free: Ints, destination: int, suppliers: Bools, reached: Bools
) -> list[int]:
    """The arcs from the nearest supplier or, if there is none, from the nearest reached node."""
    order, via = flows.breadth_first(arcs, free, np.arange(len(reached)) == destination)
    origins = suppliers[order] if suppliers[order].any() else reached[order]
    path, arc = [], via[order[origins.argmax()]]
    while arc != flows.ROOT:
        path.append(arcs.twins[arc])
        arc = via[arcs.tails[arc]]
    return path


def _depth_first_path(
    arcs: Arcs, free: Ints, destination: int, reached: Bools, shuffler: Generator | None
) -> list[int]:
    """The arcs from the first reached node that the search meets; none if it meets none."""

    def exits(node: int) -> list[int]:
        onward = np.arange(arcs.starts[node], arcs.starts[node + 1])
        return list(shuffler.permutation(onward) if shuffler else onward[::-1])

    path: list[int] = []
    seen, untried = {destination}, [exits(destination)]
    while untried:
        if not untried[-1]:
            untried.pop()
            del path[-1:]
            continue
        arc = untried[-1].pop()
        if free[arc] and (node := arcs.heads[arc]) not in seen:
            seen.add(node)
            path.append(arcs.twins[arc])
            if reached[node]:
                break
            untried.append(exits(node))
    return path[::-1]
