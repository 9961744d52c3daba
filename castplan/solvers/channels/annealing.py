"""Simulated annealing over the move that covers one line again.

Every run ends cold, also when the budget cuts it short. Limits are kept by a penalty that may start
mild, so that the search can cross a breach, and ends dearer than any plan.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.budget import Budget
from castplan.solvers.channels.cost import Evaluation, count_mixed
from castplan.solvers.channels.covering import cover_again
from castplan.solvers.channels.layout import Layout, measure, new_layout
from castplan.solvers.channels.lines import FLOWS, USERS, Lines
from castplan.solvers.channels.pricing import Move
from castplan.solvers.channels.survey import Scratch, new_scratch
from castplan.solvers.kernel import kernel
from castplan.solvers.randomness import below

SPARE_GROUPS = 8
"""The most groups that a run may use beyond the real ones."""
COLD_FROM = 0.9
"""The last part of a run only descends."""
USER_LIMIT_PRECEDENCE = 1000
"""In the end a user's limit weighs this much more than the rate limit."""
ENTRIES_PER_CALL = 60_000
"""The budget is checked between calls of the kernel."""
RUN_STEPS = 10_000
"""What setting up a run costs, in the budget's steps."""
STEP_SIZE = 0.45
"""One of the kernel's steps in the budget's."""


class Outcome(NamedTuple):
    plan: Ints
    value: Evaluation


class Cooling(NamedTuple):
    """How a run starts. Temperatures and the penalty are in units of an average line's cost."""

    flow_temperature: float
    user_temperature: float
    traffic_exponent: float = 0.3
    """A line's temperature goes with this power of its wanted traffic; at 0 all are equally hot."""
    penalty: float = np.inf
    leap_percent: int = 0

    def scaled(self, factor: float) -> "Cooling":
        return self._replace(
            flow_temperature=factor * self.flow_temperature,
            user_temperature=factor * self.user_temperature,
        )


class _Stretch(NamedTuple):
    """A range of a run's visits, which covers a range of its progress from 0 to 1."""

    first_visit: int
    end_visit: int
    first_progress: float
    end_progress: float


class _Run(NamedTuple):
    movers: Ints
    temperatures: Floats
    first_penalty: float
    leap_percent: int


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
        cooling: Cooling,
        sweeps: int,
        budget: Budget,
        spare_groups: int = 0,
        fixed: Ints | None = None,
    ) -> Outcome:
        """Anneal for `sweeps` visits to each line that is not `fixed`, or until out of budget."""
        lines = self._lines._replace(group_count=self._lines.group_count + spare_groups)
        layout = new_layout(lines, plan)
        value = measure(lines, layout)
        budget.spend(RUN_STEPS + 5 * len(plan))
        if lines.has_planes and count_mixed(plan, lines.planes[lines.owners(FLOWS)]):
            return Outcome(plan, value._replace(broken_pins=1))
        unit = value.cost / self._longer_side
        temperatures, penalty = self._temperatures(cooling) * unit, cooling.penalty * (unit or 1.0)
        leaps = cooling.leap_percent if lines.overlap else 0
        movers = self._movers if fixed is None else np.setdiff1d(self._movers, fixed, True)
        run = _Run(movers, temperatures, float(penalty), leaps)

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
            stretch = _Stretch(done, end, progress, float(reached))
            budget.spend(STEP_SIZE * _visit(lines, layout, self._scratch, run, stretch))
            done, progress = end, reached
        if done:
            self.sweep_seconds = (budget.used - began) * len(movers) / done
        return Outcome(layout.served[: len(plan)].astype(np.int64), measure(lines, layout))

    def _temperatures(self, cooling: Cooling) -> Floats:
        temperatures = self._traffic**cooling.traffic_exponent
        for side, temperature in (
            (FLOWS, cooling.flow_temperature),
            (USERS, cooling.user_temperature),
        ):
            span = self._lines.span(side)
            # The lines of the shorter side each move more.
            scale = np.sqrt(self._longer_side / len(temperatures[span]))
            temperatures[span] *= temperature * scale / (temperatures[span].mean() or 1.0)
        return temperatures


@kernel
def _visit(lines: Lines, layout: Layout, scratch: Scratch, run: _Run, stretch: _Stretch) -> int:
    steps, last_penalty = 0, USER_LIMIT_PRECEDENCE * lines.dearest
    first, end, first_progress, end_progress = stretch
    pace = (end_progress - first_progress) / (end - first)
    for visit in range(first, end):
        left = max(0.0, 1 - (first_progress + pace * (visit - first)) / COLD_FROM)
        fraction, penalty = left * left, last_penalty
        if fraction:
            penalty = min(last_penalty, run.first_penalty / (fraction * fraction))
        line = run.movers[visit % len(run.movers)]
        move = Move(line, run.temperatures[line] * fraction, penalty)
        is_leap = below(scratch.random, 100) < run.leap_percent
        steps += cover_again(lines, layout, scratch, move, is_leap)
    return steps
