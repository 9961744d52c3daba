"""Quick backbones, in time close to the size of the graph, for all components at once."""

import numpy as np

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.backbone.connectivity import Descent, Fronts
from castplan.solvers.backbone.cover import (
    FIRST_WEIGHT,
    Skeleton,
    Tally,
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
PASSES_TO_PRUNE = 10
LEAST_VISITS_TO_PRUNE = 1_000_000


def grow(region: Region, roots: Ints, budget: Budget, avoid: Bools | None = None) -> Bools:
    """Guha and Khuller's greedy tree from the first of `roots` in each component, pruned.

    Nodes to `avoid` are taken only when no other node covers anything new.
    """
    tally, _ = empty_cover(region)
    relays = region.fixed.copy()
    eager = region.allowed if avoid is None else region.allowed & ~avoid
    roots = np.concatenate([roots[eager[roots]], roots[region.allowed[roots]]])
    first_with_gain, next_in_line = np.full((2, region.node_count), -1)
    _grow(region, tally, roots, eager, first_with_gain, next_in_line, relays)
    budget.spend(STEPS_PER_CALL + STEPS_PER_LINK_END * region.size)
    return prune(region, relays, np.argsort(np.diff(region.starts), kind="stable"), budget)


def prune(region: Region, relays: Bools, order: Ints, budget: Budget) -> Bools:
    """Drop relays among `order`, earliest first, until the backbone needs each of the rest.

    On a huge graph of long detours it stops early, so that its time stays linear.
    """
    tally, skeleton = empty_cover(region)
    load(region, tally, skeleton, relays)
    count = region.node_count
    order = order[relays[order] & ~region.fixed[order]]
    visited = _prune(region, tally, skeleton, order, Fronts.over(count), Descent.over(count))
    budget.spend(region.size + STEPS_PER_LINK_END * visited)
    return skeleton.is_relay


@kernel
def load(region: Region, tally: Tally, skeleton: Skeleton, relays: Bools) -> None:
    for node in range(len(relays)):
        if relays[node]:
            cover(region, tally, node)
            attach(region, skeleton, node)


@kernel
def _grow(
    region: Region,
    tally: Tally,
    roots: Ints,
    eager: Bools,
    first_with_gain: Ints,
    next_in_line: Ints,
    relays: Bools,
) -> None:
    # Gains only fall, so a candidate waits under its last known gain and is checked when drawn.
    starts, neighbours, _, allowed = region
    for root in roots:
        if tally.covers[root]:
            continue
        top = starts[root + 1] - starts[root]
        first_with_gain[top], next_in_line[root] = root, -1
        while top >= 0:
            node = first_with_gain[top]
            if node < 0:
                top -= 1
                continue
            first_with_gain[top] = next_in_line[node]
            holes = gain(region, tally, node) // FIRST_WEIGHT
            if holes < top:
                next_in_line[node], first_with_gain[holes] = first_with_gain[holes], node
            elif holes or node == root:
                for link in range(starts[node], starts[node + 1]):
                    other = neighbours[link]
                    if allowed[other] and not tally.covers[other]:
                        most = (starts[other + 1] - starts[other]) * eager[other]
                        next_in_line[other], first_with_gain[most] = (
                            first_with_gain[most],
                            other,
                        )
                        top = max(top, most)
                cover(region, tally, node)
                relays[node] = True


@kernel
def _prune(
    region: Region, tally: Tally, skeleton: Skeleton, order: Ints, fronts: Fronts, descent: Descent
) -> int:
    visited, dropped = 0, True
    most_visits = LEAST_VISITS_TO_PRUNE + PASSES_TO_PRUNE * len(region.neighbours)
    while dropped:
        dropped, cuts_expire = False, visited
        for node in order:
            if not skeleton.is_relay[node] or tally.loss[node]:
                continue
            if visited > most_visits:
                return visited
            # On a long chain every local test walks far, and one pass over all relays is cheaper.
            if visited >= cuts_expire:
                find_cuts(skeleton, descent)
                visited += skeleton.relays.size[0]
                cuts_expire = visited + 4 * skeleton.relays.size[0]
            if descent.is_cut[node]:
                continue
            needed, reached = is_connector(skeleton, node, fronts)
            visited += reached
            if not needed:
                uncover(region, tally, node)
                detach(skeleton, node)
                dropped = True
    return visited
