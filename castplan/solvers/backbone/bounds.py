"""Lower bounds on the size of a backbone.

Each holds for every backbone that has the region's fixed nodes and only allowed ones.
"""

import math

import numpy as np

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.backbone.connectivity import explore
from castplan.solvers.backbone.region import Region
from castplan.solvers.budget import STEPS_PER_SECOND, Budget
from castplan.solvers.kernel import kernel
from castplan.solvers.tolerance import ROUNDING

MOST_ROUNDS = 300
MOST_STALLED_ROUNDS = 25
LEAST_RISE = 1.001
"""Prices are tuned until the bound has not risen by this factor for that many rounds."""
STEPS_PER_ROUND = 8_000
"""What the numpy calls of one round cost the budget."""
SAFETY_MARGIN = 100 * ROUNDING
"""This share of the prices is left out, because the bound is rounded up to a whole number."""


def quick_bounds(region: Region, firsts: Ints) -> Ints:
    """For each component, given its first node: by its fixed nodes, and by its highest degree."""
    others = np.diff(firsts, append=region.node_count) - 2
    reach = np.maximum(np.maximum.reduceat(np.diff(region.starts), firsts) - 1, 1)
    bounds: Ints = np.maximum(-(-others // reach), np.add.reduceat(region.fixed, firsts))
    return np.maximum(bounds, 1)


def lower_bound(region: Region, known_size: int, budget: Budget) -> int:
    """The best of the bounds; work on them stops once `known_size` is proved to be the least."""
    bound = _distance_bound(region)
    budget.spend(2 * region.size)
    return bound if bound >= known_size else max(bound, _covering_bound(region, known_size, budget))


def _distance_bound(region: Region) -> int:
    """Between two nodes far apart, all inner nodes of some path are relays."""
    end = np.flatnonzero(region.allowed)[:1]
    for _ in range(2):
        reached = explore(region.starts, region.neighbours, region.allowed, end)
        end = reached.order[-1:]
    return max(1, int(reached.hops[-1]) - 1)


def _covering_bound(region: Region, known_size: int, budget: Budget) -> int:
    """Put a dual price on each node; between them, the relays must cover every price.

    Root the backbone anywhere. Each other relay adds only what its parent does not cover, so
    at most its `yield`: the price around it, less the least it shares with a neighbour. That holds
    for any prices. They are tuned by raising those that the highest yields leave uncovered,
    which approaches the dual of a linear relaxation.
    """
    degrees = np.diff(region.starts)
    free = np.flatnonzero(region.allowed & ~region.fixed)
    # Comparing neighbourhoods costs degree² per node. Without it, only link ends count as shared.
    compare = int(degrees @ degrees) / 2 < budget.remaining * STEPS_PER_SECOND
    prices = 1.0 / (degrees + 1)
    chosen = region.fixed.astype(np.float64)
    parents = region.neighbours[region.starts[:-1]]
    around, yields, marked, times_covered = np.zeros((4, region.node_count))
    best, stalled = 0.0, 0
    for turn in range(MOST_ROUNDS):
        work = _price_relays(region, prices, compare, parents, marked, around, yields)
        budget.spend(STEPS_PER_ROUND + region.size + 6 * region.node_count + work / 4)
        unpaid = prices.sum() - yields[region.fixed].sum() - _root_surplus(region, around - yields)
        ranked = -np.sort(-yields[free])
        needed = _how_many(ranked, unpaid - SAFETY_MARGIN * prices.sum())
        stalled = 0 if needed > best * LEAST_RISE else stalled + 1
        best = max(best, needed)
        bound = int(region.fixed.sum()) + math.ceil(best)
        if (
            bound >= known_size
            or stalled > MOST_STALLED_ROUNDS
            or budget.exhausted
            or not ranked.any()
        ):
            break
        chosen[free] = _fractional_choice(yields[free], ranked, needed, turn)
        _count_coverage(region, chosen, compare, parents, marked, times_covered)
        step_size = 5 / (10 + turn)  # Harmonic, as in subgradient methods, from one half.
        prices *= np.exp(np.maximum(1 - times_covered, -1) * step_size)
        prices /= prices.mean()
    return bound


def _fractional_choice(yields: Floats, ranked: Floats, needed: float, turn: int) -> Floats:
    """About `needed` relays, by a power of their yields. A whole choice would make prices swing.

    The power rises with each round. The clips only keep it from overflowing.
    """
    marginal = max(ranked[min(int(needed), len(ranked) - 1)], 1e-3 * ranked[0])
    soft = np.minimum(yields / marginal, 2.0) ** (3 + turn / 2)
    choice: Floats = np.minimum(1.0, soft * max(needed, 1.0) / soft.sum())
    return choice


def _root_surplus(region: Region, surplus: Floats) -> float:
    """The most that the root covers beyond its yield, with the root chosen to make this small."""
    if region.fixed.any():
        return float(surplus[region.fixed].min())
    # Every node has a relay among itself and its neighbours.
    nearby = np.maximum.reduceat(surplus[region.neighbours], region.starts[:-1])
    return float(np.maximum(nearby, surplus).min())


def _how_many(ranked: Floats, unpaid: float) -> float:
    """How many of the yields, highest first and the last in part, add up to `unpaid`."""
    totals = np.cumsum(ranked)
    whole = int(np.searchsorted(totals, unpaid))
    if unpaid <= 0 or whole == len(ranked):
        return whole
    return float(whole + 1 - (totals[whole] - unpaid) / ranked[whole])


@kernel
def _price_relays(
    region: Region,
    prices: Floats,
    compare: bool,
    parents: Ints,
    marked: Floats,
    around: Floats,
    yields: Floats,
) -> int:
    starts, neighbours, _, allowed = region
    work = 0
    for node in range(len(prices)):
        if not allowed[node]:
            continue
        around[node] = prices[node]
        for link in range(starts[node], starts[node + 1]):
            marked[neighbours[link]] = prices[neighbours[link]]
            around[node] += prices[neighbours[link]]
        least_shared = around[node]
        for link in range(starts[node], starts[node + 1]):
            parent = neighbours[link]
            if not allowed[parent]:
                continue
            shared, onward = prices[node] + prices[parent], starts[parent]
            while compare and onward < starts[parent + 1] and shared < least_shared:
                shared += marked[neighbours[onward]]
                onward += 1
            work += onward - starts[parent]
            if shared < least_shared:
                least_shared, parents[node] = shared, parent
        yields[node] = max(0.0, around[node] - least_shared)
        for link in range(starts[node], starts[node + 1]):
            marked[neighbours[link]] = 0.0
    return work


@kernel
def _count_coverage(
    region: Region,
    chosen: Floats,
    compare: bool,
    parents: Ints,
    marked: Floats,
    times_covered: Floats,
) -> None:
    starts, neighbours, _, _ = region
    times_covered[:] = 0.0
    for node in range(len(chosen)):
        parent = parents[node]
        shared = range(starts[parent], starts[parent + compare])
        for link in shared:
            marked[neighbours[link]] = 1.0
        for link in range(starts[node], starts[node + 1]):
            other = neighbours[link]
            times_covered[other] += chosen[node] * (1.0 - marked[other]) * (other != parent)
        for link in shared:
            marked[neighbours[link]] = 0.0
