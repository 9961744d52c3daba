"""Prices the ways to cover one line again, given the groups that it keeps.

The line is thought of as taken out, along with every membership that existed for its sake alone.
A partner that is in none of the kept groups is *missing*, and has to join one. One pass over the
partners then prices every group as the one to add.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.random import Generator

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.channels.layout import ANY, GROUP, SOLE, Layout, overload, word_count
from castplan.solvers.channels.lines import FLOWS, Lines
from castplan.solvers.kernel import inner

NOISE_SIZE = 2048
NONE = -1


class Scratch(NamedTuple):
    """Random numbers, and arrays by group that are all zero between moves."""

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
    """A dropped group serves a pinned flow, so it cannot be left."""
    steps: int


def new_scratch(lines: Lines, rng: Generator) -> Scratch:
    count = lines.group_count
    return Scratch(
        seed=rng.integers(1 << 62, size=1) | 1,
        noise=rng.gumbel(size=NOISE_SIZE + count + 1),
        kept=np.zeros(word_count(lines), np.int64),
        owned=np.zeros(count, np.int64),
        released=np.zeros(count),
        present=np.zeros(count),
        spared=np.zeros(count),
    )


@inner
def draw(scratch: Scratch, count: int) -> int:
    """A number below `count`, from a 64-bit multiplicative generator."""
    scratch.seed[0] *= 6364136223846793005
    return int((((scratch.seed[0] >> 33) & 0x7FFFFFFF) * count) >> 31)


@inner
def without_lowest(bits: int) -> int:
    """Unsigned, because the compiler assumes that signed subtraction never overflows."""
    return int(np.int64(np.uint64(bits) & (np.uint64(bits) - np.uint64(1))))


@inner
def is_kept(scratch: Scratch, group: int) -> bool:
    return bool((scratch.kept[group >> 6] >> (group & 63)) & 1)


@inner
def groups_without(layout: Layout, partner: int, word: int, served: int) -> int:
    """One word of the groups that `partner` would be in without the entry that `served` serves."""
    bit = (word == served >> 6) << (served & 63)
    return int(layout.masks[partner, word, ANY] & ~(layout.masks[partner, word, SOLE] & bit))


@inner
def take_survey(lines: Lines, layout: Layout, scratch: Scratch, line: int) -> Survey:
    missing = full = relieved = 0.0
    loose = steps = 0
    for entry in range(lines.starts[line], lines.starts[line + 1]):
        partner, served = lines.partners[entry], layout.served[entry]
        sole = (layout.masks[partner, served >> 6, SOLE] >> (served & 63)) & 1
        toll = 0.0
        if lines.limited:
            if lines.pins[partner] != NONE:
                if not is_kept(scratch, served):
                    return Survey(0.0, 0.0, 0.0, loose=False, blocked=True, steps=steps)
                continue
            if layout.slots[partner, 1] - layout.slots[partner, 0] - sole >= lines.limits[partner]:
                toll = lines.copies[partner]
            relieved += toll * sole
        weight = lines.weights[partner]
        scratch.released[served] += weight * sole
        covers = 0
        for word in range(layout.masks.shape[1]):
            covers |= groups_without(layout, partner, word, served) & scratch.kept[word]
        loose |= without_lowest(covers)
        if covers:
            continue
        missing += weight
        full += toll
        for word in range(layout.masks.shape[1]):
            groups = groups_without(layout, partner, word, served)
            while groups:
                group = 64 * word + trailing_zeros(groups)
                groups = without_lowest(groups)
                scratch.present[group] += weight
                if toll:
                    scratch.spared[group] += toll
                steps += 1
    return Survey(missing, full, relieved, loose != 0, False, steps)


@inner
def price_of(
    lines: Lines,
    layout: Layout,
    scratch: Scratch,
    line: int,
    group: int,
    fine: float,
    joining: float,
) -> float:
    """What `line` would add to the cost of `group`, bringing partners of weight `joining`."""
    side, weight = int(line >= lines.flow_count), lines.weights[line]
    own = layout.totals[side, group] - (weight if scratch.owned[group] else 0.0)
    others = layout.totals[1 - side, group] - scratch.released[group]
    price = weight * others + joining * (own + weight)
    price += lines.group_cost * (layout.sizes[group] == scratch.owned[group])
    if lines.rate_limit < np.inf:
        rate, added = (own, weight) if side == FLOWS else (others, joining)
        price += min(fine, lines.dearest) * (overload(lines, rate + added) - overload(lines, rate))
    return float(price)


@inner
def choose(
    lines: Lines,
    layout: Layout,
    scratch: Scratch,
    line: int,
    survey: Survey,
    heat: float,
    fine: float,
) -> tuple[int, int, float]:
    """Draw the group to add, or NONE, by its Boltzmann weight.

    Returns it, the group that the missing partners join, and the change in cost and fines.
    """
    first, end = layout.slots[line, 0], layout.slots[line, 1]
    room, own_fine = lines.limits[line], fine * lines.copies[line]
    change = -fine * survey.relieved - own_fine * max(0, end - first - room)
    for slot in range(first, end):
        group = layout.memberships[slot, GROUP]
        change -= price_of(lines, layout, scratch, line, group, fine, scratch.released[group])
    host, hosting, host_bare = NONE, np.inf, 0.0
    for word in range(layout.masks.shape[1]):
        groups = scratch.kept[word]
        while groups:
            group = 64 * word + trailing_zeros(groups)
            groups = without_lowest(groups)
            bare = price_of(lines, layout, scratch, line, group, fine, 0.0)
            change += bare + own_fine * (room <= 0)
            room -= 1
            extra = price_of(lines, layout, scratch, line, group, fine, survey.missing) - bare
            if extra < hosting:
                host, hosting, host_bare = group, extra, bare

    noise = draw(scratch, NOISE_SIZE)
    added, receiver, chosen = NONE, host, hosting + fine * survey.full
    least = chosen - heat * scratch.noise[noise + lines.group_count]
    weight, other_side = lines.weights[line], int(line < lines.flow_count)
    for group in range(lines.group_count):
        luck = heat * scratch.noise[noise + group]
        # Most groups are too dear even before any partner joins.
        if weight * (layout.totals[other_side, group] - scratch.released[group]) - luck >= least:
            continue
        if is_kept(scratch, group):
            continue
        rest = survey.missing - scratch.present[group]
        price, target = price_of(lines, layout, scratch, line, group, fine, rest), group
        if host != NONE and scratch.present[group] + scratch.spared[group] > 0:
            shared = price_of(lines, layout, scratch, line, group, fine, 0.0)
            shared += price_of(lines, layout, scratch, line, host, fine, rest) - host_bare
            if shared < price:
                price, target = shared, host
        price += fine * (survey.full - scratch.spared[group]) + own_fine * (room <= 0)
        if price - luck < least:
            least, added, receiver, chosen = price - luck, group, target, price
    return added, receiver, change + chosen
