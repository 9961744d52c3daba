"""The optimum for small inputs, by enumeration with pruning (OCC and OCA in Adler et al. 2001).

A *piece* is a flow and some of its users: all of them when the flow may be in one group only,
otherwise one. Pieces are given to groups one by one. That never lowers the cost or mends a limit,
so a partial plan that is no better than the best whole one is dropped.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.budget import Budget
from castplan.solvers.channels.cost import Evaluation, evaluate, floor
from castplan.solvers.channels.lines import FLOWS, Folding, Lines
from castplan.solvers.channels.problem import ChannelProblem, ChannelSolution
from castplan.solvers.method import MethodRefusedError

MOST_FLOWS = 24
MOST_PREFERENCES = 60
MOST_USERS = 1000
FREE_TRIALS = 100_000
"""So many placements are tried whatever the budget."""
TRIAL_STEPS = 300


class Piece(NamedTuple):
    flow: int
    users: int
    """A bit for each user line."""
    entries: range


def constrained(problem: ChannelProblem, budget: Budget, rng: Generator) -> ChannelSolution:
    """The best plan with each flow in one group."""
    return _solve(problem, budget, overlap=False)


def unconstrained(problem: ChannelProblem, budget: Budget, rng: Generator) -> ChannelSolution:
    """The best plan of all."""
    return _solve(problem, budget, overlap=True)


def _solve(problem: ChannelProblem, budget: Budget, overlap: bool) -> ChannelSolution:
    # Under a rate limit, flows with the same users may have to part.
    folding = Folding(problem, unfolded=FLOWS if math.isfinite(problem.max_group_rate) else None)
    lines = folding.lines
    for what, size, most in [
        ("flows", lines.flow_count, MOST_FLOWS),
        ("users", lines.user_count, MOST_USERS),
        ("preferences", lines.preference_count if overlap else 0, MOST_PREFERENCES),
    ]:
        if size > most:
            raise MethodRefusedError(
                f"{size} distinct {what} are too many to enumerate (at most {most})"
            )
    served_by = folding.unfold(_Enumeration(lines, overlap, budget).best_plan())
    value = evaluate(problem, served_by)
    proved = value.keeps_limits and (overlap or not problem.overlap)
    return ChannelSolution(served_by, value.cost if proved else floor(problem))


def _pieces(lines: Lines, overlap: bool, floors: Floats) -> list[Piece]:
    """Pinned flows first, so that the groups still empty are all alike; then the dearest."""
    pieces = []
    for flow in sorted(range(lines.flow_count), key=lambda f: (lines.pins[f] < 0, -floors[f])):
        first, end = lines.starts[flow : flow + 2].tolist()
        width = 1 if overlap and lines.pins[flow] < 0 else end - first
        for entry in range(first, end, width):
            users = sum(1 << user for user in lines.partners[entry : entry + width].tolist())
            pieces.append(Piece(flow, users, range(entry, entry + width)))
    return pieces


class _Enumeration:
    def __init__(self, lines: Lines, overlap: bool, budget: Budget) -> None:
        self._lines, self._budget, self._trials = lines, budget, 0
        self._weights: list[float] = lines.weights.tolist()
        floors = (
            lines.traffic()[: lines.flow_count]
            + lines.send_weight * lines.weights[: lines.flow_count]
        )
        self._pieces = _pieces(lines, overlap, floors)
        self._audience = lru_cache(100_000)(self._weigh)
        # From each piece on, the flows not yet begun add their floor at least.
        self._to_come = [0.0] * (len(self._pieces) + 1)
        for index in reversed(range(len(self._pieces))):
            flow = self._pieces[index].flow
            is_first = index == 0 or self._pieces[index - 1].flow != flow
            self._to_come[index] = self._to_come[index + 1] + is_first * float(floors[flow])
        self._groups = [(0, 0, 0.0)] * min(
            lines.group_count, len(self._pieces) + int(lines.pins.max()) + 1
        )
        """The flows and the users of each, as bits, and its rate."""
        self._chosen = [0] * len(self._pieces)
        self._best, self._best_chosen = Evaluation(math.inf, 1, 0, 0.0), self._chosen

    def best_plan(self) -> Ints:
        self._extend(0, Evaluation(0.0, 0, 0, 0.0))
        plan = np.zeros(self._lines.preference_count, np.int64)
        for piece, group in zip(self._pieces, self._best_chosen, strict=True):
            plan[piece.entries] = group
        return plan

    def _extend(self, index: int, value: Evaluation) -> None:
        if index == len(self._pieces):
            self._best, self._best_chosen = value, self._chosen.copy()
            return
        piece = self._pieces[index]
        options = sorted((self._after(value, piece, group), group) for group in self._hosts(piece))
        self._count_trials(len(options))
        for after, group in options:
            if not Evaluation(after.cost + self._to_come[index + 1], *after[1:]).beats(self._best):
                continue
            flows, users, rate = before = self._groups[group]
            rate += 0.0 if flows >> piece.flow & 1 else self._weights[piece.flow]
            self._groups[group] = flows | 1 << piece.flow, users | piece.users, rate
            self._chosen[index] = group
            self._extend(index + 1, after)
            self._groups[group] = before

    def _hosts(self, piece: Piece) -> list[int]:
        if (pin := int(self._lines.pins[piece.flow])) >= 0:
            return [pin]
        used: list[int] = []
        empty: list[int] = []
        for group, (flows, users, _) in enumerate(self._groups):
            if flows >> piece.flow & 1 and not piece.users & ~users:
                return [group]
            (used if flows else empty).append(group)
        return used + empty[:1]

    def _after(self, value: Evaluation, piece: Piece, group: int) -> Evaluation:
        lines, (flows, users, rate) = self._lines, self._groups[group]
        grown = rate if flows >> piece.flow & 1 else rate + self._weights[piece.flow]
        cost = grown * self._audience(users | piece.users) - rate * self._audience(users)
        overload = max(0.0, grown - lines.rate_limit) - max(0.0, rate - lines.rate_limit)
        return Evaluation(
            value.cost + cost + (0.0 if flows else lines.group_cost),
            0,
            value.excess_joins + (self._excess(piece.users & ~users) if lines.limited else 0),
            value.excess_rate + overload,
        )

    def _weigh(self, users: int) -> float:
        return self._lines.send_weight + sum(self._weights[user] for user in _bits(users))

    def _excess(self, joining: int) -> int:
        return sum(
            int(self._lines.copies[user])
            for user in _bits(joining)
            if sum(users >> user & 1 for _, users, _ in self._groups) >= self._lines.limits[user]
        )

    def _count_trials(self, count: int) -> None:
        self._trials += count
        self._budget.spend(TRIAL_STEPS * count)
        if self._trials > FREE_TRIALS and self._budget.exhausted:
            raise MethodRefusedError("the enumeration did not end within the time limit")


def _bits(mask: int) -> list[int]:
    return [place for place, digit in enumerate(reversed(f"{mask:b}")) if digit == "1"]
