"""What `always` and `never` mean for any method: the region to solve and the finishing step."""

import numpy as np

from castplan.solvers.arrays import Bools
from castplan.solvers.backbone.construction import grow, prune
from castplan.solvers.backbone.problem import BackboneProblem
from castplan.solvers.backbone.region import Region
from castplan.solvers.budget import Budget


def whole_region(problem: BackboneProblem) -> tuple[Region, Bools]:
    """The graph with its `always` nodes fixed and every node allowed, and the nodes to avoid."""
    nobody = np.zeros(problem.graph.node_count, np.bool_)
    always = nobody if problem.always is None else problem.always
    never = nobody if problem.never is None else problem.never
    starts, neighbours, _ = problem.graph.adjacency
    return Region(starts, neighbours, always, ~nobody), never & ~always


def obey_roles(region: Region, never: Bools, relays: Bools, budget: Budget) -> Bools:
    """Add the fixed nodes to a backbone, and replace its `never` nodes where others can serve."""
    relays = relays | region.fixed
    unwanted = np.flatnonzero(relays & never)
    if not len(unwanted):
        return relays
    widened = prune(region, relays | ~never, unwanted, budget)
    if widened[unwanted].all():
        return relays
    return grow(region._replace(allowed=widened), np.arange(len(never)), budget, avoid=~relays)
