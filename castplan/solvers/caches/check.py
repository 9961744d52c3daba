"""Check an answer with scipy's maximum flow, using nothing of the methods.

Balanced copies whose caches can all be reached from the source can always be split into paths on
which every cache is fed before it feeds another, so the checks here are enough.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from castplan.solvers.caches.problem import CacheProblem, CacheSolution


def find_fault(problem: CacheProblem, solution: CacheSolution) -> str | None:
    count, copies = problem.graph.node_count, solution.copies
    links = problem.graph.adjacency.links
    if (copies < 0).any() or (np.bincount(links, copies) > problem.capacity).any():
        return "a link carries more copies than it holds"
    used = copies > 0
    tails, heads, copies = problem.arcs.tails[used], problem.arcs.heads[used], copies[used]
    if _served(problem, solution) < problem.destinations.sum():
        return "the maximum flow from the source and the caches misses a destination"
    sent, received = np.bincount(tails, copies, count), np.bincount(heads, copies, count)
    if ((sent + problem.destinations > received) & ~problem.suppliers(solution.caches)).any():
        return "a node that is no cache would have to copy"
    routes = csr_array((copies, (tails, heads)), shape=(count, count))
    fed = breadth_first_order(routes, problem.source, return_predecessors=False)
    if solution.caches[fed].sum() < solution.size:
        return "a cache gets nothing from the source"
    if problem.tree and len(tails) != len(fed) - 1:
        return "the copies do not travel down one tree"
    return None


def _served(problem: CacheProblem, solution: CacheSolution) -> int:
    supply, sink = problem.graph.node_count, problem.graph.node_count + 1
    suppliers = np.flatnonzero(problem.suppliers(solution.caches))
    wanting = np.flatnonzero(problem.destinations)
    tails = np.concatenate([problem.arcs.tails, np.full_like(suppliers, supply), wanting])
    heads = np.concatenate([problem.arcs.heads, suppliers, np.full_like(wanting, sink)])
    limits = [solution.copies, np.full_like(suppliers, len(wanting)), np.ones_like(wanting)]
    network = csr_array((np.concatenate(limits), (tails, heads)), (sink + 1, sink + 1), np.int32)
    return int(maximum_flow(network, supply, sink).flow_value)
