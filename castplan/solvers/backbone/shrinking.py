"""Spend a budget on one connected region: which walks to run, for how long, and when to stop."""

import itertools

import numpy as np

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.backbone.connectivity import explore
from castplan.solvers.backbone.construction import grow
from castplan.solvers.backbone.region import Region
from castplan.solvers.backbone.swaps import Walk
from castplan.solvers.budget import Budget

RELAYS_PER_WINDOW = 160
WINDOWS_FROM = 5 * RELAYS_PER_WINDOW
"""A step costs a pass over the relays, so a backbone this large is improved window by window."""
IDLE_SWEEPS = 6
PACES = 300, 10, 10_000, 2_000
"""Weight that a hole gains per step. Radio networks want it fast and random graphs slow."""
PATIENCE_PER_RELAY = 60
PATIENCE_GROWTH = 1.3
FRESH_EVERY = 3
SHARE_AVOIDED = 0.2
"""A fresh start avoids this share of the nodes, at random, so that it takes other ways."""
STEPS_PER_WINDOW = 30_000
STEPS_PER_CALL = 3_000


def shrink(
    region: Region, relays: Bools, bound: int, budget: Budget, rng: np.random.Generator
) -> Bools:
    """A smaller backbone than `relays`, or that one.

    Walks start in turn from the best backbone and from a new one, and grow more patient.
    """
    if relays.sum() >= WINDOWS_FROM and _has_locality(region, relays, rng):
        return _by_windows(region, relays, bound, budget, rng)
    count, size, idle = region.node_count, int(relays.sum()), 0
    for attempt, pace in enumerate(itertools.cycle(PACES)):
        if size <= bound or budget.exhausted or idle > 2 * count * size**2:
            break
        start = relays
        if (attempt + 1) % FRESH_EVERY == 0:
            start = grow(region, rng.permutation(count), budget, rng.random(count) < SHARE_AVOIDED)
        patience = min(PATIENCE_PER_RELAY, 2 * size) * size * PATIENCE_GROWTH**attempt
        walk = _walk_until_stalled(region, start, bound, patience, pace, budget, rng)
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
    pace: int,
    budget: Budget,
    rng: np.random.Generator,
) -> Walk:
    """Weights grow at `pace` while the walk gains, and ever faster once it is stuck."""
    walk = Walk(region, start, rng)
    tries = max(min(4 + walk.size // 2, 60), walk.size // 8)
    steps = int(2 + patience / 4)
    gained_at = 0
    while walk.size > bound and not budget.exhausted and walk.step - gained_at < patience:
        size = walk.size
        increment = int(pace * 8 ** ((walk.step - gained_at) / patience))
        budget.spend(STEPS_PER_CALL)
        walk.advance(steps, increment, tries, budget)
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
    while idle < IDLE_SWEEPS:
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
            walk = _walk_until_stalled(
                window, start, 1, effort * RELAYS_PER_WINDOW, PACES[0], budget, rng
            )
            if gained := int(start.sum()) - walk.size:
                relays[inside], size, idle = walk.best[: len(inside)], size - gained, 0
        effort = min(2 * effort, PATIENCE_PER_RELAY)
    return relays
