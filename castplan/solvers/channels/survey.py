"""Finds what one line would need if it were covered again, given the groups that it keeps.

The line is thought of as taken out, along with every membership that existed for its sake alone.
A partner that is in none of the kept groups is *missing*, and has to join one. One pass over the
partners gathers what it takes to price every group as the one to add.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.channels.layout import ANY, GROUP, SOLE, Layout, word_count
from castplan.solvers.channels.lines import NONE, Lines
from castplan.solvers.channels.spans import Spans, count_terminal, new_spans, price_spans, span_of
from castplan.solvers.kernel import inner, trailing_zeros
from castplan.solvers.randomness import RandomState, random_state

NOISE_SIZE = 2048
SEVERAL_PLANES = -2


class Scratch(NamedTuple):
    """Random numbers, and arrays by group that are all zero between moves."""

    random: RandomState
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
    spans: Spans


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
        random=random_state(rng),
        noise=rng.gumbel(size=NOISE_SIZE + count + 1),
        kept=np.zeros(word_count(lines), np.int64),
        owned=np.zeros(count, np.int64),
        released=np.zeros(count),
        present=np.zeros(count),
        spared=np.zeros(count),
        spans=new_spans(lines),
    )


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
def _is_sole(layout: Layout, partner: int, served: int) -> int:
    """1 if the partner is in that group for one entry only."""
    return int((layout.masks[partner, served >> 6, SOLE] >> (served & 63)) & 1)


@inner
def _kept_groups_of(layout: Layout, scratch: Scratch, partner: int, served: int) -> int:
    """The bits of all words together, which are 0 for a missing partner."""
    covers = 0
    for word in range(layout.masks.shape[1]):
        covers |= groups_without(layout, partner, word, served) & scratch.kept[word]
    return covers


@inner
def take_survey(lines: Lines, layout: Layout, scratch: Scratch, line: int) -> Survey:
    missing = full = relieved = 0.0
    loose = steps = 0
    for entry in range(lines.starts[line], lines.starts[line + 1]):
        partner, served = lines.partners[entry], layout.served[entry]
        sole = _is_sole(layout, partner, served)
        at_limit = 0.0
        if lines.limited:
            if lines.pins[partner] != NONE:
                if not is_kept(scratch, served):
                    return Survey(0.0, 0.0, 0.0, loose=False, blocked=True, steps=steps)
                continue
            if layout.slots[partner, 1] - layout.slots[partner, 0] - sole >= lines.limits[partner]:
                at_limit = lines.copies[partner]
            relieved += at_limit * sole
        weight = lines.weights[partner]
        scratch.released[served] += weight * sole
        covers = _kept_groups_of(layout, scratch, partner, served)
        loose |= without_lowest(covers)
        if covers:
            continue
        missing += weight
        full += at_limit
        for word in range(layout.masks.shape[1]):
            groups = groups_without(layout, partner, word, served)
            while groups:
                group = 64 * word + trailing_zeros(groups)
                groups = without_lowest(groups)
                scratch.present[group] += weight
                if at_limit:
                    scratch.spared[group] += at_limit
                steps += 1
    return Survey(missing, full, relieved, loose != 0, False, steps)


@inner
def plane_to_place(lines: Lines, layout: Layout, scratch: Scratch, line: int) -> int:
    """The plane of a flow, or of a user's missing flows."""
    if line < lines.flow_count or not lines.has_planes:
        return int(lines.planes[line])
    plane = NONE
    for entry in range(lines.starts[line], lines.starts[line + 1]):
        flow = lines.partners[entry]
        is_free = lines.planes[flow] != NONE and lines.pins[flow] == NONE
        if is_free and not _kept_groups_of(layout, scratch, flow, layout.served[entry]):
            if plane != NONE and plane != lines.planes[flow]:
                return SEVERAL_PLANES
            plane = lines.planes[flow]
    return plane


@inner
def survey_links(lines: Lines, layout: Layout, scratch: Scratch, line: int) -> int:
    """Fill in `scratch.spans`. Returns the steps taken."""
    spans, count, steps = scratch.spans, 1, 0
    spans.places[0] = lines.places[line]
    for entry in range(lines.starts[line], lines.starts[line + 1]):
        partner = lines.partners[entry]
        if lines.pins[partner] == NONE:
            spans.places[count] = lines.places[partner]
            count += _kept_groups_of(layout, scratch, partner, layout.served[entry]) == 0
    for slot in range(layout.slots[line, 0], layout.slots[line, 1]):
        group = layout.memberships[slot, GROUP]
        spans.now[group] = span_of(lines.tree, layout.branches, group)
    # The line is really taken out of the trees, and then put back.
    for change in range(-1, 2, 2):
        for slot in range(layout.slots[line, 0], layout.slots[line, 1]):
            group = layout.memberships[slot, GROUP]
            count_terminal(lines.tree, layout.branches, lines.places[line], group, change)
        for entry in range(lines.starts[line], lines.starts[line + 1]):
            partner, served = lines.partners[entry], layout.served[entry]
            if _is_sole(layout, partner, served) and lines.pins[partner] == NONE:
                count_terminal(lines.tree, layout.branches, lines.places[partner], served, change)
        if change < 0:
            steps = price_spans(lines.tree, layout.branches, spans, count)
    return steps + 6 * int(lines.starts[line + 1] - lines.starts[line])
