"""Spend a budget on one connected region: which searches to run, for how long, and when to stop."""

import itertools

import numpy as np

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.backbone.connectivity import explore
from castplan.solvers.backbone.construction import grow
from castplan.solvers.backbone.region import Region
from castplan.solvers.backbone.swaps import Stage, SwapSearch
from castplan.solvers.budget import Budget

RELAYS_PER_WINDOW = 160
WINDOWS_FROM = 5 * RELAYS_PER_WINDOW
"""A step costs a pass over the relays, so a backbone this large is improved window by window."""
LEAST_LOCALITY = 0.7
"""Windows are used only where this share of a window's links stay inside it."""
IDLE_SWEEPS = 6
"""Sweeps over all windows without a gain, after which the search ends."""
WEIGHT_INCREMENTS = 300, 10, 10_000, 2_000
"""Gained per step by an uncovered node. Radio networks want much, and random graphs little."""
INCREMENT_GROWTH = 8
"""The factor by which the increment has grown when a search reaches its stall limit."""
STALL_STEPS_PER_RELAY = 60
STALL_LIMIT_GROWTH = 1.3
"""A search ends after its stall limit of steps without a gain. Each attempt has a higher one."""
STAGES_PER_STALL_LIMIT = 4
"""How often the increment is raised on the way to the stall limit."""
RESTART_EVERY = 3
SHARE_AVOIDED = 0.2
"""Every third attempt starts anew and avoids this share of the nodes, so as to take other ways."""
STEPS_PER_WINDOW = 30_000
STEPS_PER_CALL = 3_000
"""What cutting out a window and calling the kernel cost the budget."""


def shrink(
    region: Region, relays: Bools, bound: int, budget: Budget, rng: np.random.Generator
) -> Bools:
    """A smaller backbone than `relays`, or that one.

    Searches start in turn from the best backbone and from a new one, and may stall for ever longer.
    """
    if relays.sum() >= WINDOWS_FROM and _has_locality(region, relays, rng):
        return _by_windows(region, relays, bound, budget, rng)
    count, size, idle = region.node_count, int(relays.sum()), 0
    for attempt, first_increment in enumerate(itertools.cycle(WEIGHT_INCREMENTS)):
        # A small region has few backbones to try, so it need not use up the budget.
        if size <= bound or budget.exhausted or idle > 2 * count * size**2:
            break
        start = relays
        if (attempt + 1) % RESTART_EVERY == 0:
            start = grow(region, rng.permutation(count), budget, rng.random(count) < SHARE_AVOIDED)
        stall_limit = min(STALL_STEPS_PER_RELAY, 2 * size) * size * STALL_LIMIT_GROWTH**attempt
        search = _search_until_stalled(
            region, start, bound, stall_limit, first_increment, budget, rng
        )
        idle += search.step + 1
        if search.size < size:
            relays, size, idle = search.best, search.size, 0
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


def _search_until_stalled(
    region: Region,
    start: Bools,
    bound: int,
    stall_limit: float,
    first_increment: int,
    budget: Budget,
    rng: np.random.Generator,
) -> SwapSearch:
    """Weights grow by `first_increment` while the search gains, and ever faster once it stalls."""
    search = SwapSearch(region, start, rng)
    tries = _sideways_tries(search.size)
    steps = int(2 + stall_limit / STAGES_PER_STALL_LIMIT)
    gained_at = 0
    while search.size > bound and not budget.exhausted and search.step - gained_at < stall_limit:
        size = search.size
        increment = int(
            first_increment * INCREMENT_GROWTH ** ((search.step - gained_at) / stall_limit)
        )
        budget.spend(STEPS_PER_CALL)
        search.advance(Stage(steps, increment, tries), budget)
        if search.size < size:
            gained_at = search.step
    return search


def _sideways_tries(relay_count: int) -> int:
    """Enough to take about as long as the forced swap, whose work grows with the relays."""
    return max(min(4 + relay_count // 2, 60), relay_count // 8)


def _ball(region: Region, relays: Bools, centre: int) -> Ints:
    most = RELAYS_PER_WINDOW * region.node_count // int(np.count_nonzero(relays))
    everyone = np.ones(region.node_count, np.bool_)
    return explore(region.starts, region.neighbours, everyone, np.array([centre]), most).order


def _has_locality(region: Region, relays: Bools, rng: np.random.Generator) -> bool:
    """Whether a window holds most of its nodes' neighbours, as it does not in a random graph."""
    inside = _ball(region, relays, int(rng.integers(region.node_count)))
    return bool(np.isin(region.links_from(inside)[1], inside).mean() > LEAST_LOCALITY)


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
            search = _search_until_stalled(
                window, start, 1, effort * RELAYS_PER_WINDOW, WEIGHT_INCREMENTS[0], budget, rng
            )
            if gained := int(start.sum()) - search.size:
                relays[inside], size, idle = search.best[: len(inside)], size - gained, 0
        effort = min(2 * effort, STALL_STEPS_PER_RELAY)
    return relays
