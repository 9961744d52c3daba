"""The last step of the papers' methods, which know nothing of pins and limits."""

import numpy as np

from castplan.solvers.arrays import Ints
from castplan.solvers.channels.cost import evaluate, floor
from castplan.solvers.channels.problem import ChannelProblem, ChannelSolution
from castplan.solvers.method import DEFAULT_METHOD, MethodRefusedError


def finish(problem: ChannelProblem, served_by: Ints) -> ChannelSolution:
    """Move pinned flows to their groups, and refuse a plan that breaks a limit."""
    if problem.pins is not None:
        pins = problem.pins[problem.wanted]
        served_by = np.where(pins >= 0, pins, served_by)
    value = evaluate(problem, served_by)
    if not value.keeps_limits:
        limit = "max_groups_per_user" if value.excess_joins else "max_group_rate"
        raise MethodRefusedError(
            f"this method's plan breaks {limit}; the method {DEFAULT_METHOD!r} searches within it"
        )
    return ChannelSolution(served_by, floor(problem))
