"""Simulated annealing over the re-covering move.

Every run ends cold, also when the budget cuts it short. Limits are kept by a fine that may start
mild, so that the search can cross a breach, and ends dearer than any plan.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.budget import Budget
from castplan.solvers.channels.cost import Evaluation
from castplan.solvers.channels.layout import Layout, measure, new_layout
from castplan.solvers.channels.lines import FLOWS, USERS, Lines
from castplan.solvers.channels.pricing import Scratch, draw, new_scratch
from castplan.solvers.channels.recovering import recover
from castplan.solvers.kernel import kernel

SPARE_GROUPS = 8
"""The most groups that a run may use beyond the real ones."""
COLD_FROM = 0.9
"""The last part of a run only descends."""
USER_LIMIT_PRECEDENCE = 1000
"""In the end a user's limit weighs this much more than the rate limit."""
ENTRIES_PER_CALL = 60_000
RUN_STEPS = 10_000
STEP_SIZE = 0.45


class Outcome(NamedTuple):
    plan: Ints
    value: Evaluation


class Climate(NamedTuple):
    """How a run starts. Heats and the fine are in units of an average line's cost."""

    flow_heat: float
    user_heat: float
    tilt: float = 0.3
    """A line's heat goes with this power of its wanted traffic; at 0 all are equally hot."""
    fine: float = np.inf
    leap_percent: int = 0


class Annealer:
    def __init__(self, lines: Lines, rng: Generator) -> None:
        self._lines = lines
        widest = lines._replace(group_count=lines.group_count + SPARE_GROUPS)
        self._scratch = new_scratch(widest, rng)
        self._traffic = lines.traffic()
        self._longer_side = max(lines.flow_count, lines.user_count)
        movable = len(lines.weights) if lines.overlap else lines.flow_count
        self._movers = np.flatnonzero(lines.pins[:movable] < 0)
        self.sweep_seconds = 0.0
        """What one visit to each line took in the last run."""

    def run(
        self,
        plan: Ints,
        climate: Climate,
        sweeps: int,
        budget: Budget,
        spare_groups: int = 0,
        resting: Ints | None = None,
    ) -> Outcome:
        """Anneal for `sweeps` visits to each line that is not `resting`, or until out of budget."""
        lines = self._lines._replace(group_count=self._lines.group_count + spare_groups)
        layout = new_layout(lines, plan)
        unit = measure(lines, layout).cost / self._longer_side
        heats, fine = self._heats(climate) * unit, climate.fine * (unit or 1.0)
        leaps = climate.leap_percent if lines.overlap else 0
        movers = self._movers if resting is None else np.setdiff1d(self._movers, resting, True)
        budget.spend(RUN_STEPS + 5 * len(plan))

        visits, done, progress = sweeps * len(movers), 0, 0.0
        sweep_size = (
            len(lines.partners) * layout.masks.shape[1] + len(movers) * lines.group_count // 8
        )
        per_call = max(1, ENTRIES_PER_CALL * len(movers) // sweep_size)
        began, allowed = budget.used, budget.remaining
        while done < visits and allowed > 0 and not budget.exhausted:
            end = min(visits, done + per_call)
            by_time = (budget.used - began) / allowed * end / done if done else 0.0
            reached = max(progress + (end - done) / visits, by_time)
            part = (done, end), (progress, reached)
            budget.spend(
                STEP_SIZE * _visit(lines, layout, self._scratch, movers, *part, heats, fine, leaps)
            )
            done, progress = end, reached
        if done:
            self.sweep_seconds = (budget.used - began) * len(movers) / done
        return Outcome(layout.served[: len(plan)].astype(np.int64), measure(lines, layout))

    def _heats(self, climate: Climate) -> Floats:
        heats = self._traffic**climate.tilt
        for side, heat in (FLOWS, climate.flow_heat), (USERS, climate.user_heat):
            span = self._lines.span(side)
            # The lines of the shorter side each move more.
            scale = np.sqrt(self._longer_side / len(heats[span]))
            heats[span] *= heat * scale / (heats[span].mean() or 1.0)
        return heats


@kernel
def _visit(
    lines: Lines,
    layout: Layout,
    scratch: Scratch,
    movers: Ints,
    visits: tuple[int, int],
    progress: tuple[float, float],
    heats: Floats,
    first_fine: float,
    leap_percent: int,
) -> int:
    """Make a range of a run's visits, which cover a range of its progress from 0 to 1."""
    steps, last_fine = 0, USER_LIMIT_PRECEDENCE * lines.dearest
    pace = (progress[1] - progress[0]) / (visits[1] - visits[0])
    for visit in range(visits[0], visits[1]):
        warmth = max(0.0, 1 - (progress[0] + pace * (visit - visits[0])) / COLD_FROM) ** 2
        fine = min(last_fine, first_fine / warmth**2) if warmth else last_fine
        line = movers[visit % len(movers)]
        leap = draw(scratch, 100) < leap_percent
        steps += recover(lines, layout, scratch, line, heats[line] * warmth, fine, leap)
    return steps
