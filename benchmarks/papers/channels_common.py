"""Instances and pricing shared by the channelization experiments."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Bools, Floats
from castplan.solvers.budget import Budget
from castplan.solvers.channels.catalog import METHODS
from castplan.solvers.channels.cost import evaluate
from castplan.solvers.channels.problem import ChannelProblem


@dataclass(frozen=True)
class Traffic:
    """Adler's generator, with the parameters that Che and Lloyd give for it."""

    high_rate: float = 10
    high_share: float = 0.2
    popular_share: float = 0.4
    wants_popular: float = 0.6
    wants_other: float = 0.1

    def draw(self, rng: Generator, users: int, flows: int) -> tuple[Floats, Bools]:
        """The rates, and a users-by-flows table of preferences."""
        rates = np.where(rng.random(flows) < self.high_share, float(self.high_rate), 1.0)
        chance = np.where(
            rng.random(flows) < self.popular_share, self.wants_popular, self.wants_other
        )
        return rates, rng.random((users, flows)) < chance


def problem_of(rates: Floats, wants: Bools, max_groups: int, **fields: Any) -> ChannelProblem:
    """Without the users who want nothing and the flows that nobody wants."""
    wanted = wants.any(axis=0)
    wants = wants[wants.any(axis=1)][:, wanted]
    starts = np.append(0, np.cumsum(wants.sum(axis=1)))
    return ChannelProblem(rates[wanted], starts, wants.nonzero()[1].copy(), max_groups, **fields)


def cost_by(method: str, problem: ChannelProblem, rng: Generator, seconds: float) -> float:
    budget = Budget(60 if method.startswith("exact") else seconds)
    return evaluate(problem, METHODS[method](problem, budget, rng).served_by).cost


def ratio(value: float) -> str:
    return f"{value:.3f}"
