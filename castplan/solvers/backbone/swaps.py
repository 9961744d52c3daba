"""Local search with one relay fewer than the best backbone, until no hole is left.

The relays stay connected throughout. Holes gain weight for as long as they stay open, as in the
vertex weighting of Wu, Lü and Glover (2022). Each step makes two kinds of swap:

- one forced swap fills a random hole and drops the relay that is missed least, wherever it is
  (or, now and then, opens a detour of two nodes and drops two);
- many sideways swaps, mostly near holes, are made only if they lose no weight. They let the inner
  relays slide and reconnect, which forced swaps alone seldom reach.
"""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.backbone.connectivity import Descent, Fronts
from castplan.solvers.backbone.construction import load
from castplan.solvers.backbone.cover import (
    Skeleton,
    Tally,
    attach,
    cover,
    covered_by,
    detach,
    empty_cover,
    find_cuts,
    gain,
    is_connector,
    uncover,
)
from castplan.solvers.backbone.region import Region
from castplan.solvers.budget import Budget
from castplan.solvers.kernel import inner, kernel

CANDIDATES_PER_HOLE = 50
HOPS_FROM_HOLE = 3
LINK_ENDS_PER_STEP = 3
"""Link ends scanned in one step of the budget."""
WORK_PER_TRY = 45
WORK_PER_VISIT = 5
"""What a sideways try and a visit to a relay cost, in link ends scanned."""
WORK_PER_CALL = 1_000_000
SIZE_THAT_FITS_THE_CACHE = 400_000


class Memory(NamedTuple):
    dice: Ints
    changed_at: Ints
    frozen_until: Ints
    spared: Ints
    """Scratch: for each relay, the part of its loss that the node being tried would cover."""
    choices: Ints
    fronts: Fronts
    descent: Descent


class Walk:
    """One run of the search, in a connected region. `best` is always a backbone."""

    def __init__(self, region: Region, relays: Bools, rng: np.random.Generator) -> None:
        count = region.node_count
        self.best = relays.copy()
        self.size = int(relays.sum())
        self.step = 0
        self._region = region
        self._tally, self._skeleton = empty_cover(region)
        changed_at, frozen_until, spared = np.zeros((3, count), np.int64)
        self._memory = Memory(
            rng.integers(1, 2**62, size=1),
            changed_at,
            frozen_until,
            spared,
            np.zeros(count + 1, np.int64),
            Fronts.over(count),
            Descent.over(count),
        )
        load(region, self._tally, self._skeleton, relays)

    def advance(self, steps: int, increment: int, tries: int, budget: Budget) -> None:
        """Take up to `steps`, in which holes gain `increment`."""
        state = self._region, self._tally, self._skeleton, self._memory
        self.step, work = _walk(*state, self.best, self.step, steps, increment, tries)
        self.size = int(np.count_nonzero(self.best))
        cache_misses = 1 + min(3, self._region.size / SIZE_THAT_FITS_THE_CACHE)
        budget.spend(work * cache_misses / LINK_ENDS_PER_STEP)


@inner
def _roll(dice: Ints, sides: int) -> int:
    """Marsaglia's multiply-with-carry generator, which never overflows a signed integer."""
    dice[0] = (dice[0] & 0xFFFFFFFF) * 2_083_801_278 + (dice[0] >> 32)
    return int((dice[0] & 0xFFFFFFFF) * sides >> 32)


@inner
def _least_missed(
    region: Region, tally: Tally, skeleton: Skeleton, memory: Memory, step: int
) -> int:
    """The relay that can go at the least loss, the longest unchanged among equals; or -1."""
    find_cuts(skeleton, memory.descent)
    best, best_rank = -1, (True, 0, 0)
    for place in range(skeleton.relays.size[0]):
        relay = skeleton.relays.items[place]
        if not memory.descent.is_cut[relay] and not region.fixed[relay]:
            rank = memory.frozen_until[relay] > step, tally.loss[relay], memory.changed_at[relay]
            if best < 0 or rank < best_rank:
                best, best_rank = relay, rank
    return best


@inner
def _best_filler(region: Region, tally: Tally, memory: Memory, step: int) -> tuple[int, int]:
    """The covered node next to a random hole that would fill the most weight, or -1; and work."""
    starts, neighbours, _, allowed = region
    hole = tally.holes.items[_roll(memory.dice, tally.holes.size[0])]
    degree = starts[hole + 1] - starts[hole]
    link = starts[hole] + _roll(memory.dice, degree)
    best, best_rank, tried, work = -1, (0, 0), 0, 0
    for _ in range(degree):
        link = link + 1 if link + 1 < starts[hole + 1] else starts[hole]
        node = neighbours[link]
        if allowed[node] and tally.covers[node] and memory.frozen_until[node] <= step:
            rank = gain(region, tally, node), -memory.changed_at[node]
            if rank > best_rank:
                best, best_rank = node, rank
            work += starts[node + 1] - starts[node]
            tried += 1
            if tried == CANDIDATES_PER_HOLE:
                break
    return best, work


@inner
def _detour(region: Region, tally: Tally, skeleton: Skeleton, dice: Ints) -> tuple[int, int]:
    """Now and then, two nodes of low degree that close a cycle between them; else -1 twice.

    In a sparse graph no single node does, and the relays could never change sides of a ring.
    """
    starts, neighbours, _, allowed = region
    first = _roll(dice, len(allowed))
    degree = starts[first + 1] - starts[first]
    second = neighbours[starts[first] + _roll(dice, degree)]
    suitable = _roll(dice, min(degree, 100) ** 2) == 0
    for node in first, second:
        suitable &= allowed[node] and tally.covers[node] > 0 and not skeleton.is_relay[node]
    return (first, second) if suitable else (-1, -1)


@inner
def _newcomer(region: Region, holes: Ints, hole_count: int, dice: Ints) -> int:
    if not hole_count or _roll(dice, 5) == 0:
        return _roll(dice, len(region.fixed))
    starts = region.starts
    node: int = holes[_roll(dice, hole_count)]
    for _ in range(HOPS_FROM_HOLE):
        node = region.neighbours[starts[node] + _roll(dice, starts[node + 1] - starts[node])]
    return node


@inner
def _replaceable(
    region: Region, tally: Tally, skeleton: Skeleton, memory: Memory, node: int
) -> int:
    """A random relay whose place `node` can take without losing weight, or -1."""
    covers, sole, weight, loss, _ = tally
    starts, ends, spared, choices = region.starts, skeleton.ends, memory.spared, memory.choices
    filled = touched = 0
    for link in range(starts[node], starts[node + 1] + 1):
        # Written without branches, which would be mispredicted half of the time.
        other = covered_by(region, node, link)
        alone = covers[other] == 1
        relay = sole[other] * alone
        filled += weight[other] * (covers[other] == 0)
        choices[touched] = relay
        touched += alone & (spared[relay] == 0)
        spared[relay] += weight[other] * alone

    count = 0
    for place in range(touched):
        relay = choices[place]
        may_hold = covers[node] > 1 or (ends[relay] - starts[relay] < 2 and sole[node] != relay)
        if may_hold and loss[relay] - spared[relay] <= filled and not region.fixed[relay]:
            choices[count] = relay
            count += 1
        spared[relay] = 0
    if covers[node] > 1:
        # The node closes a cycle, which may free a relay that only connects.
        for link in range(starts[node], starts[node + 1]):
            relay = region.neighbours[link]
            for onward in range(starts[relay], ends[relay]):
                connector = skeleton.neighbours[onward]
                if not loss[connector] and not region.fixed[connector] and count < len(choices):
                    choices[count] = connector
                    count += 1
    return choices[_roll(memory.dice, count)] if count else -1


@inner
def _swap_sideways(
    region: Region, tally: Tally, skeleton: Skeleton, memory: Memory, step: int
) -> int:
    node = _newcomer(region, tally.holes.items, tally.holes.size[0], memory.dice)
    if skeleton.is_relay[node] or not tally.covers[node] or not region.allowed[node]:
        return 0
    degree: int = region.starts[node + 1] - region.starts[node]
    relay = _replaceable(region, tally, skeleton, memory, node)
    if relay < 0:
        return 2 * degree
    attach(region, skeleton, node)
    needed, visited = is_connector(skeleton, relay, memory.fronts)
    detach(skeleton, node if needed else relay)
    if not needed:
        cover(region, tally, node)
        uncover(region, tally, relay)
        memory.changed_at[node] = memory.changed_at[relay] = step
    return (3 if needed else 12) * degree + WORK_PER_VISIT * visited


@kernel
def _walk(
    region: Region,
    tally: Tally,
    skeleton: Skeleton,
    memory: Memory,
    best: Bools,
    first_step: int,
    steps: int,
    increment: int,
    tries: int,
) -> tuple[int, int]:
    hole_count, relay_count, work = tally.holes.size, skeleton.relays.size, 0
    for step in range(first_step, first_step + steps):
        if hole_count[0]:
            size = relay_count[0]
            newcomers = _detour(region, tally, skeleton, memory.dice)
            if newcomers[0] < 0:
                node, effort = _best_filler(region, tally, memory, step)
                newcomers, work = (node, -1), work + effort
            for node in newcomers:
                if node >= 0:
                    cover(region, tally, node)
                    attach(region, skeleton, node)
                    memory.changed_at[node], memory.frozen_until[node] = step, step + 1
        else:
            for node in range(len(best)):
                best[node] = skeleton.is_relay[node]
            size = max(1, relay_count[0] - 1)
        while relay_count[0] > size:
            relay = _least_missed(region, tally, skeleton, memory, step)
            work += WORK_PER_VISIT * relay_count[0]
            if relay < 0:
                break
            uncover(region, tally, relay)
            detach(skeleton, relay)
            memory.changed_at[relay] = step
            memory.frozen_until[relay] = step + 2 + _roll(memory.dice, 2)
        for place in range(hole_count[0]):
            tally.weight[tally.holes.items[place]] += increment
        # Between fixed nodes no relay may be free to go, until sliding the others frees one.
        stuck = relay_count[0] > size
        for _ in range(tries):
            if hole_count[0] or stuck:
                work += WORK_PER_TRY + _swap_sideways(region, tally, skeleton, memory, step)
        if work > WORK_PER_CALL:
            break
    return step + 1, work
