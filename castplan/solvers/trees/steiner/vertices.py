"""Moves that put one vertex into a tree or take one out, in time that follows the change.

Every change goes through a journal, so that a move can be tried and then undone.
"""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.kernel import inner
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
NOBODY = -1


class Workbench(NamedTuple):
    wiring: Wiring
    weights: Floats
    is_terminal: Bools
    forest: Forest
    counters: Ints
    journal: Ints
    """A link that was added, or the complement of one that was cut."""
    suspects: Ints
    """Vertices that an insertion may have made needless."""


class Pieces(NamedTuple):
    """Room for finding the pieces that a removal leaves."""

    label: Ints
    queue: Ints
    unfinished: Ints
    offers: Offers


@inner
def _log(bench: Workbench, entry: int) -> None:
    bench.journal[bench.counters[LOGGED]] = entry
    bench.counters[LOGGED] += 1
    bench.counters[TICKS] += 8


@inner
def add_link(bench: Workbench, node: int, link: int) -> float:
    hang(bench.wiring, bench.forest, node, link)
    _log(bench, link)
    return float(bench.weights[link])


@inner
def _cut_link(bench: Workbench, link: int) -> float:
    cut(bench.wiring, bench.forest, link)
    _log(bench, ~link)
    return -float(bench.weights[link])


@inner
def undo(bench: Workbench, keep: int) -> None:
    """Take back all but the first `keep` changes."""
    for index in range(bench.counters[LOGGED] - 1, keep - 1, -1):
        link = bench.journal[index]
        if link >= 0:
            cut(bench.wiring, bench.forest, link)
        else:
            hang(bench.wiring, bench.forest, bench.wiring.tails[~link], ~link)
    bench.counters[LOGGED] = keep


@inner
def trim(bench: Workbench, node: int, spared: int) -> float:
    """Cut the dead branch that ends at `node`, if there is one. Returns the change in cost."""
    change = 0.0
    while bench.forest.degree[node] == 1 and not bench.is_terminal[node] and node != spared:
        link = bench.forest.first[node] >> 1
        change += _cut_link(bench, link)
        node = across(bench.wiring, link, node)
    return change


@inner
def _suspect(bench: Workbench, node: int) -> None:
    count = bench.counters[SUSPECTED]
    if bench.is_terminal[node] or count == MOST_SUSPECTS:
        return
    for index in range(count):
        if bench.suspects[index] == node:
            return
    bench.suspects[count] = node
    bench.counters[SUSPECTED] += 1


@inner
def insert(bench: Workbench, vertex: int, slack: float) -> float:
    """Give `vertex` each link to the tree that is no heavier than a key path that it can replace.

    The ends of key paths that it replaces, or would for `slack` more, become suspects. The vertex
    stays even as a leaf. Returns the change in cost.
    """
    wiring, weights, is_terminal, forest = bench[:4]
    change, ticks = 0.0, (wiring.starts[vertex + 1] - wiring.starts[vertex]) // 2
    for arc in range(wiring.starts[vertex], wiring.starts[vertex + 1]):
        neighbour, link = wiring.neighbours[arc], wiring.links[arc]
        if forest.degree[neighbour] == 0:
            continue
        if forest.degree[vertex] == 0:
            change += add_link(bench, neighbour, link)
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
            _suspect(bench, lower)
            _suspect(bench, upper)
        if weights[link] <= heaviest and forest.up[neighbour] != link:
            loose = forest.parent[lower]
            change += _cut_link(bench, forest.up[lower]) + add_link(bench, neighbour, link)
            change += trim(bench, loose, vertex)
    bench.counters[TICKS] += ticks
    return change


@inner
def remove(bench: Workbench, pieces: Pieces, vertex: int, allowance: float) -> float:
    """Take `vertex` out and join the pieces by single links, if that costs less than `allowance`.

    Returns the change in cost, which is 0 if nothing changed.
    """
    wiring, _, _, forest = bench[:4]
    count, keep = forest.degree[vertex], bench.counters[LOGGED]
    if not 1 < count <= MOST_PIECES:
        return 0.0
    spare = _spare_weight(bench, vertex, allowance)
    if spare < 0:
        return 0.0
    _offer_links(bench, pieces, vertex)
    if join_pieces(pieces.offers, count) >= spare:
        return 0.0
    change = 0.0
    while forest.degree[vertex]:
        change += _cut_link(bench, forest.first[vertex] >> 1)
    for piece in range(1, count):
        link = pieces.offers.links[0, piece]
        change += add_link(bench, wiring.tails[link], link)
    for index in range(keep, keep + count):
        change += trim(bench, across(wiring, ~bench.journal[index], vertex), NOBODY)
    if change < allowance:
        return change
    undo(bench, keep)
    return 0.0


@inner
def _spare_weight(bench: Workbench, vertex: int, allowance: float) -> float:
    """What the new links may weigh together, or -1 if the leaves at `vertex` alone need more."""
    wiring, weights, is_terminal, forest = bench[:4]
    spare, needed, half = allowance, -weights[0], forest.first[vertex]
    while half >= 0:
        node, last = far_end(wiring, half), half
        spare += weights[half >> 1]
        lightest = weights[0]
        if forest.degree[node] == 1:
            lightest = np.inf
            for arc in range(wiring.starts[node], wiring.starts[node + 1]):
                bench.counters[TICKS] += 1
                if forest.degree[wiring.neighbours[arc]] and wiring.neighbours[arc] != vertex:
                    lightest = weights[wiring.links[arc]]
                    break
        needed += lightest
        while forest.degree[node] == 2 and not is_terminal[node]:
            last = max(forest.following[last ^ 1], forest.preceding[last ^ 1])
            node, spare = far_end(wiring, last), spare + weights[last >> 1]
        half = forest.following[half]
    bench.counters[TICKS] += 3 * forest.degree[vertex]
    return spare if needed < spare else -1.0


@inner
def _offer_links(bench: Workbench, pieces: Pieces, vertex: int) -> None:
    """Explore the pieces side by side until one is left, and offer the links out of the others."""
    wiring, weights, _, forest = bench[:4]
    label, queue, unfinished, offers = pieces
    bench.counters[LABEL] += MOST_PIECES
    base, count, half = bench.counters[LABEL], 0, forest.first[vertex]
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
    bench.counters[TICKS] += ticks + 3 * queued
