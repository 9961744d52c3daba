"""The schedule that both annealing searches follow."""

from collections.abc import Callable

import numpy as np

from castplan.solvers.budget import STEPS_PER_SECOND, Budget

MOST_STAGES = 24
"""How many temperatures a long run passes."""
LEAST_STEPS = 5_000
"""A shorter call of a kernel would cost more than it does."""

Walk = Callable[[float, float], float]
"""Given a temperature and the steps allowed, makes moves and returns the steps taken."""


def cool(walk: Walk, hot: float, cold: float, budget: Budget) -> None:
    """Spend the budget evenly on temperatures that fall geometrically."""
    stages = int(np.clip(budget.remaining * STEPS_PER_SECOND / LEAST_STEPS / 4, 2, MOST_STAGES))
    for stage in range(stages):
        temperature = hot * (cold / hot) ** (stage / (stages - 1))
        part = budget.share(1 / (stages - stage))
        while not part.exhausted:
            # Asking for half keeps a slow machine from overshooting.
            steps = max(LEAST_STEPS, part.remaining * STEPS_PER_SECOND / 2)
            part.spend(walk(temperature, steps))


def at_most(budget: Budget, steps: float) -> Budget:
    """A part of `budget` that lasts for `steps`, or for all that remains."""
    seconds = steps / STEPS_PER_SECOND
    return budget.share(seconds / max(seconds, budget.remaining))
