"""The time limit of a method that has no answer before it ends."""

from castplan.solvers.budget import Budget
from castplan.solvers.method import MethodRefusedError

LEAST_SECONDS = 10.0
"""Such a method gets this long even from a smaller budget, so that small inputs always finish."""
TOO_SLOW = "the method did not finish within the time limit"


def seconds_left(budget: Budget) -> float:
    return max(budget.seconds, LEAST_SECONDS) - budget.used


def refuse_if_overdue(budget: Budget) -> None:
    if seconds_left(budget) <= 0:
        raise MethodRefusedError(TOO_SLOW)
