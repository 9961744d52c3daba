"""What a source can reach, for callers that pose a problem and need not wait for the compiler."""

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.caches.flows import from_source, one_copy_to
from castplan.solvers.caches.problem import CacheProblem
from castplan.solvers.first_run import one_pass


def reached_nodes(problem: CacheProblem, capacity: Ints) -> Bools:
    """Over the arcs that have `capacity` for a copy."""
    with one_pass("caches", problem):
        return from_source(problem, capacity).reached


def one_copy_each(problem: CacheProblem) -> Ints:
    """For each arc, 1 if a breadth-first tree to the destinations uses it."""
    with one_pass("caches", problem):
        tree = from_source(problem, problem.arcs.capacity)
        return one_copy_to(problem.arcs, tree.via, problem.destinations)
