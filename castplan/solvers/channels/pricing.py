"""Prices the ways to cover one line again, from a survey of it, and draws one."""

import math
from typing import NamedTuple

import numpy as np

from castplan.solvers.channels.layout import GROUP, PLANE, USES, Layout, overload
from castplan.solvers.channels.lines import FLOWS, NONE, Lines
from castplan.solvers.channels.survey import (
    NOISE_SIZE,
    SEVERAL_PLANES,
    Scratch,
    Survey,
    is_kept,
    plane_to_place,
    without_lowest,
)
from castplan.solvers.kernel import inner, trailing_zeros
from castplan.solvers.randomness import below


class Move(NamedTuple):
    line: int
    temperature: float
    penalty: float
    """For each membership beyond a user's limit, and in proportion for a group's excess rate."""


@inner
def admits(
    lines: Lines, layout: Layout, scratch: Scratch, line: int, group: int, plane: int
) -> bool:
    """Whether `line` may bring that plane into the group."""
    if plane < 0 or not lines.has_planes:
        return plane != SEVERAL_PLANES
    if line < lines.flow_count and scratch.owned[group]:
        return True
    return bool(layout.planes[group, USES] == 0 or layout.planes[group, PLANE] == plane)


@inner
def price_of(
    lines: Lines,
    layout: Layout,
    scratch: Scratch,
    move: Move,
    group: int,
    joining: float,
    span: float,
) -> float:
    """What the line would add to `group`, bringing partners of weight `joining` and that span."""
    side, weight = int(move.line >= lines.flow_count), lines.weights[move.line]
    own = layout.totals[side, group] - (weight if scratch.owned[group] else 0.0)
    others = layout.totals[1 - side, group] - scratch.released[group]
    price = weight * others + joining * (own + weight)
    price += lines.group_cost * (layout.sizes[group] == scratch.owned[group])
    rate, added = (own, weight) if side == FLOWS else (others, joining)
    price += (rate + added) * span - rate * scratch.spans.without[group]
    if lines.rate_limit < np.inf:
        excess = overload(lines, rate + added) - overload(lines, rate)
        price += min(move.penalty, lines.dearest) * excess
    return float(price)


@inner
def choose(
    lines: Lines, layout: Layout, scratch: Scratch, move: Move, survey: Survey
) -> tuple[int, int, float]:
    """Draw the group to add, or NONE, by its Boltzmann weight.

    Returns it, the group that the missing partners join, and the change in cost and penalties.
    """
    line, temperature, penalty = move
    spans, plane = scratch.spans, plane_to_place(lines, layout, scratch, line)
    first, end = layout.slots[line, 0], layout.slots[line, 1]
    room, own_penalty = lines.limits[line], penalty * lines.copies[line]
    change = -penalty * survey.relieved - own_penalty * max(0, end - first - room)
    for slot in range(first, end):
        group = int(layout.memberships[slot, GROUP])
        released = scratch.released[group]
        change -= price_of(lines, layout, scratch, move, group, released, spans.now[group])
    host, hosting, host_bare = NONE, np.inf, 0.0
    for word in range(layout.masks.shape[1]):
        groups = scratch.kept[word]
        while groups:
            group = 64 * word + trailing_zeros(groups)
            groups = without_lowest(groups)
            bare = price_of(lines, layout, scratch, move, group, 0.0, spans.with_line[group])
            change += bare + own_penalty * (room <= 0)
            room -= 1
            span = spans.with_partners[group]
            extra = price_of(lines, layout, scratch, move, group, survey.missing, span) - bare
            if extra < hosting and admits(lines, layout, scratch, line, group, plane):
                host, hosting, host_bare = group, extra, bare

    offset = below(scratch.random, NOISE_SIZE)
    added, receiver, chosen = NONE, host, hosting + penalty * survey.full
    least = chosen - temperature * scratch.noise[offset + lines.group_count]
    weight, other_side = lines.weights[line], int(line < lines.flow_count)
    for group in range(lines.group_count):
        noise = temperature * scratch.noise[offset + group]
        # Most groups are too dear even before any partner joins.
        if weight * (layout.totals[other_side, group] - scratch.released[group]) - noise >= least:
            continue
        if is_kept(scratch, group) or not admits(lines, layout, scratch, line, group, plane):
            continue
        rest, span = survey.missing - scratch.present[group], spans.with_partners[group]
        price, target = price_of(lines, layout, scratch, move, group, rest, span), group
        if host != NONE and scratch.present[group] + scratch.spared[group] > 0:
            span = _span_with_some(scratch, host, rest, survey.missing) if lines.has_links else 0.0
            shared = price_of(lines, layout, scratch, move, group, 0.0, spans.with_line[group])
            shared += price_of(lines, layout, scratch, move, host, rest, span) - host_bare
            if shared < price:
                price, target = shared, host
        price += penalty * (survey.full - scratch.spared[group]) + own_penalty * (room <= 0)
        if price - noise < least:
            least, added, receiver, chosen = price - noise, group, target, price
    return added, receiver, change + chosen


@inner
def _span_with_some(scratch: Scratch, group: int, joining: float, missing: float) -> float:
    """An estimate: a tree over places in a plane grows with the root of their number."""
    least, most = scratch.spans.with_line[group], scratch.spans.with_partners[group]
    return float(
        least + (most - least) * (math.sqrt(max(0.0, joining) / missing) if missing else 1.0)
    )
