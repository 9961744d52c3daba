"""A plan under search, with running totals. Memory follows the number of preferences."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.channels.cost import Evaluation
from castplan.solvers.channels.lines import FLOWS, NONE, USERS, Lines
from castplan.solvers.channels.spans import Branches, count_terminal, new_branches, span_of
from castplan.solvers.kernel import inner, kernel

GROUP, USES = 0, 1
PLANE = 0
ANY, SOLE = 0, 1
PENALTIES_PER_RATE_LIMIT = 8
"""A group at twice the rate limit pays the penalty so many times."""


class Layout(NamedTuple):
    served: NDArray[np.int32]
    """The group of each entry."""
    slots: Ints
    """Line `v` is in the groups `memberships[slots[v, 0]:slots[v, 1], GROUP]`."""
    memberships: NDArray[np.int32]
    """A group, and how many of the line's entries it serves."""
    masks: Ints
    """By line and word, a bit for each group it is in (ANY) and is in for one entry only (SOLE)."""
    totals: Floats
    """By side and group, the weight of the lines in it."""
    sizes: Ints
    """The preferences that each group serves."""
    planes: Ints
    """By group, its PLANE, and how many lines of a plane it USES."""
    branches: Branches


def word_count(lines: Lines) -> int:
    return (lines.group_count + 63) // 64


def new_layout(lines: Lines, plan: Ints) -> Layout:
    room = np.minimum(np.diff(lines.starts), lines.group_count)
    firsts = np.cumsum(room) - room
    layout = Layout(
        served=np.zeros(len(lines.partners), np.int32),
        slots=np.column_stack([firsts, firsts]),
        memberships=np.zeros((room.sum(), 2), np.int32),
        masks=np.zeros((len(room), word_count(lines), 2), np.int64),
        totals=np.zeros((2, lines.group_count)),
        sizes=np.zeros(lines.group_count, np.int64),
        planes=np.zeros((lines.group_count, 2), np.int64),
        branches=new_branches(lines),
    )
    _fill(lines, layout, plan)
    return layout


@kernel
def _fill(lines: Lines, layout: Layout, plan: Ints) -> None:
    for flow in range(lines.flow_count):
        for entry in range(lines.starts[flow], lines.starts[flow + 1]):
            _attach(lines, layout, flow, entry, plan[entry])


@inner
def serve(lines: Lines, layout: Layout, line: int, entry: int, group: int) -> None:
    """Move one preference, an entry of `line`, to `group`."""
    old = layout.served[entry]
    layout.sizes[old] -= 1
    _count(lines, layout, line, old, -1)
    _count(lines, layout, lines.partners[entry], old, -1)
    _attach(lines, layout, line, entry, group)


@inner
def _attach(lines: Lines, layout: Layout, line: int, entry: int, group: int) -> None:
    layout.served[entry] = layout.served[lines.twins[entry]] = group
    layout.sizes[group] += 1
    _count(lines, layout, line, group, 1)
    _count(lines, layout, lines.partners[entry], group, 1)


@inner
def _count(lines: Lines, layout: Layout, line: int, group: int, change: int) -> None:
    """Note that `group` serves one entry of `line` more, or one fewer."""
    memberships, side = layout.memberships, int(line >= lines.flow_count)
    slot, end = layout.slots[line, 0], layout.slots[line, 1]
    word, bit = group >> 6, 1 << (group & 63)
    if layout.masks[line, word, ANY] & bit:
        while memberships[slot, GROUP] != group:
            slot += 1
        uses = memberships[slot, USES] + change
    else:
        slot, uses = end, 1
        memberships[slot, GROUP] = group
        layout.slots[line, 1] = end + 1
        layout.masks[line, word, ANY] |= bit
        layout.totals[side, group] += lines.weights[line]
        _count_attributes(lines, layout, line, group, 1)
    memberships[slot, USES] = uses
    layout.masks[line, word, SOLE] = layout.masks[line, word, SOLE] & ~bit | bit * (uses == 1)
    if uses == 0:
        memberships[slot, GROUP] = memberships[end - 1, GROUP]
        memberships[slot, USES] = memberships[end - 1, USES]
        layout.slots[line, 1] = end - 1
        layout.masks[line, word, ANY] &= ~bit
        layout.totals[side, group] -= lines.weights[line]
        _count_attributes(lines, layout, line, group, -1)


@inner
def _count_attributes(lines: Lines, layout: Layout, line: int, group: int, change: int) -> None:
    if lines.has_planes and lines.planes[line] != NONE:
        layout.planes[group, PLANE] = lines.planes[line]
        layout.planes[group, USES] += change
    if lines.has_links:
        count_terminal(lines.tree, layout.branches, lines.places[line], group, change)


@inner
def overload(lines: Lines, rate: float) -> float:
    """How many penalties a group of this rate pays."""
    return PENALTIES_PER_RATE_LIMIT * max(0.0, rate - lines.rate_limit) / (lines.rate_limit or 1.0)


def measure(lines: Lines, layout: Layout) -> Evaluation:
    """Also sums the totals afresh, so that rounding does not build up."""
    cost, excess_joins, excess_rate = _measure(lines, layout)
    return Evaluation(cost, 0, round(excess_joins), excess_rate)


@kernel
def _measure(lines: Lines, layout: Layout) -> tuple[float, float, float]:
    for group in range(lines.group_count):
        layout.totals[FLOWS, group] = 0.0
        layout.totals[USERS, group] = lines.send_weight
    cost = excess_joins = excess_rate = 0.0
    for line in range(len(lines.weights)):
        first, end = layout.slots[line, 0], layout.slots[line, 1]
        excess_joins += lines.copies[line] * max(0, end - first - lines.limits[line])
        for slot in range(first, end):
            group = layout.memberships[slot, GROUP]
            layout.totals[int(line >= lines.flow_count), group] += lines.weights[line]
    for group in range(lines.group_count):
        if layout.sizes[group]:
            audience = layout.totals[USERS, group] + span_of(lines.tree, layout.branches, group)
            cost += layout.totals[FLOWS, group] * audience + lines.group_cost
            excess_rate += max(0.0, layout.totals[FLOWS, group] - lines.rate_limit)
    return cost, excess_joins, excess_rate
