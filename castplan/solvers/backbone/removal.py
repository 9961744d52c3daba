"""Oliveira's Algorithm 19 (2004, chapter 7): start from every node and remove what can go.

The printed algorithm is completed in three places: the node to fix is chosen among the neighbours
that are still relays, the last relay of a component stays, and each component is served.
"""

import heapq

import numpy as np

from castplan.solvers.backbone.connectivity import Fronts, splits
from castplan.solvers.backbone.problem import BackboneProblem, BackboneSolution
from castplan.solvers.budget import Budget


def solve(problem: BackboneProblem, budget: Budget, rng: np.random.Generator) -> BackboneSolution:
    count = problem.graph.node_count
    starts, neighbours, _ = problem.graph.adjacency
    relays, fixed, degree = np.ones(count, np.bool_), np.zeros(count, np.bool_), np.diff(starts)
    if problem.always is not None:
        fixed |= problem.always
    fronts = Fronts.over(count)
    by_degree = sorted(zip(degree.tolist(), range(count), strict=True))
    while by_degree:
        _, node = heapq.heappop(by_degree)
        if fixed[node] or not relays[node]:
            continue
        around = neighbours[starts[node] : starts[node + 1]]
        around = around[relays[around]]
        if not len(around) or splits(starts, neighbours, relays, node, fronts)[0]:
            fixed[node] = True
            continue
        relays[node] = False
        degree[around] -= 1
        for entry in zip(degree[around].tolist(), around.tolist(), strict=True):
            heapq.heappush(by_degree, entry)
        if not fixed[around].any():
            fixed[around[degree[around].argmax()]] = True
    return BackboneSolution(relays)
