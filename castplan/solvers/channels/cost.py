"""What a plan costs and which limits it breaks, in plain numpy.

This is the reference: the searches keep their own running totals, but plans are compared here.
"""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.channels.problem import ChannelProblem
from castplan.solvers.tolerance import ROUNDING


class Evaluation(NamedTuple):
    cost: float
    broken_pins: int
    """Pinned flows that another group carries."""
    excess_joins: int
    """Memberships above the users' limits."""
    excess_rate: float
    """The groups' rates above `max_group_rate`."""

    @property
    def keeps_limits(self) -> bool:
        return not (self.broken_pins or self.excess_joins or self.excess_rate)

    def beats(self, other: "Evaluation", slack: float = -ROUNDING) -> bool:
        """Breaks less, or as much and costs less than `other` plus the share `slack`."""
        mine, theirs = (
            (self.broken_pins, self.excess_joins),
            (other.broken_pins, other.excess_joins),
        )
        if mine != theirs:
            return mine < theirs
        if abs(self.excess_rate - other.excess_rate) > ROUNDING * other.excess_rate:
            return self.excess_rate < other.excess_rate
        return self.cost < other.cost * (1 + slack)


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
    broken_pins = excess_joins = 0
    if problem.pins is not None:
        pins = problem.pins[flows]
        broken_pins = len(np.unique(flows[(pins >= 0) & (pins != carriers)]))
    if problem.user_limits is not None:
        excess_joins = int(np.maximum(0, np.bincount(users) - problem.user_limits).sum())
    return Evaluation(
        float(traffic + problem.group_cost * np.count_nonzero(subscribers)),
        broken_pins,
        excess_joins,
        float(np.maximum(0, rates - problem.max_group_rate * (1 + ROUNDING)).sum()),
    )


def floor(problem: ChannelProblem) -> float:
    """The cost with a free group for every flow (Adler et al. 2001). No plan costs less."""
    wanting = np.bincount(problem.wanted, minlength=problem.flow_count)
    return float(np.sum(problem.rates * (problem.send_weight + problem.delivery_weight * wanting)))


def received(problem: ChannelProblem, served_by: Ints) -> Floats:
    """The rate that reaches each user, wanted or not."""
    flows, carriers = distinct_pairs(problem.wanted, served_by)
    users, joined = distinct_pairs(problem.wanted_by, served_by)
    rates = np.bincount(carriers, problem.rates[flows])
    return np.bincount(users, rates[joined]).astype(np.float64)


def count_mixed(groups: Ints, planes: Ints) -> int:
    """How many planes there are in groups beyond one in each. Plane -1 is none."""
    holders, _ = distinct_pairs(groups[planes >= 0], planes[planes >= 0])
    return len(holders) - len(np.unique(holders))
