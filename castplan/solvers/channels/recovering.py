"""The search's one move: cover a line again, with one of its groups dropped, added or swapped.

The line is thought of as taken out, along with every membership that existed for its sake alone.
A partner that is in none of the line's remaining groups is *missing*, and has to join one. One pass
over the partners prices all groups as the one to add, and one is drawn by its Boltzmann weight.

For a flow, this moves, adds or drops a copy. For a user, it changes a subscription, copying into
the user's groups whatever they then lack.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.random import Generator

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.channels.layout import (
    ANY, GROUP, SOLE, USES, Layout, kernel, overload, serve, word_count)
from castplan.solvers.channels.lines import FLOWS, Lines

NOISE_SIZE = 2048
NONE = -1


class Scratch(NamedTuple):
    """Working arrays, by group unless said otherwise. They are all zero between moves."""

    seed: Ints
    noise: Floats
    """Gumbel variates: the least of price minus noise is a Boltzmann draw."""
    kept: Ints
    """By word, the groups that the line stays in."""
    owned: Ints
    """The line's entries that the group serves."""
    released: Floats
    """The weight of the partners that are in it for the line's sake alone."""
    present: Floats
    """The weight of the missing partners that are in it."""
    spared: Floats
    """How many of those are at their limit."""


class Survey(NamedTuple):
    missing: float
    """The weight of the missing partners."""
    full: float
    """How many missing partners would exceed their limit by joining a group."""
    relieved: float
    """How many partners exceed it now for the line's sake."""
    loose: bool
    """Some entry could be served by several groups at no cost."""
    blocked: bool
    """The dropped group serves a pinned flow, so it cannot be left."""
    steps: int


def new_scratch(lines: Lines, rng: Generator) -> Scratch:
    count = lines.group_count
    return Scratch(
        seed=rng.integers(1 << 62, size=1),
        noise=rng.gumbel(size=NOISE_SIZE + count + 1),
        kept=np.zeros(word_count(lines), np.int64),
        owned=np.zeros(count, np.int64),
        released=np.zeros(count),
        present=np.zeros(count),
        spared=np.zeros(count),
    )


@kernel
def _draw(scratch: Scratch, count: int) -> int:
    """A number below `count`, from Knuth's 64-bit congruential generator."""
    scratch.seed[0] = scratch.seed[0] * 6364136223846793005 + 1442695040888963407
    return int((((scratch.seed[0] >> 33) & 0x7FFFFFFF) * count) >> 31)


@kernel
def _others(layout: Layout, partner: int, word: int, served: int) -> int:
    """One word of the groups that `partner` would be in without the entry that `served` serves."""
    bit = (word == served >> 6) << (served & 63)
    return int(layout.masks[partner, word, ANY] & ~(layout.masks[partner, word, SOLE] & bit))


@kernel
def _survey(lines: Lines, layout: Layout, scratch: Scratch, line: int) -> Survey:
    missing = full = relieved = 0.0
    loose = steps = 0
    for entry in range(lines.starts[line], lines.starts[line + 1]):
        partner, served = lines.partners[entry], layout.served[entry]
        sole = (layout.masks[partner, served >> 6, SOLE] >> (served & 63)) & 1
        toll = 0.0
        if lines.limited:
            if lines.pins[partner] != NONE:
                if not (scratch.kept[served >> 6] >> (served & 63)) & 1:
                    return Survey(0.0, 0.0, 0.0, loose=False, blocked=True, steps=steps)
                continue
            if layout.slots[partner, 1] - layout.slots[partner, 0] - sole >= lines.limits[partner]:
                toll = lines.copies[partner]
            relieved += toll * sole
        weight = lines.weights[partner]
        scratch.released[served] += weight * sole
        covers = 0
        for word in range(layout.masks.shape[1]):
            covers |= _others(layout, partner, word, served) & scratch.kept[word]
        loose |= covers & (covers - 1)
        if covers:
            continue
        missing += weight
        full += toll
        for word in range(layout.masks.shape[1]):
            groups = _others(layout, partner, word, served)
            while groups:
                group = 64 * word + trailing_zeros(groups)
                groups &= groups - 1
                scratch.present[group] += weight
                if toll:
                    scratch.spared[group] += toll
                steps += 1
    return Survey(missing, full, relieved, loose != 0, False, steps)


@kernel
def _price(
    lines: Lines, layout: Layout, scratch: Scratch, line: int, group: int, fine: float, joining: float
) -> float:
    """What `line` would add to the cost of `group`, bringing partners of weight `joining`."""
    side, weight = int(line >= lines.flow_count), lines.weights[line]
    own = layout.totals[side, group] - (weight if scratch.owned[group] else 0.0)
    others = layout.totals[1 - side, group] - scratch.released[group]
    price = weight * others + joining * (own + weight)
    price += lines.group_cost * (layout.sizes[group] == scratch.owned[group])
    if lines.max_group_rate < np.inf:
        rate, added = (own, weight) if side == FLOWS else (others, joining)
        price += fine * (overload(lines, rate + added) - overload(lines, rate))
    return float(price)


@kernel
def _choose(
    lines: Lines, layout: Layout, scratch: Scratch, line: int, dropped: int, survey: Survey, heat: float, fine: float
) -> tuple[int, int, float]:
    """The group to add or NONE, the group that missing partners join, and the change in cost."""
    first, end = layout.slots[line, 0], layout.slots[line, 1]
    room, own_fine = lines.limits[line] - (end - first), fine * lines.copies[line]
    change = -fine * survey.relieved
    if dropped != NONE:
        change -= own_fine * (room < 0)
        room += 1
    host, hosting, host_bare = NONE, np.inf, 0.0
    for slot in range(first, end):
        group = layout.memberships[slot, GROUP]
        change -= _price(lines, layout, scratch, line, group, fine, scratch.released[group])
        if group != dropped:
            bare = _price(lines, layout, scratch, line, group, fine, 0.0)
            change += bare
            extra = _price(lines, layout, scratch, line, group, fine, survey.missing) - bare
            if extra < hosting:
                host, hosting, host_bare = group, extra, bare

    noise = _draw(scratch, NOISE_SIZE)
    added, receiver, chosen = NONE, host, hosting + fine * survey.full
    least = chosen - heat * scratch.noise[noise + lines.group_count]
    weight, other_side = lines.weights[line], int(line < lines.flow_count)
    for group in range(lines.group_count):
        luck = heat * scratch.noise[noise + group]
        if weight * (layout.totals[other_side, group] - scratch.released[group]) - luck >= least:
            continue
        if scratch.owned[group] and group != dropped:
            continue
        rest = survey.missing - scratch.present[group]
        price, target = _price(lines, layout, scratch, line, group, fine, rest), group
        if host != NONE and scratch.present[group] + scratch.spared[group] > 0:
            shared = _price(lines, layout, scratch, line, group, fine, 0.0)
            shared += _price(lines, layout, scratch, line, host, fine, rest) - host_bare
            if shared < price:
                price, target = shared, host
        price += fine * (survey.full - scratch.spared[group]) + own_fine * (room <= 0)
        if price - luck < least:
            least, added, receiver, chosen = price - luck, group, target, price
    return added, receiver, change + chosen


@kernel
def _reassign(lines: Lines, layout: Layout, scratch: Scratch, line: int, receiver: int) -> int:
    """Serve each entry by any kept group that its partner is in, or else by `receiver`."""
    moved = 0
    for entry in range(lines.starts[line], lines.starts[line + 1]):
        partner, served = lines.partners[entry], layout.served[entry]
        if lines.limited and lines.pins[partner] != NONE:
            continue
        target, seen = receiver, 0
        for word in range(layout.masks.shape[1]):
            groups = _others(layout, partner, word, served) & scratch.kept[word]
            while groups:
                seen += 1
                if seen == 1 or _draw(scratch, seen) == 0:
                    target = 64 * word + trailing_zeros(groups)
                groups &= groups - 1
        if target != served:
            serve(lines, layout, line, entry, target)
            moved += 1
    return moved


@kernel
def recover(lines: Lines, layout: Layout, scratch: Scratch, line: int, heat: float, fine: float) -> int:
    first, end = layout.slots[line, 0], layout.slots[line, 1]
    pick = first + _draw(scratch, end - first + lines.overlap)
    dropped = layout.memberships[pick, GROUP] if pick < end else NONE
    for slot in range(first, end):
        group = layout.memberships[slot, GROUP]
        scratch.owned[group] = layout.memberships[slot, USES]
        scratch.kept[group >> 6] |= (group != dropped) << (group & 63)
    survey = _survey(lines, layout, scratch, line)
    added, receiver, change = _choose(lines, layout, scratch, line, dropped, survey, heat, fine)
    degree = lines.starts[line + 1] - lines.starts[line]
    steps = 40 + lines.group_count + survey.steps + 4 * degree * layout.masks.shape[1]
    wanders = heat > 0 and (added != dropped or survey.loose)
    if receiver != NONE and not survey.blocked and (change < 0 or wanders):
        if added != NONE:
            scratch.kept[added >> 6] |= 1 << (added & 63)
        steps += 3 * degree + 30 * _reassign(lines, layout, scratch, line, receiver)
    for group in range(lines.group_count):
        scratch.released[group] = scratch.present[group] = scratch.spared[group] = 0.0
        scratch.owned[group] = scratch.kept[group >> 6] = 0
    return steps


