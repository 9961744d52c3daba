"""The search's one move: cover a line again, with some of its groups dropped and others added.

For a flow, this moves, adds or drops a copy, and its users follow. For a user, it changes the
subscription, and copies into the user's groups whatever they then lack. Most moves swap one group.
A *leap* changes several, because trading two groups for one that holds both, or one for two, has
no cheap halfway point.
"""

import numpy as np

from castplan.solvers.channels.layout import GROUP, USES, Layout, serve
from castplan.solvers.channels.lines import NONE, Lines
from castplan.solvers.channels.pricing import Move, admits, choose, price_of
from castplan.solvers.channels.survey import (
    NOISE_SIZE,
    Scratch,
    groups_without,
    survey_links,
    take_survey,
    without_lowest,
)
from castplan.solvers.kernel import inner, trailing_zeros
from castplan.solvers.randomness import below

LEAP_WIDTH = 3
"""A leap drops or adds at most so many groups."""
LEAP_JITTER = 0.08
"""The noise in the prices by which a leap picks its groups."""


@inner
def cover_again(lines: Lines, layout: Layout, scratch: Scratch, move: Move, leap: bool) -> int:
    """Propose one move for a line and make it if it is accepted. Returns the steps taken."""
    line, temperature = move.line, move.temperature
    first, end = layout.slots[line, 0], layout.slots[line, 1]
    pick = first + below(scratch.random, end - first + lines.overlap)
    dropped = layout.memberships[pick, GROUP] if pick < end else NONE
    for slot in range(first, end):
        group = layout.memberships[slot, GROUP]
        scratch.owned[group] = layout.memberships[slot, USES]
        scratch.kept[group >> 6] |= (group != dropped) << (group & 63)
    drops = adds = 0
    if leap:
        drops = below(scratch.random, min(LEAP_WIDTH, end - first))
        adds = (
            below(scratch.random, LEAP_WIDTH)
            if drops
            else 1 + below(scratch.random, LEAP_WIDTH - 1)
        )
        for _ in range(drops + (dropped == NONE)):
            group = layout.memberships[first + below(scratch.random, end - first), GROUP]
            scratch.kept[group >> 6] &= ~(1 << (group & 63))

    steps, degree = 0, lines.starts[line + 1] - lines.starts[line]
    for turn in range(adds + 1):
        survey = take_survey(lines, layout, scratch, line)
        steps += 40 + lines.group_count + survey.steps + 4 * degree * layout.masks.shape[1]
        if turn == adds or survey.missing == 0:
            break
        _keep(scratch, _best_value(lines, layout, scratch, move))
        _forget_survey(lines, scratch)
    if lines.has_links:
        steps += survey_links(lines, layout, scratch, line)
    added, receiver, change = choose(lines, layout, scratch, move, survey)

    if drops + adds:
        accepted = change < temperature * scratch.noise[below(scratch.random, NOISE_SIZE)]
    else:  # Staying was among the choices drawn from.
        accepted = temperature > 0 and (added != dropped or survey.loose)
    if receiver != NONE and not survey.blocked and (change < 0 or accepted):
        _keep(scratch, added)
        steps += 3 * degree + 30 * _reassign(lines, layout, scratch, line, receiver)
    _forget_survey(lines, scratch)
    for group in range(lines.group_count):
        scratch.owned[group] = 0
    for word in range(len(scratch.kept)):
        scratch.kept[word] = 0
    return int(steps)


@inner
def _keep(scratch: Scratch, group: int) -> None:
    if group != NONE:
        scratch.kept[group >> 6] |= 1 << (group & 63)


@inner
def _forget_survey(lines: Lines, scratch: Scratch) -> None:
    for group in range(lines.group_count):
        scratch.released[group] = scratch.present[group] = scratch.spared[group] = 0.0


@inner
def _best_value(lines: Lines, layout: Layout, scratch: Scratch, move: Move) -> int:
    """Roughly the group, new to the line, that covers missing partners at the least price each."""
    best, least, noise = NONE, np.inf, below(scratch.random, NOISE_SIZE)
    for group in range(lines.group_count):
        if scratch.present[group] > 0 and not scratch.owned[group]:
            if not admits(lines, layout, scratch, move.line, group, lines.planes[move.line]):
                continue
            # The spans are those of the last move, which is near enough.
            price = price_of(lines, layout, scratch, move, group, 0.0, scratch.spans.without[group])
            each = price / scratch.present[group]
            each *= 1 - LEAP_JITTER * scratch.noise[noise + group]
            if each < least:
                best, least = group, each
    return best


@inner
def _reassign(lines: Lines, layout: Layout, scratch: Scratch, line: int, receiver: int) -> int:
    """Serve each entry by any kept group that its partner is in, or else by `receiver`."""
    moved = 0
    for entry in range(lines.starts[line], lines.starts[line + 1]):
        partner, served = lines.partners[entry], layout.served[entry]
        if lines.limited and lines.pins[partner] != NONE:
            continue
        target, seen = receiver, 0
        for word in range(layout.masks.shape[1]):
            groups = groups_without(layout, partner, word, served) & scratch.kept[word]
            while groups:
                seen += 1
                if seen == 1 or below(scratch.random, seen) == 0:
                    target = 64 * word + trailing_zeros(groups)
                groups = without_lowest(groups)
        if target != served:
            serve(lines, layout, line, entry, target)
            moved += 1
    return moved
