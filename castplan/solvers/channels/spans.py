"""For each group, the price of the links that join the places of its lines: its *span*.

A group's *top* is the lowest node that has all those places below it. Its span is the price of
their paths to the root, less the path from the top.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.channels.lines import NONE, Lines, PricedTree
from castplan.solvers.kernel import inner


class Branches(NamedTuple):
    counts: NDArray[np.int32]
    """By node and group, the lines placed there and the children that lead to any."""
    children: NDArray[np.int32]
    """The sum of those children, which names the child if there is only one."""
    rooted: Floats
    """By group, the price of all paths to the root."""


class Spans(NamedTuple):
    """By group, its span as it is and as a move of one line could make it."""

    now: Floats
    without: Floats
    """Once the line is taken out."""
    with_line: Floats
    """And then put in."""
    with_partners: Floats
    """And its missing partners too."""
    places: Ints
    """The line's place, and then its missing partners'."""
    marked: Bools


def new_branches(lines: Lines) -> Branches:
    shape = len(lines.tree.parents), lines.group_count
    return Branches(np.zeros(shape, np.int32), np.zeros(shape, np.int32), np.zeros(shape[1]))


def new_spans(lines: Lines) -> Spans:
    now, without, with_line, with_partners = np.zeros((4, lines.group_count))
    places = np.zeros(int(np.diff(lines.starts).max()) + 2, np.int64)
    marked = np.zeros(len(lines.tree.parents), np.bool_)
    return Spans(now, without, with_line, with_partners, places, marked)


@inner
def count_terminal(
    tree: PricedTree, branches: Branches, node: int, group: int, change: int
) -> None:
    """A line at `node` enters the group, or with -1 leaves it."""
    child = 0
    while node != NONE:
        branches.counts[node, group] += change
        branches.children[node, group] += change * child
        if node == 0 or branches.counts[node, group] != (change > 0):
            return
        branches.rooted[group] += change * tree.prices[node]
        child, node = node, tree.parents[node]


@inner
def span_of(tree: PricedTree, branches: Branches, group: int) -> float:
    return max(0.0, float(branches.rooted[group] - tree.depths[_top(branches, group)]))


@inner
def _top(branches: Branches, group: int) -> int:
    node = 0
    while branches.counts[node, group] == 1 and branches.children[node, group]:
        node = int(branches.children[node, group])
    return node


@inner
def _common_ancestor(tree: PricedTree, node: int, other: int) -> int:
    """Either may be NONE. It is quickest if `node` is the higher."""
    if node == NONE or other == NONE:
        return max(node, other)
    while other < node or other >= tree.ends[node]:
        node = tree.parents[node]
    return node


@inner
def price_spans(tree: PricedTree, branches: Branches, spans: Spans, count: int) -> int:
    """Price adding the first place, and all `count`, to every group. Returns the steps taken."""
    groups, added = len(branches.rooted), spans.with_partners
    for group in range(groups):
        added[group] = 0.0
    top, marks = NONE, 0
    for index in range(count):
        node = spans.places[index]
        top = _common_ancestor(tree, top, node)
        while node > 0 and not spans.marked[node]:
            spans.marked[node], price = True, tree.prices[node]
            for group in range(groups):
                added[group] += price * (branches.counts[node, group] == 0)
            node, marks = tree.parents[node], marks + 1
        if index == 0:
            for group in range(groups):
                spans.with_line[group] = added[group]
    for index in range(count):
        node = spans.places[index]
        while node > 0 and spans.marked[node]:
            spans.marked[node], node = False, tree.parents[node]
    for group in range(groups):
        rooted, own = branches.rooted[group], NONE
        if branches.counts[0, group]:
            own = _top(branches, group)
        with_line = _common_ancestor(tree, own, spans.places[0])
        spans.without[group] = rooted - tree.depths[max(0, own)]
        spans.with_line[group] += rooted - tree.depths[max(0, with_line)]
        added[group] += rooted - tree.depths[max(0, _common_ancestor(tree, own, top))]
    return 4 * groups + marks * (3 + groups // 8)
