"""Reductions that keep an optimal tree (Duin and Volgenant 1989; Polzin and Daneshmand 2001).

Every test is strict, so it speaks of all optimal trees and a whole round can be applied at once.
To let them decide ties, the tests see each weight raised by a hair that grows with its rank.
"""

import numpy as np

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.budget import Budget
from castplan.solvers.kernel import inner, kernel
from castplan.solvers.trees.paths import paths_from_any
from castplan.solvers.trees.rooted import TOLERANCE, Wiring, across
from castplan.solvers.trees.steiner.instance import (
    DROPPED,
    FIXED,
    Instance,
    Reduction,
    restrict,
)

LEAST_SHRINKAGE = 0.01
"""The share of the links that a round must remove for another to follow."""
ROUND_STEPS = 18_000
"""What a round costs on an instance of any size."""


def reduce(
    tails: Ints, heads: Ints, weights: Floats, is_terminal: Bools, budget: Budget
) -> Reduction:
    """Shrink the instance of the links with a finite weight, while that pays."""
    reduction = restrict(tails, heads, weights, is_terminal)
    budget.spend(ROUND_STEPS / 2 + 4 * len(weights))
    while len(reduction.instance.terminals) > 1 and not budget.exhausted:
        before = reduction.instance
        reduction = reduction.then(_round(before))
        budget.spend(ROUND_STEPS + 8 * before.size + len(weights) / 4)
        if len(reduction.instance.weights) >= (1 - LEAST_SHRINKAGE) * len(before.weights):
            break
    return reduction


def _round(instance: Instance) -> Reduction:
    wiring, terminals, count = instance.wiring, instance.terminals, len(instance.weights)
    weights = instance.weights * (1 + 10 * TOLERANCE * np.sqrt(np.arange(count) / count))
    distance, _, base = paths_from_any(wiring, weights, terminals)
    bridges = np.flatnonzero(base[wiring.tails] != base[wiring.heads])
    lengths = weights[bridges] + distance[wiring.tails[bridges]] + distance[wiring.heads[bridges]]
    order = np.argsort(lengths)
    fate = np.arange(count)
    _drop_long_links(wiring, weights, distance, base, bridges[order], lengths[order], fate)
    _fix_short_links(wiring, weights, distance, base, terminals, fate)
    is_terminal = instance.is_terminal.copy()
    tails, heads, merged = _collapse(wiring, instance.weights, is_terminal, fate)
    renumbered = restrict(tails, heads, merged, is_terminal)
    return Reduction(instance, fate).then(renumbered)


@inner
def _find(leader: Ints, item: int) -> int:
    while leader[item] != item:
        leader[item] = leader[leader[item]]
        item = leader[item]
    return item


@kernel
def _drop_long_links(
    wiring: Wiring,
    weights: Floats,
    distance: Floats,
    base: Ints,
    bridges: Ints,
    lengths: Floats,
    fate: Ints,
) -> None:
    """Drop a link whose ends are joined by lighter hops between terminals, or by a lighter twin."""
    leader, passed = np.arange(len(base)), 0
    for link in range(len(weights)):
        while passed < len(bridges) and lengths[passed] < weights[link]:
            tail, head = wiring.tails[bridges[passed]], wiring.heads[bridges[passed]]
            leader[_find(leader, base[tail])] = _find(leader, base[head])
            passed += 1
        tail, head = wiring.tails[link], wiring.heads[link]
        if base[tail] < 0 or (
            max(distance[tail], distance[head]) < weights[link]
            and _find(leader, base[tail]) == _find(leader, base[head])
        ):
            fate[link] = DROPPED
    seen_from = np.full(len(base), -1, np.int64)
    for node in range(len(base)):
        for arc in range(wiring.starts[node], wiring.starts[node + 1]):
            if seen_from[wiring.neighbours[arc]] == node:
                fate[wiring.links[arc]] = DROPPED
            seen_from[wiring.neighbours[arc]] = node


@kernel
def _fix_short_links(
    wiring: Wiring, weights: Floats, distance: Floats, base: Ints, terminals: Ints, fate: Ints
) -> None:
    """Fix the lightest link out of a terminal, or out of its Voronoi region, if the way over it to
    another terminal is shorter than the next lightest link."""
    lightest, runner_up = np.full(len(base), -1, np.int64), np.full(len(base), np.inf)
    for link in range(len(weights)):
        regions = base[wiring.tails[link]], base[wiring.heads[link]]
        if regions[0] != regions[1]:
            for region in regions:
                if lightest[region] < 0:
                    lightest[region] = link
                else:
                    runner_up[region] = min(runner_up[region], weights[link])
    for terminal in terminals:
        link = lightest[terminal]
        way = distance[wiring.tails[link]] + weights[link] + distance[wiring.heads[link]]
        if way < runner_up[terminal]:
            fate[link] = FIXED
        first = wiring.starts[terminal]
        link, nearest = wiring.links[first], wiring.neighbours[first]
        onward = distance[nearest] if base[nearest] != terminal else np.inf
        for arc in range(wiring.starts[nearest], wiring.starts[nearest + 1]):
            if base[wiring.neighbours[arc]] != terminal:
                onward = min(onward, weights[wiring.links[arc]] + distance[wiring.neighbours[arc]])
        is_leaf = first + 1 == wiring.starts[terminal + 1]
        if is_leaf or weights[link] + onward < weights[wiring.links[first + 1]]:
            fate[link] = FIXED


@kernel
def _collapse(
    wiring: Wiring, weights: Floats, is_terminal: Bools, fate: Ints
) -> tuple[Ints, Ints, Floats]:
    """Contract fixed and free links, peel leaves, and merge chains. Updates the last two arguments.

    Returns the links under their old numbers, with an infinite weight where they are gone.
    """
    leader = np.arange(len(is_terminal))
    for link in range(len(weights)):
        if fate[link] == FIXED or (weights[link] == 0 and fate[link] != DROPPED):
            tail, head = _find(leader, wiring.tails[link]), _find(leader, wiring.heads[link])
            needed = fate[link] == FIXED or is_terminal[tail] or is_terminal[head]
            fate[link] = FIXED if tail != head else DROPPED
            is_terminal[tail], is_terminal[head], leader[tail] = False, needed, head
    tails, heads, merged = wiring.tails.copy(), wiring.heads.copy(), np.full(len(weights), np.inf)
    joined = Wiring(wiring.starts, wiring.neighbours, wiring.links, tails, heads)
    # The numbers of a node's links, summed without carry: a leaf's sum is its link.
    degree, link_sum = np.full(len(leader), 0, np.int64), np.full(len(leader), 0, np.int64)
    for link in range(len(weights)):
        tails[link], heads[link] = _find(leader, tails[link]), _find(leader, heads[link])
        if fate[link] >= 0 and tails[link] == heads[link]:
            fate[link] = DROPPED
        if fate[link] >= 0:
            for node in tails[link], heads[link]:
                degree[node] += 1
                link_sum[node] ^= link
    _peel(joined, is_terminal, degree, link_sum, fate)
    for link in range(len(weights)):
        if fate[link] == link:
            merged[link] = weights[link]
            for ends in tails, heads:
                node, last = ends[link], link
                while degree[node] == 2 and not is_terminal[node] and link_sum[node] ^ last != link:
                    last ^= link_sum[node]
                    node, fate[last] = across(joined, last, node), link
                    merged[link] += weights[last]
                ends[link] = node
            if tails[link] == heads[link]:
                merged[link] = np.inf
    return tails, heads, merged


@inner
def _peel(wiring: Wiring, is_terminal: Bools, degree: Ints, link_sum: Ints, fate: Ints) -> None:
    terminal_count = 0
    for node in range(len(degree)):
        terminal_count += is_terminal[node]
    for node in range(len(degree)):
        while degree[node] == 1 and (terminal_count > 1 or not is_terminal[node]):
            link = link_sum[node]
            other = across(wiring, link, node)
            fate[link] = FIXED if is_terminal[node] else DROPPED
            terminal_count -= is_terminal[node] and is_terminal[other]
            is_terminal[other] |= is_terminal[node]
            is_terminal[node], degree[node] = False, 0
            degree[other] -= 1
            link_sum[other] ^= link
            node = other
