"""Ways to cut a plan into more groups than it may have. Merging then takes it back down."""

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Ints
from castplan.solvers.channels.lines import FLOWS, USERS, Lines

MOST_PIECES = 600


class Splitter:
    def __init__(self, lines: Lines, rng: Generator) -> None:
        self._lines, self._rng = lines, rng
        self._owners = lines.owners(FLOWS), lines.owners(USERS)
        self._unpinned = lines.pins[self._owners[FLOWS]] < 0
        odds = np.sqrt(lines.traffic())
        self._odds = [np.cumsum(odds[lines.span(side)]) for side in (FLOWS, USERS)]

    def refine(self, plan: Ints, other: Ints) -> Ints:
        """Keep together only what both plans keep together (Fränti 2000).

        Where that makes too many pieces, only some groups of `plan` are cut.
        """
        count = self._lines.group_count
        pieces, numbers = np.unique(plan * count + other, return_inverse=True)
        order = self._rng.permutation(count)
        cut = np.zeros(count, np.bool_)
        cut[order] = np.cumsum(np.bincount(pieces // count, minlength=count)[order]) <= MOST_PIECES
        pieces_cut = np.cumsum(cut[pieces // count])
        return self._lines.pinned(np.where(cut[plan], count + pieces_cut[numbers], plan))

    def seed(self, plan: Ints, groups: int) -> tuple[Ints, Ints]:
        """Start extra groups, each around one line. Also returns the lines that moved alone."""
        lines, rng = self._lines, self._rng
        plan, founders = plan.copy(), set()
        for group in range(lines.group_count, lines.group_count + groups):
            side = int(rng.integers(2))
            odds = self._odds[side]
            line = lines.span(side).start + int(np.searchsorted(odds, rng.random() * odds[-1]))
            moving = self._owners[side] == line
            with_partners = rng.random() < 1 / 3 or (side == USERS and not lines.overlap)
            if with_partners or rng.random() < 1 / 2:
                within = plan == plan[moving][rng.integers(np.count_nonzero(moving))]
                moving &= within
                if with_partners and (lines.overlap or side == USERS):
                    chosen = np.zeros(len(lines.weights), np.bool_)
                    chosen[self._owners[1 - side][moving]] = True
                    moving = within & chosen[self._owners[1 - side]]
            if not with_partners:
                founders.add(line)
            plan[moving & self._unpinned] = group
        return plan, np.array(sorted(founders), np.int64)
