"""The fewest caches by integer programming, after Oliveira's model (2004, section 3.2).

As printed, that model lets a cache send copies without ever receiving one. Here a second flow,
the feed, must reach each cache from the source over arcs that carry copies.
"""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import block_array, csr_array, diags_array, eye_array

from castplan.solvers.arrays import Floats
from castplan.solvers.budget import Budget
from castplan.solvers.caches.flows import without_circulations
from castplan.solvers.caches.problem import CacheProblem, CacheSolution
from castplan.solvers.deadline import TOO_SLOW, seconds_left
from castplan.solvers.method import MethodRefusedError

MOST_LINKS = 120
"""Beyond it, the program is seldom solved in time."""
STEPS_PER_LINK_AND_BRANCH = 3_000
BRANCHES_FOR_THE_ROOT = 30
"""What a solve costs the budget. Its first relaxation takes as long as that many branches."""


def solve(problem: CacheProblem, budget: Budget, rng: np.random.Generator) -> CacheSolution:
    if (links := problem.graph.link_count) > MOST_LINKS:
        raise MethodRefusedError(f"exact placement takes up to {MOST_LINKS} links, not {links:,}")
    if solution := fewest(problem, budget, {"time_limit": max(0.0, seconds_left(budget))}):
        return solution
    raise MethodRefusedError(TOO_SLOW)


def fewest(problem: CacheProblem, budget: Budget, limits: dict[str, float]) -> CacheSolution | None:
    """None if the solver meets one of `limits`, which are scipy's options."""
    count, arcs = problem.graph.node_count, problem.arcs
    width, others = len(arcs.heads), np.arange(count) != problem.source
    most_caches = int(problem.destinations.sum())
    # The variables: each node is a cache; each arc's copies, its feed, and whether it is used.
    upper = [others, arcs.capacity, np.full(width, most_caches), others[arcs.heads]]
    result = milp(
        np.concatenate([np.ones(count), np.zeros(3 * width)]),
        integrality=np.repeat([1, 1, 0, 1], [count, width, width, width]),
        bounds=Bounds(0, np.concatenate(upper)),
        constraints=_constraints(problem, most_caches),
        options={"mip_rel_gap": 0, **limits},
    )
    branches = BRANCHES_FOR_THE_ROOT + (result.mip_node_count or 0)
    budget.spend(STEPS_PER_LINK_AND_BRANCH * width * branches)
    if not result.success:
        return None
    values = np.rint(result.x).astype(np.int64)
    caches, copies = values[:count] > 0, values[count : count + width]
    return CacheSolution(caches, without_circulations(problem, copies), int(caches.sum()))


def _constraints(problem: CacheProblem, most_caches: int) -> LinearConstraint:
    count, arcs, wanted = problem.graph.node_count, problem.arcs, problem.destinations
    each = np.arange(len(arcs.heads))
    into, out_of, opposite = (
        csr_array((np.ones(len(each)), (rows, each)), shape=(height, len(each)))
        for rows, height in ((arcs.heads, count), (arcs.tails, count), (arcs.twins, len(each)))
    )
    arc, node, net = eye_array(len(each)), eye_array(count), into - out_of
    most_made = np.clip(into @ arcs.capacity - 2 + wanted, 0, 2 * most_caches)
    unless_source: Floats = np.where(np.arange(count) == problem.source, -np.inf, 0)
    rows = [
        # Only a cache sends more than it gets.
        ([diags_array(most_made), net, None, None], wanted + unless_source, np.inf),
        # The feed reaches each cache, over arcs that are used.
        ([-node, None, net, None], unless_source, np.inf),
        ([None, None, -arc, most_caches * arc], 0, np.inf),
        # An arc is used exactly if it carries copies, and a cache or destination has such an arc.
        ([None, arc, None, -arc], 0, np.inf),
        ([None, -arc, None, diags_array(arcs.capacity.astype(float))], 0, np.inf),
        ([-diags_array(1.0 - wanted), None, None, into], wanted, np.inf),
        ([None, arc + opposite, None, None], 0, arcs.capacity),
        ([None, None, None, into], 0, 1 if problem.tree else np.inf),
    ]
    heights = [next(b for b in blocks if b is not None).shape[0] for blocks, _, _ in rows]
    lower, upper = (
        np.concatenate([np.broadcast_to(limit, n) for limit, n in zip(side, heights, strict=True)])
        for side in list(zip(*rows, strict=True))[1:]
    )
    return LinearConstraint(block_array([blocks for blocks, _, _ in rows]), lower, upper)
