"""Simulated annealing over the re-covering move.

Every run ends cold, also when the budget cuts it short. Limits are kept by a fine that starts
mild, so that the search can cross a breach, and ends dearer than any plan.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.budget import Budget
from castplan.solvers.channels.cost import ROUNDING
from castplan.solvers.channels.layout import Layout, kernel, measure, new_layout
from castplan.solvers.channels.lines import FLOWS, USERS, Lines
from castplan.solvers.channels.recovering import Scratch, new_scratch, recover

COLD_FROM = 0.9
"""The last part of a run only descends."""
ENTRIES_PER_CALL = 100_000
CALL_STEPS = 10_000


class Outcome(NamedTuple):
    plan: Ints
    cost: float
    broken: float
    breach: float

    def beats(self, other: "Outcome", slack: float = -ROUNDING) -> bool:
        """Nearer to keeping the limits, or as near and cheaper than `other` plus a share."""
        if abs(self.breach - other.breach) > ROUNDING * other.breach:
            return self.breach < other.breach
        return self.cost < other.cost * (1 + slack)


class Climate(NamedTuple):
    """Where a run starts. Heat and fine are in units of an average line's cost."""

    heat: float
    tilt: float = 0.3
    """A line's heat goes with this power of its wanted traffic; at 0 all are equally hot."""
    fine: float = np.inf


class Annealer:
    def __init__(self, lines: Lines, spare_groups: int, rng: Generator) -> None:
        self._lines = lines
        self._scratch = new_scratch(lines._replace(group_count=lines.group_count + spare_groups), rng)
        self.traffic = lines.weights * np.add.reduceat(lines.weights[lines.partners], lines.starts[:-1])
        movers = len(lines.weights) if lines.overlap else lines.flow_count
        self._movers = np.flatnonzero(lines.pins[:movers] < 0)
        audience = lines.send_weight + lines.weights[lines.span(USERS)].sum()
        everything = lines.weights[lines.span(FLOWS)].sum() * audience + lines.group_cost
        self.top_fine = float(4 * everything) or 1.0
        self.sweep_seconds = 0.0

    def run(
        self, plan: Ints, climate: Climate, sweeps: int, budget: Budget, spare_groups: int = 0, resting: Ints | None = None
    ) -> Outcome:
        """Anneal for `sweeps` visits to each line that is not `resting`, or until out of budget."""
        lines = self._lines._replace(group_count=self._lines.group_count + spare_groups)
        layout = new_layout(lines, plan)
        unit = measure(lines, layout)[0] / max(lines.flow_count, len(lines.weights) - lines.flow_count)
        heats = self._heats(climate.tilt) * (climate.heat * unit)
        fine = min(self.top_fine, climate.fine * (unit or 1.0))
        movers = self._movers if resting is None else np.setdiff1d(self._movers, resting, True)
        budget.spend(CALL_STEPS + 3 * len(plan))

        visits, done, progress = sweeps * len(movers), 0, 0.0
        per_call = max(1, ENTRIES_PER_CALL * len(movers) // (len(lines.partners) + len(movers) * lines.group_count // 8))
        began, allowed = budget.used, budget.remaining
        while done < visits and not budget.exhausted:
            end = min(visits, done + per_call)
            reached = max(progress + (end - done) / visits, (budget.used - began) / allowed * end / done if done else 0)
            steps = _visit(lines, layout, self._scratch, movers, done, end, heats, progress, reached, fine, self.top_fine)
            budget.spend(steps * 0.4)
            done, progress = end, reached
        if done:
            self.sweep_seconds = (budget.used - began) * len(movers) / done
        return Outcome(layout.served[: len(plan)].astype(np.int64), *measure(lines, layout))

    def _heats(self, tilt: float) -> Floats:
        heats = self.traffic**tilt
        for side in (FLOWS, USERS):
            span = self._lines.span(side)
            heats[span] /= heats[span].mean() or 1.0
        return heats


@kernel
def _visit(
    lines: Lines, layout: Layout, scratch: Scratch, movers: Ints, first: int, end: int, heats: Floats,
    progress: float, reached: float, first_fine: float, top_fine: float,
) -> int:
    """Make the visits `first` to `end` of a run, which take it from `progress` to `reached`."""
    steps = 0
    for visit in range(first, end):
        now = progress + (reached - progress) * (visit - first) / (end - first)
        warmth = max(0.0, 1 - now / COLD_FROM) ** 2
        fine = min(top_fine, first_fine / warmth**2) if warmth else top_fine
        line = movers[visit % len(movers)]
        steps += recover(lines, layout, scratch, line, heats[line] * warmth, fine)
    return steps
