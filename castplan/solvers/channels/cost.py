"""What a plan costs and which limits it breaks, in plain numpy.

This is the reference: the searches keep their own running totals, but plans are compared here.
"""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Ints
from castplan.solvers.channels.problem import ChannelProblem

ROUNDING = 1e-9
"""Sums that differ by less than this share are equal."""


class Evaluation(NamedTuple):
    """The counts are of flows, users and groups that break the limit."""

    cost: float
    broken_pins: int
    broken_user_limits: int
    broken_rate_limits: int

    @property
    def broken(self) -> tuple[int, int]:
        return self.broken_pins, self.broken_user_limits + self.broken_rate_limits

    def beats(self, other: "Evaluation") -> bool:
        if self.broken != other.broken:
            return self.broken < other.broken
        return self.cost < other.cost * (1 - ROUNDING)


def distinct_pairs(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """The distinct (left, right) pairs, sorted."""
    width = int(right.max(initial=0)) + 1
    keys = np.sort(left * width + right)
    return np.divmod(keys[np.diff(keys, prepend=-1) > 0], width)


def evaluate(problem: ChannelProblem, served_by: Ints) -> Evaluation:
    flows, carriers = distinct_pairs(problem.wanted, served_by)
    users, joined = distinct_pairs(problem.wanted_by, served_by)
    rates = np.bincount(carriers, problem.rates[flows])
    subscribers = np.bincount(joined)
    traffic = np.sum(rates * (problem.send_weight + problem.delivery_weight * subscribers))
    broken_pins = broken_user_limits = 0
    if problem.pins is not None:
        pins = problem.pins[flows]
        broken_pins = len(np.unique(flows[(pins >= 0) & (pins != carriers)]))
    if problem.user_limits is not None:
        broken_user_limits = int(np.sum(np.bincount(users) > problem.user_limits))
    return Evaluation(
        float(traffic + problem.group_cost * np.count_nonzero(subscribers)),
        broken_pins,
        broken_user_limits,
        int(np.sum(rates > problem.max_group_rate * (1 + ROUNDING))),
    )


def floor(problem: ChannelProblem) -> float:
    """The cost with a free group for every flow (Adler et al. 2001). No plan costs less."""
    fans = np.bincount(problem.wanted, minlength=problem.flow_count)
    return float(np.sum(problem.rates * (problem.send_weight + problem.delivery_weight * fans)))
