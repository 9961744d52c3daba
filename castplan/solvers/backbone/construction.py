"""Quick backbones, in time close to the size of the graph, for all components at once."""

import numpy as np

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.backbone.connectivity import DepthFirst, Frontiers
from castplan.solvers.backbone.cover import (
    INITIAL_WEIGHT,
    Coverage,
    RelayGraph,
    attach,
    cover,
    detach,
    empty_cover,
    find_cuts,
    gain,
    is_connector,
    uncover,
)
from castplan.solvers.backbone.region import Region
from castplan.solvers.budget import Budget
from castplan.solvers.kernel import kernel

STEPS_PER_CALL = 15_000
STEPS_PER_LINK_END = 4
"""What a construction costs the budget: once, and for each link end that it scans."""
PASSES_TO_PRUNE = 10
LEAST_VISITS_TO_PRUNE = 1_000_000
"""Pruning stops after this many visits, plus as many as those passes over the graph take."""
VISITS_PER_CUT_SEARCH = 4
"""All cut nodes are found again once local tests have visited this many times the relays."""


def grow(region: Region, roots: Ints, budget: Budget, avoid: Bools | None = None) -> Bools:
    """Guha and Khuller's greedy tree from the first of `roots` in each component, pruned.

    Nodes to `avoid` are taken only when no other node covers anything new.
    """
    coverage, _ = empty_cover(region)
    relays = region.fixed.copy()
    preferred = region.allowed if avoid is None else region.allowed & ~avoid
    roots = np.concatenate([roots[preferred[roots]], roots[region.allowed[roots]]])
    bucket_head, next_in_bucket = np.full((2, region.node_count), -1)
    _grow(region, coverage, roots, preferred, bucket_head, next_in_bucket, relays)
    budget.spend(STEPS_PER_CALL + STEPS_PER_LINK_END * region.size)
    return prune(region, relays, np.argsort(np.diff(region.starts), kind="stable"), budget)


def prune(region: Region, relays: Bools, order: Ints, budget: Budget) -> Bools:
    """Drop relays among `order`, earliest first, until the backbone needs each of the rest.

    On a huge graph of long detours it stops early, so that its time stays linear.
    """
    coverage, relay_graph = empty_cover(region)
    load(region, coverage, relay_graph, relays)
    count = region.node_count
    order = order[relays[order] & ~region.fixed[order]]
    visited = _prune(
        region, coverage, relay_graph, order, Frontiers.over(count), DepthFirst.over(count)
    )
    budget.spend(region.size + STEPS_PER_LINK_END * visited)
    return relay_graph.is_relay


@kernel
def load(region: Region, coverage: Coverage, relay_graph: RelayGraph, relays: Bools) -> None:
    for node in range(len(relays)):
        if relays[node]:
            cover(region, coverage, node)
            attach(region, relay_graph, node)


@kernel
def _grow(
    region: Region,
    coverage: Coverage,
    roots: Ints,
    preferred: Bools,
    bucket_head: Ints,
    next_in_bucket: Ints,
    relays: Bools,
) -> None:
    # Gains only fall, so a candidate waits under its last known gain and is checked when drawn.
    starts, neighbours, _, allowed = region
    for root in roots:
        if coverage.covers[root]:
            continue
        top = starts[root + 1] - starts[root]
        bucket_head[top], next_in_bucket[root] = root, -1
        while top >= 0:
            node = bucket_head[top]
            if node < 0:
                top -= 1
                continue
            bucket_head[top] = next_in_bucket[node]
            newly_covered = gain(region, coverage, node) // INITIAL_WEIGHT
            if newly_covered < top:
                next_in_bucket[node], bucket_head[newly_covered] = bucket_head[newly_covered], node
            elif newly_covered or node == root:
                for link in range(starts[node], starts[node + 1]):
                    other = neighbours[link]
                    if allowed[other] and not coverage.covers[other]:
                        most = (starts[other + 1] - starts[other]) * preferred[other]
                        next_in_bucket[other], bucket_head[most] = (
                            bucket_head[most],
                            other,
                        )
                        top = max(top, most)
                cover(region, coverage, node)
                relays[node] = True


@kernel
def _prune(
    region: Region,
    coverage: Coverage,
    relay_graph: RelayGraph,
    order: Ints,
    frontiers: Frontiers,
    depth_first: DepthFirst,
) -> int:
    visited, dropped = 0, True
    most_visits = LEAST_VISITS_TO_PRUNE + PASSES_TO_PRUNE * len(region.neighbours)
    while dropped:
        dropped, cuts_expire = False, visited
        for node in order:
            if not relay_graph.is_relay[node] or coverage.loss[node]:
                continue
            if visited > most_visits:
                return visited
            # On a long chain every local test walks far, and one pass over all relays is cheaper.
            if visited >= cuts_expire:
                find_cuts(relay_graph, depth_first)
                visited += relay_graph.relays.size[0]
                cuts_expire = visited + VISITS_PER_CUT_SEARCH * relay_graph.relays.size[0]
            if depth_first.is_cut[node]:
                continue
            needed, reached = is_connector(relay_graph, node, frontiers)
            visited += reached
            if not needed:
                uncover(region, coverage, node)
                detach(relay_graph, node)
                dropped = True
    return visited
