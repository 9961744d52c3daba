"""The search's one move: cover a line again, with some of its groups dropped and others added.

For a flow, this moves, adds or drops a copy, and its users follow. For a user, it changes the
subscription, and copies into the user's groups whatever they then lack. Most moves swap one group.
A *leap* changes several, because trading two groups for one that holds both, or one for two, has
no cheap halfway point.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from castplan.solvers.channels.layout import GROUP, USES, Layout, serve
from castplan.solvers.channels.lines import Lines
from castplan.solvers.channels.pricing import (
    NOISE_SIZE,
    NONE,
    Scratch,
    choose,
    draw,
    groups_without,
    price_of,
    take_survey,
    without_lowest,
)
from castplan.solvers.kernel import inner

LEAP_WIDTH = 3
LEAP_JITTER = 0.08


@inner
def recover(
    lines: Lines, layout: Layout, scratch: Scratch, line: int, heat: float, fine: float, leap: bool
) -> int:
    """Propose one move for `line` and make it if it is accepted. Returns the steps taken."""
    first, end = layout.slots[line, 0], layout.slots[line, 1]
    pick = first + draw(scratch, end - first + lines.overlap)
    dropped = layout.memberships[pick, GROUP] if pick < end else NONE
    for slot in range(first, end):
        group = layout.memberships[slot, GROUP]
        scratch.owned[group] = layout.memberships[slot, USES]
        scratch.kept[group >> 6] |= (group != dropped) << (group & 63)
    drops = adds = 0
    if leap:
        drops = draw(scratch, min(LEAP_WIDTH, end - first))
        adds = draw(scratch, LEAP_WIDTH) if drops else 1 + draw(scratch, LEAP_WIDTH - 1)
        for _ in range(drops + (dropped == NONE)):
            group = layout.memberships[first + draw(scratch, end - first), GROUP]
            scratch.kept[group >> 6] &= ~(1 << (group & 63))

    steps, degree = 0, lines.starts[line + 1] - lines.starts[line]
    for turn in range(adds + 1):
        survey = take_survey(lines, layout, scratch, line)
        steps += 40 + lines.group_count + survey.steps + 4 * degree * layout.masks.shape[1]
        if turn == adds or survey.missing == 0:
            break
        _keep(scratch, _best_value(lines, layout, scratch, line, fine))
        _forget_survey(lines, scratch)
    added, receiver, change = choose(lines, layout, scratch, line, survey, heat, fine)

    if drops + adds:
        wanders = change < heat * scratch.noise[draw(scratch, NOISE_SIZE)]
    else:  # Staying was among the choices drawn from.
        wanders = heat > 0 and (added != dropped or survey.loose)
    if receiver != NONE and not survey.blocked and (change < 0 or wanders):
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
def _best_value(lines: Lines, layout: Layout, scratch: Scratch, line: int, fine: float) -> int:
    """Roughly the group, new to the line, that covers missing partners at the least price each."""
    best, least, noise = NONE, np.inf, draw(scratch, NOISE_SIZE)
    for group in range(lines.group_count):
        if scratch.present[group] > 0 and not scratch.owned[group]:
            each = price_of(lines, layout, scratch, line, group, fine, 0.0) / scratch.present[group]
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
                if seen == 1 or draw(scratch, seen) == 0:
                    target = 64 * word + trailing_zeros(groups)
                groups = without_lowest(groups)
        if target != served:
            serve(lines, layout, line, entry, target)
            moved += 1
    return moved
