"""A last descent for small problems, in which every plan is judged in full.

The annealing works with estimates: it charges a source's own links to the whole group, and prices
stand in for capacities and users' rates. On a few flows that can decide the result.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from castplan.solvers.arrays import Ints
from castplan.solvers.budget import Budget
from castplan.solvers.channels.problem import ChannelProblem
from castplan.solvers.channels.repricing import Judged, Repricing

MOST_PREFERENCES = 200
JUDGING_STEPS = 30_000
"""What judging one small plan costs, in the budget's steps."""
RESTARTS, RESTARTS_WHILE_BROKEN = 4, 30
"""The descent starts again so often, from a few random moves away."""
MOVES_AWAY = 3


def can_polish(problem: ChannelProblem) -> bool:
    is_estimated = problem.links is not None or problem.user_rates is not None
    return is_estimated and len(problem.wanted) <= MOST_PREFERENCES


def polish(repricing: Repricing, budget: Budget, rng: Generator) -> None:
    def descend(plan: Ints, beats: Callable[[Judged, Judged], bool]) -> None:
        current, improved = repricing.judge(plan), True
        while improved and not budget.exhausted:
            improved = False
            for neighbour in _neighbours(repricing.problem, current.plan, rng):
                budget.spend(JUDGING_STEPS)
                if improved := beats(other := repricing.judge(neighbour), current):
                    current = other
                if improved or budget.exhausted:
                    break
        repricing.note(current.plan)

    for restart in range(min(RESTARTS_WHILE_BROKEN, repricing.problem.flow_count**2)):
        best = repricing.best
        is_broken = best.overloaded.any() or best.excess_received.any()
        if budget.exhausted or (restart > RESTARTS and not is_broken):
            break
        plan = best.plan
        for _ in range(MOVES_AWAY if restart else 0):
            plan = next(_neighbours(repricing.problem, plan, rng), plan)
        descend(plan, repricing.is_nearer_to_fitting)
    descend(repricing.best.plan, repricing.beats)


def _neighbours(problem: ChannelProblem, plan: Ints, rng: Generator) -> Iterator[Ints]:
    """In random order, the plans with one copy of a flow, or one preference, in another group."""
    free = (
        np.ones(len(plan), np.bool_) if problem.pins is None else problem.pins[problem.wanted] < 0
    )
    copies = problem.wanted * (plan.max() + 1) + plan
    parts = [np.flatnonzero(copies == copy) for copy in np.unique(copies[free])]
    if problem.overlap:
        parts += [part[[i]] for part in parts if len(part) > 1 for i in range(len(part))]
    unused = np.setdiff1d(np.arange(min(problem.max_groups, plan.max() + 2)), plan)
    hosts = np.append(np.unique(plan), unused[:1])
    for choice in rng.permutation(len(parts) * len(hosts)):
        part, host = parts[choice // len(hosts)], hosts[choice % len(hosts)]
        if plan[part[0]] != host:
            neighbour = plan.copy()
            neighbour[part] = host
            yield neighbour
