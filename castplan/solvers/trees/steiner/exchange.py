"""Key-path exchange and key-vertex elimination in one sweep (Uchoa and Werneck 2012).

A key vertex is a non-terminal with three or more links. Key paths run between key vertices and
terminals. The sweep goes from the leaves up and keeps, for each subtree, a heap of the links that
leave its Voronoi regions. It makes many moves: a subtree that has moved is left alone afterwards,
and the nodes that it now hangs from are pinned. Tree nodes are known by their place in preorder.
"""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.kernel import inner, kernel
from castplan.solvers.trees.forest import far_end
from castplan.solvers.trees.heap import Heap, new_heap, pop, push
from castplan.solvers.trees.paths import paths_from_any
from castplan.solvers.trees.rooted import TOLERANCE, Wiring, across, orient
from castplan.solvers.trees.steiner.instance import Instance
from castplan.solvers.trees.steiner.joining import (
    MOST_PIECES,
    Offers,
    clear_offers,
    join_pieces,
    new_offers,
    offer,
)

IN_PLACE, PINNED, MOVED, REMOVED = range(4)
NO_PIECE = -1


class KeyPaths(NamedTuple):
    """By place. `top` and `length` are of the key path above; `bottom` ends the one through it."""

    end: Ints
    top: Ints
    bottom: Ints
    length: Floats
    state: Ints


class Regions(NamedTuple):
    """By node: the way to the nearest tree node, and that node's place."""

    distance: Floats
    up: Ints
    base: Ints


class Borders(NamedTuple):
    """Skew heaps of the halves of links between regions. `first` is by place."""

    first: Ints
    left: Ints
    right: Ints
    lengths: Floats


class Sweep(NamedTuple):
    is_key: Bools
    """By place: whether the node may be eliminated."""
    longest: float
    """Of the key paths."""
    key_paths: KeyPaths
    regions: Regions
    borders: Borders
    offers: Offers


def exchange(instance: Instance, tree: Ints, root: int) -> Bools | None:
    """The nodes of a cheaper tree, or None if no move gains."""
    wiring, weights, nodes = instance.wiring, instance.weights, instance.wiring.node_count
    order, up = orient(wiring, tree, root)
    end, top, bottom, state = np.zeros((4, len(order)), np.int64)
    key_paths = KeyPaths(end, top, bottom, np.zeros(len(order)), state)
    place = np.full(nodes + 1, -1, np.int64)
    place[order] = np.arange(len(order))
    longest = _trace(wiring, weights, instance.is_terminal, order, up, place, key_paths)
    used = np.zeros(nodes, np.bool_)
    distance, toward, origin = paths_from_any(wiring, weights, order)
    regions = Regions(distance, toward, place[origin])
    lengths = distance[wiring.tails] + weights + distance[wiring.heads]
    left, right = np.full((2, len(wiring.links)), -1, np.int64)
    borders = Borders(np.full(len(order), -1, np.int64), left, right, lengths)
    sweep = Sweep(~instance.is_terminal[order], longest, key_paths, regions, borders, new_offers())
    if not _sweep(wiring, weights, sweep, used):
        return None
    used[order[state != REMOVED]] = True
    return used


@kernel
def _trace(
    wiring: Wiring,
    weights: Floats,
    is_terminal: Bools,
    order: Ints,
    up: Ints,
    place: Ints,
    key_paths: KeyPaths,
) -> float:
    """Fill in the key paths. Returns the length of the longest key path."""
    end, top, bottom, length, _ = key_paths
    longest, end[0] = 0.0, len(order)
    for here in range(len(order) - 1, 0, -1):
        node = order[here]
        end[here] = max(end[here], here + 1)
        above = place[across(wiring, up[node], node)]
        end[above] = max(end[above], end[here])
        passes_on = not is_terminal[node] and end[here] > here + 1 and end[here + 1] == end[here]
        bottom[here] = bottom[here + 1] if passes_on else here
        top[bottom[here]] = here
        length[bottom[here]] += weights[up[node]]
        longest = max(longest, length[bottom[here]])
    return longest


@kernel
def _sweep(wiring: Wiring, weights: Floats, sweep: Sweep, used: Bools) -> bool:
    """Make the gaining moves, marking the nodes of their new paths as `used`."""
    is_key, longest, key_paths, regions, borders, offers = sweep
    end, top, bottom, length, state = key_paths
    saved = Regions(regions.distance.copy(), regions.up.copy(), regions.base.copy())
    for half in range(len(borders.left)):
        here, there = regions.base[far_end(wiring, half ^ 1)], regions.base[far_end(wiring, half)]
        if here != there and borders.lengths[half >> 1] < 2 * longest:
            borders.first[here] = _meld(borders, borders.first[here], half)
    first_in, next_in = np.full(len(end) + 1, -1, np.int64), np.empty(len(used), np.int64)
    for node in range(len(used)):
        next_in[node], first_in[regions.base[node]] = first_in[regions.base[node]], node
    pieces, removed = np.empty(len(end), np.int64), np.empty(len(end), np.int64)
    orphans, heap, gained = np.empty(len(used), np.int64), new_heap(len(used)), False
    for here in range(len(end) - 1, 0, -1):
        for eliminating in True, False:
            if bottom[here] != here or state[here] >= MOVED or (eliminating and not is_key[here]):
                continue
            count, removed_count, saving, child = 0, 0, length[here], here + 1
            for place in range(top[here], here + eliminating):
                removed[removed_count] = place
                removed_count += 1
            while child < end[here]:
                if state[child] < MOVED and eliminating:
                    pieces[count] = bottom[child]
                    count, saving = count + 1, saving + length[bottom[child]]
                    for place in range(child, bottom[child]):
                        removed[removed_count] = place
                        removed_count += 1
                elif state[child] < MOVED:
                    for place in range(child, bottom[child] + 1):
                        other = borders.first[place]
                        borders.first[here] = _meld(borders, borders.first[here], other)
                child = end[child]
            if not eliminating:
                pieces[0], count = here, 1
            possible, orphan_count = count < MOST_PIECES, 0
            for place in removed[:removed_count]:
                possible &= state[place] == IN_PLACE
                node = first_in[place]
                while node >= 0:
                    orphans[orphan_count] = node
                    orphan_count, node = orphan_count + 1, next_in[node]
            if not possible:
                continue
            split, freed = (key_paths, here, pieces[:count]), orphans[:orphan_count]
            clear_offers(offers, count + 1)
            _offer_borders(wiring, split, regions, borders, offers, saving)
            _offer_repaired(wiring, weights, split, sweep, freed, heap, saving)
            if join_pieces(offers, count + 1) < saving * (1 - TOLERANCE):
                gained = True
                _move(wiring, split, regions, removed[:removed_count], offers, used)
            for node in freed:
                regions.distance[node], regions.up[node] = saved.distance[node], saved.up[node]
                regions.base[node] = saved.base[node]
    return gained


Split = tuple[KeyPaths, int, Ints]
"""A move at a place, and the tops of the subtrees that it cuts off."""


@inner
def _piece_of(split: Split, place: int) -> int:
    """0 for the rest of the tree, and from 1 for the subtrees."""
    key_paths, here, pieces = split
    if place < 0 or key_paths.state[place] >= MOVED:
        return NO_PIECE
    if not key_paths.top[here] <= place < key_paths.end[here]:
        return 0
    for index in range(len(pieces)):
        if pieces[index] <= place < key_paths.end[pieces[index]]:
            return index + 1
    return NO_PIECE


@inner
def _meld(borders: Borders, one: int, other: int) -> int:
    _, left, right, lengths = borders
    if one < 0 or other < 0:
        return max(one, other)
    if lengths[other >> 1] < lengths[one >> 1]:
        one, other = other, one
    root = one
    while other >= 0:
        rest, right[one] = right[one], left[one]
        if rest < 0 or lengths[other >> 1] < lengths[rest >> 1]:
            rest, other = other, rest
        left[one] = rest
        one = rest
    return root


@inner
def _offer_borders(
    wiring: Wiring, split: Split, regions: Regions, borders: Borders, offers: Offers, saving: float
) -> None:
    """Offer each subtree's links up to the first that reaches the rest; no longer one can help."""
    pieces = split[2]
    for index in range(len(pieces)):
        half = borders.first[pieces[index]]
        while half >= 0 and borders.lengths[half >> 1] < saving:
            piece = _piece_of(split, regions.base[far_end(wiring, half)])
            if piece != NO_PIECE:
                offer(offers, index + 1, piece, borders.lengths[half >> 1], half >> 1)
            if piece == 0:
                break
            half = _meld(borders, borders.left[half], borders.right[half])
        borders.first[pieces[index]] = half


@inner
def _offer_repaired(
    wiring: Wiring,
    weights: Floats,
    split: Split,
    sweep: Sweep,
    orphans: Ints,
    heap: Heap,
    saving: float,
) -> None:
    """Share out the regions of the removed nodes, and offer the links between the new regions."""
    (distance, up, base), offers = sweep.regions, sweep.offers
    for node in orphans:
        distance[node], base[node] = saving / 2, -2
    size = 0
    for node in orphans:
        for arc in range(wiring.starts[node], wiring.starts[node + 1]):
            other, link = wiring.neighbours[arc], wiring.links[arc]
            reach = distance[other] + weights[link]
            if reach < distance[node] and _piece_of(split, base[other]) != NO_PIECE:
                distance[node], up[node], base[node] = reach, link, base[other]
        if base[node] >= 0:
            size = push(heap, size, node, distance[node])
    while size:
        node, size = pop(heap, size)
        own = _piece_of(split, base[node])
        for arc in range(wiring.starts[node], wiring.starts[node + 1]):
            other, link = wiring.neighbours[arc], wiring.links[arc]
            reach = distance[node] + weights[link]
            if base[other] == -2 or heap.places[other] >= 0:
                if reach < distance[other]:
                    distance[other], up[other], base[other] = reach, link, base[node]
                    size = push(heap, size, other, reach)
            elif base[other] != base[node] and reach + distance[other] < saving:
                piece = _piece_of(split, base[other])
                if piece != NO_PIECE:
                    offer(offers, own, piece, reach + distance[other], link)


@inner
def _move(
    wiring: Wiring, split: Split, regions: Regions, removed: Ints, offers: Offers, used: Bools
) -> None:
    key_paths, here, pieces = split
    for index in range(len(pieces)):
        link = offers.links[0, index + 1]
        for node in wiring.tails[link], wiring.heads[link]:
            key_paths.state[regions.base[node]] = PINNED
            while regions.up[node] >= 0:
                used[node] = True
                node = across(wiring, regions.up[node], node)
    place = key_paths.top[here]
    while place < key_paths.end[here]:
        if key_paths.state[place] >= MOVED:
            place = key_paths.end[place]
        else:
            key_paths.state[place] = MOVED
            place += 1
    for place in removed:
        key_paths.state[place] = REMOVED
