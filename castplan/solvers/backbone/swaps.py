"""Local search with one relay fewer than the best backbone, until every node is covered.

The relays stay connected throughout. A node gains weight for as long as it is uncovered, as in the
vertex weighting of Wu, Lü and Glover (2022). Each step makes two kinds of swap:

- one forced swap covers a random uncovered node and removes the relay with the least loss, wherever
  it is (or, now and then, adds a detour of two nodes and removes two);
- many sideways swaps, mostly near uncovered nodes, are made only if they lose no weight. They let
  the inner relays slide and reconnect, which forced swaps alone seldom reach.
"""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.backbone.connectivity import DepthFirst, Frontiers
from castplan.solvers.backbone.construction import load
from castplan.solvers.backbone.cover import (
    Coverage,
    RelayGraph,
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
from castplan.solvers.randomness import RandomState, below, random_state

MOST_CANDIDATES = 50
"""Neighbours of an uncovered node that a forced swap compares."""
HOPS_FROM_UNCOVERED = 3
"""A sideways swap adds the node at the end of a random walk this long from an uncovered one."""
ANYWHERE_ONE_IN = 5
"""One sideways swap in this many adds a node from anywhere instead."""
DETOUR_DEGREE_CAP = 100
"""A detour is tried with a chance of 1 / degree², and higher degrees count as this one."""
LEAST_TABU_STEPS, TABU_CHOICES = 2, 2
"""A removed relay may not return for two or three steps."""

LINK_ENDS_PER_STEP = 3
"""Work is counted in link ends scanned, and this many make one step of the budget."""
WORK_PER_TRY = 45
WORK_PER_VISIT = 5
"""What a sideways try and a visit to a relay cost."""
PASSES_TO_REJECT, PASSES_TO_SWAP = 3, 12
"""Passes over its links that a node costs when its swap would split the relays, or is made."""
WORK_PER_CALL = 1_000_000
"""The kernel returns after this much, so that the budget is checked every few milliseconds."""
SIZE_THAT_FITS_THE_CACHE, MOST_CACHE_PENALTY = 400_000, 3
"""Work in a larger region misses the processor's cache, and costs up to this many times more."""


class SearchState(NamedTuple):
    random: RandomState
    changed_at: Ints
    tabu_until: Ints
    regained: Ints
    """Scratch: for each relay, the part of its loss that the node being tried would cover."""
    choices: Ints
    frontiers: Frontiers
    depth_first: DepthFirst


class Stage(NamedTuple):
    """What one call of the search does."""

    steps: int
    increment: int
    """The weight that an uncovered node gains in each step."""
    sideways_tries: int
    """In each step."""


class SwapSearch:
    """One run of the search, in a connected region. `best` is always a backbone."""

    def __init__(self, region: Region, relays: Bools, rng: np.random.Generator) -> None:
        count = region.node_count
        self.best = relays.copy()
        self.size = int(relays.sum())
        self.step = 0
        self._region = region
        self._coverage, self._relay_graph = empty_cover(region)
        changed_at, tabu_until, regained = np.zeros((3, count), np.int64)
        self._state = SearchState(
            random_state(rng),
            changed_at,
            tabu_until,
            regained,
            np.zeros(count + 1, np.int64),
            Frontiers.over(count),
            DepthFirst.over(count),
        )
        load(region, self._coverage, self._relay_graph, relays)

    def advance(self, stage: Stage, budget: Budget) -> None:
        parts = self._region, self._coverage, self._relay_graph, self._state
        self.step, work = _search(*parts, self.best, self.step, stage)
        self.size = int(np.count_nonzero(self.best))
        cache_penalty = min(MOST_CACHE_PENALTY, self._region.size / SIZE_THAT_FITS_THE_CACHE)
        budget.spend(work * (1 + cache_penalty) / LINK_ENDS_PER_STEP)


@inner
def _cheapest_to_remove(
    region: Region, coverage: Coverage, relay_graph: RelayGraph, state: SearchState, step: int
) -> int:
    """The relay that can go at the least loss, the longest unchanged among equals; or -1."""
    find_cuts(relay_graph, state.depth_first)
    best, best_rank = -1, (True, 0, 0)
    for place in range(relay_graph.relays.size[0]):
        relay = relay_graph.relays.items[place]
        if not state.depth_first.is_cut[relay] and not region.fixed[relay]:
            rank = state.tabu_until[relay] > step, coverage.loss[relay], state.changed_at[relay]
            if best < 0 or rank < best_rank:
                best, best_rank = relay, rank
    return best


@inner
def _best_to_add(
    region: Region, coverage: Coverage, state: SearchState, step: int
) -> tuple[int, int]:
    """Next to a random uncovered node, the one that would cover most weight, or -1; and work."""
    starts, neighbours, _, allowed = region
    target = coverage.uncovered.items[below(state.random, coverage.uncovered.size[0])]
    degree = starts[target + 1] - starts[target]
    link = starts[target] + below(state.random, degree)
    best, best_rank, tried, work = -1, (0, 0), 0, 0
    for _ in range(degree):
        link = link + 1 if link + 1 < starts[target + 1] else starts[target]
        node = neighbours[link]
        if allowed[node] and coverage.covers[node] and state.tabu_until[node] <= step:
            rank = gain(region, coverage, node), -state.changed_at[node]
            if rank > best_rank:
                best, best_rank = node, rank
            work += starts[node + 1] - starts[node]
            tried += 1
            if tried == MOST_CANDIDATES:
                break
    return best, work


@inner
def _detour(
    region: Region, coverage: Coverage, relay_graph: RelayGraph, random: RandomState
) -> tuple[int, int]:
    """Now and then, two nodes of low degree that close a cycle between them; else -1 twice.

    In a sparse graph no single node does, and the relays could never change sides of a ring.
    """
    starts, neighbours, _, allowed = region
    first = below(random, len(allowed))
    degree = starts[first + 1] - starts[first]
    second = neighbours[starts[first] + below(random, degree)]
    capped = min(degree, DETOUR_DEGREE_CAP)
    suitable = below(random, capped * capped) == 0
    for node in first, second:
        suitable &= allowed[node] and coverage.covers[node] > 0 and not relay_graph.is_relay[node]
    return (first, second) if suitable else (-1, -1)


@inner
def _random_candidate(
    region: Region, uncovered: Ints, uncovered_count: int, random: RandomState
) -> int:
    if not uncovered_count or below(random, ANYWHERE_ONE_IN) == 0:
        return below(random, len(region.fixed))
    starts = region.starts
    node: int = uncovered[below(random, uncovered_count)]
    for _ in range(HOPS_FROM_UNCOVERED):
        node = region.neighbours[starts[node] + below(random, starts[node + 1] - starts[node])]
    return node


@inner
def _replaceable(
    region: Region, coverage: Coverage, relay_graph: RelayGraph, state: SearchState, node: int
) -> int:
    """A random relay whose place `node` can take without losing weight, or -1."""
    covers, sole, weight, loss, _ = coverage
    starts, ends, regained, choices = region.starts, relay_graph.ends, state.regained, state.choices
    gained = touched = 0
    for link in range(starts[node], starts[node + 1] + 1):
        # Written without branches, which would be mispredicted half of the time.
        other = covered_by(region, node, link)
        alone = covers[other] == 1
        relay = sole[other] * alone
        gained += weight[other] * (covers[other] == 0)
        choices[touched] = relay
        touched += alone & (regained[relay] == 0)
        regained[relay] += weight[other] * alone

    count = 0
    for place in range(touched):
        relay = choices[place]
        may_hold = covers[node] > 1 or (ends[relay] - starts[relay] < 2 and sole[node] != relay)
        if may_hold and loss[relay] - regained[relay] <= gained and not region.fixed[relay]:
            choices[count] = relay
            count += 1
        regained[relay] = 0
    if covers[node] > 1:
        # The node closes a cycle, which may free a relay that only connects.
        for link in range(starts[node], starts[node + 1]):
            relay = region.neighbours[link]
            for onward in range(starts[relay], ends[relay]):
                connector = relay_graph.neighbours[onward]
                if not loss[connector] and not region.fixed[connector] and count < len(choices):
                    choices[count] = connector
                    count += 1
    return choices[below(state.random, count)] if count else -1


@inner
def _swap_sideways(
    region: Region, coverage: Coverage, relay_graph: RelayGraph, state: SearchState, step: int
) -> int:
    node = _random_candidate(
        region, coverage.uncovered.items, coverage.uncovered.size[0], state.random
    )
    if relay_graph.is_relay[node] or not coverage.covers[node] or not region.allowed[node]:
        return 0
    degree: int = region.starts[node + 1] - region.starts[node]
    relay = _replaceable(region, coverage, relay_graph, state, node)
    if relay < 0:
        return 2 * degree
    attach(region, relay_graph, node)
    needed, visited = is_connector(relay_graph, relay, state.frontiers)
    detach(relay_graph, node if needed else relay)
    if not needed:
        cover(region, coverage, node)
        uncover(region, coverage, relay)
        state.changed_at[node] = state.changed_at[relay] = step
    return (PASSES_TO_REJECT if needed else PASSES_TO_SWAP) * degree + WORK_PER_VISIT * visited


@kernel
def _search(
    region: Region,
    coverage: Coverage,
    relay_graph: RelayGraph,
    state: SearchState,
    best: Bools,
    first_step: int,
    stage: Stage,
) -> tuple[int, int]:
    uncovered_count, relay_count, work = coverage.uncovered.size, relay_graph.relays.size, 0
    for step in range(first_step, first_step + stage.steps):
        if uncovered_count[0]:
            size = relay_count[0]
            entering = _detour(region, coverage, relay_graph, state.random)
            if entering[0] < 0:
                node, effort = _best_to_add(region, coverage, state, step)
                entering, work = (node, -1), work + effort
            for node in entering:
                if node >= 0:
                    cover(region, coverage, node)
                    attach(region, relay_graph, node)
                    state.changed_at[node], state.tabu_until[node] = step, step + 1
        else:
            for node in range(len(best)):
                best[node] = relay_graph.is_relay[node]
            size = max(1, relay_count[0] - 1)
        while relay_count[0] > size:
            relay = _cheapest_to_remove(region, coverage, relay_graph, state, step)
            work += WORK_PER_VISIT * relay_count[0]
            if relay < 0:
                break
            uncover(region, coverage, relay)
            detach(relay_graph, relay)
            state.changed_at[relay] = step
            state.tabu_until[relay] = step + LEAST_TABU_STEPS + below(state.random, TABU_CHOICES)
        for place in range(uncovered_count[0]):
            coverage.weight[coverage.uncovered.items[place]] += stage.increment
        # Between fixed nodes no relay may be free to go, until sliding the others frees one.
        stuck = relay_count[0] > size
        for _ in range(stage.sideways_tries):
            if uncovered_count[0] or stuck:
                work += WORK_PER_TRY + _swap_sideways(region, coverage, relay_graph, state, step)
        if work > WORK_PER_CALL:
            break
    return step + 1, work
