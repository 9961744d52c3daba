"""Spend a budget on one connected region: which walks to run, for how long, and when to stop."""

import itertools

import numpy as np

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.backbone.connectivity import explore
from castplan.solvers.backbone.construction import grow
from castplan.solvers.backbone.region import Region
from castplan.solvers.backbone.swaps import Walk
from castplan.solvers.budget import Budget

RELAYS_PER_WINDOW = 80
WINDOWS_FROM = 3 * RELAYS_PER_WINDOW
"""A step costs a pass over the relays, so a backbone this large is improved window by window."""
WINDOW_SWEEPS = 12
STEPS_PER_WINDOW = 30_000
STEPS_PER_CALL = 5_000
LINK_ENDS_PER_CALL = 5_000
WSTALL, STALL, TRIES, RAMP, INC0, FRESH, GROW = 10, 60, 0.5, 1, 10, 2, 1.3


def shrink(
    region: Region, relays: Bools, bound: int, budget: Budget, rng: np.random.Generator
) -> Bools:
    """A smaller backbone than `relays`, or that one."""
    if relays.sum() >= WINDOWS_FROM and _has_locality(region, relays, rng):
        return _by_windows(region, relays, bound, budget, rng)
    size, idle = int(relays.sum()), 0
    for attempt in itertools.count():
        if size <= bound or budget.exhausted or idle > 2 * region.node_count * size**2:
            break
        fresh = attempt % FRESH == 1
        start = grow(region, rng.permutation(region.node_count), budget) if fresh else relays
        walk = _walk_until_stalled(region, start, bound, STALL * size * GROW**attempt, budget, rng)
        idle += walk.step + 1
        if walk.size < size:
            relays, size, idle = walk.best, walk.size, 0
    return relays


def choose_again(
    region: Region, relays: Bools, inside: Ints, budget: Budget, rng: np.random.Generator
) -> Bools:
    """Shrink the backbone by changing only the nodes `inside`."""
    window, start = region.window(relays, inside)
    budget.spend(STEPS_PER_WINDOW + region.size)
    relays = relays.copy()
    relays[inside] = shrink(window, start, int(window.fixed.sum()), budget, rng)[: len(inside)]
    return relays


def _walk_until_stalled(
    region: Region,
    start: Bools,
    bound: int,
    patience: float,
    budget: Budget,
    rng: np.random.Generator,
) -> Walk:
    """Weights grow slowly while the walk gains, and ever faster once it is stuck."""
    walk = Walk(region, start, rng)
    tries = int(min(4 + walk.size * TRIES, 60))
    steps = int(max(4, min(patience / 4, LINK_ENDS_PER_CALL * region.node_count / region.size)))
    gained_at = 0
    while walk.size > bound and not budget.exhausted and walk.step - gained_at < patience:
        size = walk.size
        increment = int(INC0 * 1000 ** (RAMP * (walk.step - gained_at) / patience))
        budget.spend(STEPS_PER_CALL)
        if not walk.advance(steps, increment, tries, budget):
            break
        if walk.size < size:
            gained_at = walk.step
    return walk


def _ball(region: Region, relays: Bools, centre: int) -> Ints:
    most = RELAYS_PER_WINDOW * region.node_count // int(np.count_nonzero(relays))
    everyone = np.ones(region.node_count, np.bool_)
    return explore(region.starts, region.neighbours, everyone, np.array([centre]), most).order


def _has_locality(region: Region, relays: Bools, rng: np.random.Generator) -> bool:
    """Whether a window holds most of its nodes' neighbours, as it does not in a random graph."""
    inside = _ball(region, relays, int(rng.integers(region.node_count)))
    return bool(np.isin(region.links_from(inside)[1], inside).mean() > 0.7)


def _by_windows(
    region: Region, relays: Bools, bound: int, budget: Budget, rng: np.random.Generator
) -> Bools:
    relays, size, idle, effort = relays.copy(), int(relays.sum()), 0, 1
    while idle < WINDOW_SWEEPS:
        idle += 1
        waiting = np.ones(region.node_count, np.bool_)
        for centre in rng.permutation(np.flatnonzero(~region.fixed)).tolist():
            if size <= bound or budget.exhausted:
                return relays
            if not waiting[centre]:
                continue
            inside = _ball(region, relays, centre)
            waiting[inside] = False
            window, start = region.window(relays, inside)
            budget.spend(STEPS_PER_WINDOW + region.size)
            walk = _walk_until_stalled(window, start, 1, effort * RELAYS_PER_WINDOW, budget, rng)
            if gained := int(start.sum()) - walk.size:
                relays[inside], size, idle = walk.best[: len(inside)], size - gained, 0
        effort = min(2 * effort, WSTALL)
    return relays
