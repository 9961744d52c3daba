"""Iterated search: race the starts, anneal the winner, then disturb and anneal it again and again.

Annealing moves lines but hardly ever a whole group. So two of the three disturbances cut the plan
into too many groups and merge it back, as breathing k-means does (Fritzke 2020).
"""

from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Ints
from castplan.solvers.budget import Budget
from castplan.solvers.channels.annealing import SPARE_GROUPS, Annealer, Cooling, Outcome
from castplan.solvers.channels.constructions import cautious_plans, fresh_plans
from castplan.solvers.channels.cost import count_mixed
from castplan.solvers.channels.lines import FLOWS, Lines
from castplan.solvers.channels.merging import can_regroup, merge
from castplan.solvers.channels.splitting import Splitter
from castplan.solvers.tolerance import ROUNDING

POLISH = Cooling(0.005, 0.01)
TRIAL = Cooling(0.07, 0.12, penalty=0.3)
MAIN = Cooling(0.15, 0.3, penalty=1.0, leap_percent=20)
TRIAL_SWEEPS, MAIN_SWEEPS = 100, 1500
POLISH_SHARE, RACE_SHARE, MAIN_SHARE = 0.15, 0.3, 0.35
"""Of the time that remains when each phase begins."""
SHARE_WITH_RIVAL = 0.3
"""The race is shorter by this factor if a second good plan is given."""
WITH_LINKS, SHARE_WITH_LINKS = Cooling(1.2, 0.4, 0.45, penalty=1.0, leap_percent=60), 0.95
"""A link is saved only once all who use it have gone, which takes a hotter and longer run."""
LEAST_TEMPERATURE_FACTOR = 0.35
"""Once links make up over half the cost, that run is cooler in step with the rest, down to this.

Temperatures go by the whole cost, but most link traffic is there in any plan.
"""
FEW_SWEEPS = 80
"""With a budget of fewer sweeps than this, one cooler run gets it all."""
FURTHER_FALL = 0.2
"""After a very short trial, a plan is credited with this share of its fall so far."""

LEAST_SHARES = (0.4, 0.2, 0.2)
"""Of the time, for each disturbance. Up to 1 more goes to those that have lately gained."""
MEMORY = 0.9
"""The weight of a disturbance's past gains and times, against its latest."""
MOST_IDLE_ROUNDS = 3000
ROUNDS_AWAY = 150
"""Without a gain, the search follows ever worse plans for this many rounds, and then goes back."""
GENTLE, STRONG = (0.003, 0.08), (0.02, 1.0)
"""The range of starting temperatures after regrouping, and for reheating."""
SLACK_PER_ROUND = 0.01
"""Divided by the squared group count: the more groups, the less one of them matters."""


class Improver:
    def __init__(self, lines: Lines, goal: float, budget: Budget, rng: Generator) -> None:
        """`goal` is a cost that no plan can beat."""
        self._lines, self._goal, self._budget, self._rng = lines, goal, budget, rng
        self._annealer, self._splitter = Annealer(lines, rng), Splitter(lines, rng)
        self._best: Outcome
        self._partner_plans: deque[Ints] = deque(maxlen=6)
        self._idle_rounds = 0

    def run(self, start: Ints | None, rival: Ints | None = None, link_share: float = 0.0) -> Ints:
        """`rival` is a second good plan, which takes the place of most fresh ones.

        `link_share` is the part of the cost that is due to links.
        """
        leader = self._race(start, rival)
        if not self._best.value.keeps_limits:
            self._meet_limits()
            leader = self._best.plan
        if self._finished():
            return self._best.plan
        main, share = MAIN, MAIN_SHARE
        if self._lines.has_links:
            factor = min(1.0, max(LEAST_TEMPERATURE_FACTOR, 2 * (1 - link_share)))
            main, share = WITH_LINKS.scaled(factor), SHARE_WITH_LINKS
        if (sweeps := self._affordable_sweeps()) < FEW_SWEEPS:
            fraction = sweeps / FEW_SWEEPS
            cooler = Cooling(
                fraction * main.flow_temperature,
                fraction * main.user_temperature,
                penalty=main.penalty / fraction,
            )
            self._anneal(leader, cooler, self._at_most(MAIN_SWEEPS), self._budget)
        else:
            self._anneal(leader, main, self._at_most(MAIN_SWEEPS), self._budget.share(share))
        self._iterate()
        return self._best.plan

    def adjust(self, start: Ints) -> Ints:
        """Anneal a good plan once, after a change of prices."""
        return self._anneal(start, TRIAL, self._at_most(TRIAL_SWEEPS), self._budget).plan

    def _race(self, start: Ints | None, rival: Ints | None) -> Ints:
        """Anneal each start briefly, and return the most promising result."""
        budget, sweeps, entrants = self._budget, self._at_most(TRIAL_SWEEPS), []
        scale = 1.0 if rival is None else SHARE_WITH_RIVAL
        for plan in (plan for plan in (start, rival) if plan is not None):
            outcome = self._anneal(plan, POLISH, sweeps // 2, budget.share(scale * POLISH_SHARE))
            if self._proved():
                return outcome.plan
            entrants.append((outcome, 0.0))
        plans = fresh_plans(self._lines, budget.share(scale), only_one=rival is not None)
        race = budget.share(scale * RACE_SHARE)
        for left, plan in zip(range(len(plans), 0, -1), plans, strict=True):
            outcome = first = self._anneal(plan, TRIAL, 0, budget)
            if not self._finished():
                outcome = self._anneal(plan, TRIAL, sweeps, race.share(1 / left))
            entrants.append((outcome, max(0.0, first.value.cost - outcome.value.cost)))
            if self._finished():
                break
        credit = FURTHER_FALL if self._affordable_sweeps() < FEW_SWEEPS else 0.0
        prospects = [(*value[1:], value.cost - credit * fall) for (_, value), fall in entrants]
        return entrants[prospects.index(min(prospects))][0].plan

    def _affordable_sweeps(self) -> float:
        seconds = self._annealer.sweep_seconds
        return max(1.0, self._budget.remaining / seconds) if seconds else np.inf

    def _meet_limits(self) -> None:
        budget = self._budget.share(0.5)
        for plan in cautious_plans(self._lines, self._best.plan, budget):
            self._anneal(plan, POLISH, self._at_most(TRIAL_SWEEPS) // 2, budget.share(0.25))
            if self._best.value.keeps_limits or budget.exhausted:
                return

    def _iterate(self) -> None:
        disturbances: list[Callable[[Ints], Outcome]] = [
            self._split_and_merge,
            self._cross,
            self._reheat,
        ]
        debts, gains, seconds = np.zeros((3, len(disturbances)))
        most_idle_rounds = min(MOST_IDLE_ROUNDS, 5 + self._lines.preference_count**2 // 50)
        current = self._best
        while self._idle_rounds < most_idle_rounds and not self._finished():
            turn, began, before = int(debts.argmin()), self._budget.used, self._best.value.cost
            self._idle_rounds += 1
            outcome = disturbances[turn](current.plan)
            took = self._budget.used - began
            gains[turn] = MEMORY * gains[turn] + max(0.0, before - self._best.value.cost)
            seconds[turn] = MEMORY * seconds[turn] + took
            yields = gains / np.maximum(seconds, ROUNDING)
            debts[turn] += took / (LEAST_SHARES[turn] + yields[turn] / (yields.sum() or 1.0))
            away = self._idle_rounds % ROUNDS_AWAY
            slack = SLACK_PER_ROUND * away * self._rng.exponential() / self._lines.group_count**2
            if not away:
                current = self._best
            elif outcome.value.beats(current.value, slack):
                current = outcome

    def _split_and_merge(self, plan: Ints) -> Outcome:
        spare = int(self._between(1, min(SPARE_GROUPS, self._lines.group_count) + 1))
        plan, founders = self._splitter.seed(plan, spare)
        cooling, run = self._random_cooling(*GENTLE), self._annealer.run
        # Founders are fixed at first, or they would go back before anyone has joined them.
        plan = run(plan, cooling, 2, self._budget, spare, founders).plan
        return self._shrink(run(plan, cooling, 4, self._budget, spare).plan, cooling)

    def _cross(self, plan: Ints) -> Outcome:
        partner_plan = self._partner_plans[self._rng.integers(len(self._partner_plans))]
        return self._shrink(
            self._splitter.refine(plan, partner_plan), self._random_cooling(*GENTLE)
        )

    def _reheat(self, plan: Ints) -> Outcome:
        sweeps = self._at_most(int(self._between(15, 300)))
        return self._anneal(plan, self._random_cooling(*STRONG), sweeps, self._budget)

    def _shrink(self, plan: Ints, cooling: Cooling) -> Outcome:
        lines = self._lines
        if not can_regroup(lines, int(plan.max()), self._budget):
            return self._best
        plan = merge(lines, plan, self._budget, lines.group_count, lines.group_cost)
        return self._note(self._annealer.run(plan, cooling, 10, self._budget))

    def _anneal(self, plan: Ints, cooling: Cooling, sweeps: int, budget: Budget) -> Outcome:
        lines = self._lines
        if lines.has_planes and count_mixed(plan, lines.planes[lines.owners(FLOWS)]):
            plan = merge(lines, plan, budget, lines.group_count, lines.group_cost)
        outcome = self._annealer.run(plan, cooling, sweeps, budget)
        if not self._partner_plans:
            self._best = outcome
        self._partner_plans.append(outcome.plan)
        return self._note(outcome)

    def _note(self, outcome: Outcome) -> Outcome:
        if outcome.value.beats(self._best.value):
            self._best, self._idle_rounds = outcome, 0
        return outcome

    def _proved(self) -> bool:
        best = self._best.value
        return best.keeps_limits and best.cost <= self._goal * (1 + ROUNDING)

    def _finished(self) -> bool:
        return self._budget.exhausted or self._proved()

    def _at_most(self, sweeps: int) -> int:
        """Small inputs need few sweeps."""
        return min(sweeps, 10 + self._lines.preference_count)

    def _random_cooling(self, coldest: float, hottest: float) -> Cooling:
        temperatures = self._between(coldest, hottest), self._between(coldest, hottest)
        traffic_exponent, leap_percent = 0.6 * self._rng.random(), int(self._rng.integers(50))
        return Cooling(*temperatures, traffic_exponent, self._between(0.03, 100), leap_percent)

    def _between(self, low: float, high: float) -> float:
        """Log-uniform."""
        return float(low * (high / low) ** self._rng.random())
