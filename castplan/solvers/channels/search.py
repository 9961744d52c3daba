"""The default method: fold the problem, bound it, and search from the live plan and fresh ones."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from castplan.solvers.budget import Budget
from castplan.solvers.channels.bound import above_floor
from castplan.solvers.channels.constructions import fresh_plans
from castplan.solvers.channels.cost import floor
from castplan.solvers.channels.improving import Improver
from castplan.solvers.channels.layout import word_count
from castplan.solvers.channels.lines import Folding, Prices
from castplan.solvers.channels.polishing import can_polish, polish
from castplan.solvers.channels.problem import ChannelProblem, ChannelSolution
from castplan.solvers.channels.repricing import Repricing

BOUND_SHARE = 0.06
MOST_MASK_WORDS = 16_000_000
"""256 MB. Beyond it, at a billion pairs of a line and a group, the constructions must do."""
FINISHING_SHARE = 0.5
"""Unfolding and comparing take this share of the time that folding took."""
FIRST_SHARE, REPRICING_SHARE = 0.2, 0.45
"""Where prices may have to change: for the first search, and then for all the rounds."""
REPRICING_ROUNDS = 12
COPY_PRICE_SHARE = 0.06
"""Of a search with links and overlap, for a first one that charges all copies alike."""
POLISHING_SHARE = 0.5


def solve(problem: ChannelProblem, budget: Budget, rng: Generator) -> ChannelSolution:
    if not len(problem.wanted):
        return ChannelSolution(problem.wanted)
    began, repricing = budget.used, Repricing(problem)
    folding = _fold(problem, repricing.prices, budget)
    finishing = FINISHING_SHARE * (budget.used - began)
    search = budget.share(1 - finishing / budget.remaining if budget.remaining > finishing else 0)
    whole, search = search, search.share(1 - POLISHING_SHARE * can_polish(problem))
    bound = floor(problem) + above_floor(folding.lines, search.share(BOUND_SHARE))

    if repricing.may_change and not _is_too_large(folding):
        _improve(repricing, folding, bound, search.share(FIRST_SHARE), rng)
        _reprice(problem, repricing, search.share(REPRICING_SHARE), rng)
        folding = _fold(problem, repricing.prices_for(repricing.best), search)
    _improve(repricing, folding, bound, search, rng)
    if can_polish(problem):
        polish(repricing, whole, rng)
    best = repricing.best
    return ChannelSolution(best.plan, min(bound, best.value.cost), repricing.chosen_weight)


def _improve(
    repricing: Repricing, folding: Folding, goal: float, budget: Budget, rng: Generator
) -> None:
    """Search from the best plan so far, and hand what is found to `repricing`."""
    lines, problem, rival = folding.lines, repricing.problem, None
    if _is_too_large(folding):
        for plan in fresh_plans(lines, budget):
            repricing.note(folding.unfold(plan))
        return
    start = repricing.best.plan if repricing.has_plans else None
    if lines.has_links and lines.overlap and start is not None:
        # Most of what links cost is a price for each copy, and a search for that is far quicker.
        share = budget.share(COPY_PRICE_SHARE)
        priced = replace(problem, send_weight=problem.send_weight + repricing.price_of_a_copy)
        simple = _fold(priced, Prices(), share)
        found = Improver(simple.lines, goal, share, rng).run(simple.fold(start))
        rival = folding.fold(simple.unfold(found))
    folded = None if start is None else folding.fold(start)
    link_share = 0.0 if start is None else repricing.link_share
    found = Improver(lines, goal, budget, rng).run(folded, rival, link_share)
    repricing.note(folding.unfold(found))


def _is_too_large(folding: Folding) -> bool:
    return len(folding.lines.weights) * word_count(folding.lines) > MOST_MASK_WORDS


def _reprice(problem: ChannelProblem, repricing: Repricing, budget: Budget, rng: Generator) -> None:
    for left in range(REPRICING_ROUNDS, 0, -1):
        if budget.exhausted or not repricing.update():
            return
        folding = _fold(problem, repricing.prices, budget)
        start = folding.fold(repricing.latest.plan)
        plan = Improver(folding.lines, 0.0, budget.share(1 / left), rng).adjust(start)
        repricing.note(folding.unfold(plan))


def _fold(problem: ChannelProblem, prices: Prices, budget: Budget) -> Folding:
    budget.spend(30_000 + 20 * len(problem.wanted))
    return Folding(problem, prices=prices)


def warm_up() -> None:
    """Compile the kernels. All inputs share one signature."""
    problem = ChannelProblem(np.ones(3), np.array([0, 2, 4, 6]), np.array([0, 1, 1, 2, 2, 0]), 2)
    solve(problem, Budget(0.01), np.random.default_rng(0))
