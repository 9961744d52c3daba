"""Iterated search: disturb the plan, anneal it, and keep the result if it is better."""

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Ints
from castplan.solvers.budget import Budget
from castplan.solvers.channels.annealing import Annealer, Climate, Outcome
from castplan.solvers.channels.constructions import cautious_plans, fresh_plans
from castplan.solvers.channels.cost import ROUNDING
from castplan.solvers.channels.lines import FLOWS, USERS, Lines
from castplan.solvers.channels.merging import merge

SPARE_GROUPS = 8
TRIAL_SWEEPS = 60
CFG = dict(ops="bbr", slack=0.0, log=None, heat=.3, main=.3)


class Improver:
    def __init__(self, lines: Lines, bound: float, budget: Budget, rng: Generator) -> None:
        self._lines, self._bound, self._budget, self._rng = lines, bound, budget, rng
        self._annealer = Annealer(lines, SPARE_GROUPS, rng)
        self._owners = lines.owners(FLOWS), lines.owners(USERS)
        self._free = lines.pins[self._owners[FLOWS]] < 0
        self._best: Outcome | None = None
        self._mates = []

    def run(self, start):
        lines, budget = self._lines, self._budget
        plans = fresh_plans(lines, budget, self._annealer.top_fine)
        trials = [(plan, Climate(CFG['heat']/2, fine=0.3)) for plan in plans]
        if start is not None:
            trials.insert(0, (start, Climate(0.01)))
        race = budget.share(0.25)
        current = None
        for i, (plan, climate) in enumerate(trials):
            outcome = self._anneal(plan, climate, TRIAL_SWEEPS, race.share(1 / (len(trials) - i)))
            self._mates.append(outcome)
            if CFG['log']: print('trial', outcome.cost/CFG['log'], budget.used)
            if current is None or outcome.beats(current):
                current = outcome
        sweeps = budget.remaining / max(1e-9, self._annealer.sweep_seconds)
        outcome = self._anneal(current.plan, Climate(CFG["heat"]), min(1000, lines.preference_count), budget.share(0.95 if sweeps < 100 else CFG['main']))
        if CFG['log']: print('main', outcome.cost/CFG['log'], budget.used, sweeps)
        if outcome.beats(current):
            current = outcome
        ops = [dict(b=self._breathe, r=self._reheat, c=self._cross)[o] for o in CFG['ops']]
        spent = np.zeros(len(ops)); gains = spent.copy(); n = spent.copy()
        while not budget.exhausted and self._best.cost > self._bound and n.sum() < lines.preference_count**2 / 50:
            i = spent.argmin(); t = budget.used
            outcome = ops[i](current)
            spent[i] += budget.used - t; n[i] += 1
            gains[i] += max(0, current.cost - outcome.cost)
            if outcome.beats(current, CFG['slack'] * self._rng.exponential() * budget.remaining / budget.seconds):
                current = outcome
        if CFG['log']: print(CFG['ops'], n, gains/CFG['log'])
        return self._best.plan

    def _anneal(self, plan, climate, sweeps, budget):
        outcome = self._annealer.run(plan, climate, sweeps, budget)
        if self._best is None or (outcome.broken, outcome.cost) < (self._best.broken, self._best.cost):
            self._best = outcome
        return outcome

    def _between(self, low, high):
        return float(low * (high / low) ** self._rng.random())

    def _climate(self, low, high):
        return Climate(self._between(low, high), 0.6 * self._rng.random(), self._between(0.03, 30))

    def _reheat(self, current):
        outcome = self._anneal(current.plan, self._climate(0.02, 0.6), int(self._between(15, 300)), self._budget)
        self._mates = [*self._mates[-5:], outcome]
        return outcome

    def _cross(self, current):
        mate = self._mates[self._rng.integers(len(self._mates))]
        K = self._lines.group_count
        plan = np.unique(current.plan * K + mate.plan, return_inverse=True)[1] + K
        return self._settle(self._lines.pinned(plan), self._climate(0.005, 0.08))

    def _settle(self, plan, climate):
        lines = self._lines
        plan = merge(lines, plan, self._budget, lines.group_count, lines.group_cost, self._annealer.top_fine)
        return self._anneal(plan, climate, 10, self._budget)

    def _breathe(self, current):
        lines, rng = self._lines, self._rng
        spare = int(self._between(1, min(SPARE_GROUPS, lines.group_count) + 1))
        plan, seeds = current.plan.copy(), []
        for group in range(lines.group_count, lines.group_count + spare):
            side = int(rng.integers(2))
            span = lines.span(side)
            odds = np.cumsum(np.sqrt(self._annealer.traffic[span]))
            line = span.start + int(np.searchsorted(odds, rng.random() * odds[-1]))
            chosen = self._owners[side] == line
            kind = rng.integers(3)
            if kind:
                within = plan == rng.choice(plan[chosen])
                chosen &= within
            if kind == 2 or (side == USERS and not lines.overlap):
                partners = np.zeros(len(lines.weights), np.bool_)
                partners[self._owners[1 - side][chosen]] = True
                chosen = partners[self._owners[1 - side]] & (within if kind else True)
            else:
                seeds.append(line)
            plan[chosen & self._free] = group
        climate = self._climate(0.005, 0.08)
        grown = self._annealer.run(plan, climate, 2, self._budget, spare, np.array(seeds, np.int64))
        grown = self._annealer.run(grown.plan, climate, 4, self._budget, spare)
        return self._settle(grown.plan, climate)
