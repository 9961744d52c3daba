"""Moves that put one vertex into a tree or take one out, in time that follows the change.

Every change goes through a journal, so that a move can be tried and then undone.
"""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.kernel import inner
from castplan.solvers.randomness import RandomState
from castplan.solvers.trees.forest import Forest, cut, far_end, hang, make_root
from castplan.solvers.trees.rooted import Wiring, across
from castplan.solvers.trees.steiner.joining import (
    MOST_PIECES,
    Offers,
    clear_offers,
    join_pieces,
    offer,
)

LOGGED, SUSPECTED, TICKS, LABEL = range(4)
MOST_SUSPECTS = 32
"""How many vertices one insertion may put up for removal."""
NOBODY = -1


class Workspace(NamedTuple):
    wiring: Wiring
    weights: Floats
    is_terminal: Bools
    forest: Forest
    counters: Ints
    journal: Ints
    """A link that was added, or the complement of one that was cut."""
    suspects: Ints
    """Vertices that an insertion may have made needless."""
    random: RandomState


class Pieces(NamedTuple):
    """Room for finding the pieces that a removal leaves."""

    label: Ints
    queue: Ints
    unfinished: Ints
    offers: Offers


@inner
def _log(space: Workspace, entry: int) -> None:
    space.journal[space.counters[LOGGED]] = entry
    space.counters[LOGGED] += 1
    space.counters[TICKS] += 8


@inner
def add_link(space: Workspace, node: int, link: int) -> float:
    hang(space.wiring, space.forest, node, link)
    _log(space, link)
    return float(space.weights[link])


@inner
def _cut_link(space: Workspace, link: int) -> float:
    cut(space.wiring, space.forest, link)
    _log(space, ~link)
    return -float(space.weights[link])


@inner
def undo(space: Workspace, keep: int) -> None:
    """Take back all but the first `keep` changes."""
    for index in range(space.counters[LOGGED] - 1, keep - 1, -1):
        link = space.journal[index]
        if link >= 0:
            cut(space.wiring, space.forest, link)
        else:
            hang(space.wiring, space.forest, space.wiring.tails[~link], ~link)
    space.counters[LOGGED] = keep


@inner
def trim(space: Workspace, node: int, spared: int) -> float:
    """Cut the dead branch that ends at `node`, if there is one. Returns the change in cost."""
    change = 0.0
    while space.forest.degree[node] == 1 and not space.is_terminal[node] and node != spared:
        link = space.forest.first[node] >> 1
        change += _cut_link(space, link)
        node = across(space.wiring, link, node)
    return change


@inner
def _suspect(space: Workspace, node: int) -> None:
    count = space.counters[SUSPECTED]
    if space.is_terminal[node] or count == MOST_SUSPECTS:
        return
    for index in range(count):
        if space.suspects[index] == node:
            return
    space.suspects[count] = node
    space.counters[SUSPECTED] += 1


@inner
def insert(space: Workspace, vertex: int, slack: float) -> float:
    """Give `vertex` each link to the tree that is no heavier than a key path that it can replace.

    The ends of key paths that it replaces, or would for `slack` more, become suspects. The vertex
    stays even as a leaf. Returns the change in cost.
    """
    wiring, weights, is_terminal, forest = space[:4]
    change, ticks = 0.0, (wiring.starts[vertex + 1] - wiring.starts[vertex]) // 2
    for arc in range(wiring.starts[vertex], wiring.starts[vertex + 1]):
        neighbour, link = wiring.neighbours[arc], wiring.links[arc]
        if forest.degree[neighbour] == 0:
            continue
        if forest.degree[vertex] == 0:
            change += add_link(space, neighbour, link)
            continue
        make_root(forest, vertex)
        node = start = lower = upper = neighbour
        run, heaviest = 0.0, -1.0
        while node != vertex:
            run += weights[forest.up[node]]
            node = forest.parent[node]
            ticks += 1
            if forest.degree[node] > 2 or is_terminal[node] or node == vertex:
                if run > heaviest:
                    heaviest, lower, upper = run, start, node
                run, start = 0.0, node
        if weights[link] <= heaviest + slack:
            _suspect(space, lower)
            _suspect(space, upper)
        if weights[link] <= heaviest and forest.up[neighbour] != link:
            loose = forest.parent[lower]
            change += _cut_link(space, forest.up[lower]) + add_link(space, neighbour, link)
            change += trim(space, loose, vertex)
    space.counters[TICKS] += ticks
    return change


@inner
def remove(space: Workspace, pieces: Pieces, vertex: int, allowance: float) -> float:
    """Take `vertex` out and join the pieces by single links, if that costs less than `allowance`.

    Returns the change in cost, which is 0 if nothing changed.
    """
    wiring, _, _, forest = space[:4]
    count, keep = forest.degree[vertex], space.counters[LOGGED]
    if not 1 < count <= MOST_PIECES:
        return 0.0
    spare = _spare_weight(space, vertex, allowance)
    if spare < 0:
        return 0.0
    _offer_links(space, pieces, vertex)
    if join_pieces(pieces.offers, count) >= spare:
        return 0.0
    change = 0.0
    while forest.degree[vertex]:
        change += _cut_link(space, forest.first[vertex] >> 1)
    for piece in range(1, count):
        link = pieces.offers.links[0, piece]
        change += add_link(space, wiring.tails[link], link)
    for index in range(keep, keep + count):
        change += trim(space, across(wiring, ~space.journal[index], vertex), NOBODY)
    if change < allowance:
        return change
    undo(space, keep)
    return 0.0


@inner
def _spare_weight(space: Workspace, vertex: int, allowance: float) -> float:
    """What the new links may weigh together, or -1 if the leaves at `vertex` alone need more."""
    wiring, weights, is_terminal, forest = space[:4]
    spare, needed, half = allowance, -weights[0], forest.first[vertex]
    while half >= 0:
        node, last = far_end(wiring, half), half
        spare += weights[half >> 1]
        lightest = weights[0]
        if forest.degree[node] == 1:
            lightest = np.inf
            for arc in range(wiring.starts[node], wiring.starts[node + 1]):
                space.counters[TICKS] += 1
                if forest.degree[wiring.neighbours[arc]] and wiring.neighbours[arc] != vertex:
                    lightest = weights[wiring.links[arc]]
                    break
        needed += lightest
        while forest.degree[node] == 2 and not is_terminal[node]:
            last = max(forest.following[last ^ 1], forest.preceding[last ^ 1])
            node, spare = far_end(wiring, last), spare + weights[last >> 1]
        half = forest.following[half]
    space.counters[TICKS] += 3 * forest.degree[vertex]
    return spare if needed < spare else -1.0


@inner
def _offer_links(space: Workspace, pieces: Pieces, vertex: int) -> None:
    """Explore the pieces side by side until one is left, and offer the links out of the others."""
    wiring, weights, _, forest = space[:4]
    label, queue, unfinished, offers = pieces
    space.counters[LABEL] += MOST_PIECES
    base, count, half = space.counters[LABEL], 0, forest.first[vertex]
    label[vertex] = base
    while half >= 0:
        queue[count], unfinished[count] = far_end(wiring, half), 1
        label[queue[count]] = base + count
        count, half = count + 1, forest.following[half]
    clear_offers(offers, count)
    growing, queued, done, ticks = count, count, 0, count * count
    while growing > 1:
        node = queue[done]
        done += 1
        piece, half = label[node] - base, forest.first[node]
        while half >= 0:
            other, half = far_end(wiring, half), forest.following[half]
            if label[other] < base:
                label[other], queue[queued] = base + piece, other
                queued += 1
                unfinished[piece] += 1
        unfinished[piece] -= 1
        growing -= unfinished[piece] == 0
    largest = 0
    while largest < count - 1 and not unfinished[largest]:
        largest += 1
    for index in range(done):
        node = queue[index]
        piece = label[node] - base
        if piece == largest:
            continue
        ticks += wiring.starts[node + 1] - wiring.starts[node]
        for arc in range(wiring.starts[node], wiring.starts[node + 1]):
            other, link = wiring.neighbours[arc], wiring.links[arc]
            if forest.degree[other] and other != vertex:
                beyond = label[other] - base if label[other] >= base else largest
                offer(offers, piece, beyond, weights[link], link)
    space.counters[TICKS] += ticks + 3 * queued
