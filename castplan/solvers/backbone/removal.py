"""Oliveira's Algorithm 19 (2004, chapter 7): start from every node and remove what can go.

The printed algorithm is completed in three places: the node to fix is chosen among the neighbours
that are still relays, the last relay of a component stays, and each component is served.
"""

import heapq

import numpy as np

from castplan.solvers.backbone.connectivity import Frontiers, is_cut_node
from castplan.solvers.backbone.problem import BackboneProblem, BackboneSolution
from castplan.solvers.backbone.roles import obey_roles, whole_region
from castplan.solvers.budget import Budget
from castplan.solvers.deadline import refuse_if_overdue

STEPS_PER_NODE = 1_500
STEPS_PER_NEIGHBOUR = 100
"""What testing a node costs the budget: once, and for each relay next to it."""


def solve(problem: BackboneProblem, budget: Budget, rng: np.random.Generator) -> BackboneSolution:
    region, never = whole_region(problem)
    starts, neighbours, count = region.starts, region.neighbours, region.node_count
    relays, fixed, degree = np.ones(count, np.bool_), region.fixed.copy(), np.diff(starts)
    frontiers = Frontiers.over(count)
    by_degree = sorted(zip(degree.tolist(), range(count), strict=True))
    while by_degree:
        _, node = heapq.heappop(by_degree)
        if fixed[node] or not relays[node]:
            continue
        around = neighbours[starts[node] : starts[node + 1]]
        around = around[relays[around]]
        needed, visited = is_cut_node(starts, neighbours, relays, node, frontiers)
        budget.spend(STEPS_PER_NODE + (STEPS_PER_NEIGHBOUR + visited) * len(around))
        refuse_if_overdue(budget)
        if needed or not len(around):
            fixed[node] = True
            continue
        relays[node] = False
        degree[around] -= 1
        for entry in zip(degree[around].tolist(), around.tolist(), strict=True):
            heapq.heappush(by_degree, entry)
        if not fixed[around].any():
            fixed[around[degree[around].argmax()]] = True
    return BackboneSolution(obey_roles(region, never, relays, budget))
