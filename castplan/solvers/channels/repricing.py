"""Judges plans, and sets the prices under which the search looks for the next one.

The search knows neither the links' capacities nor the users' `max_rate`. As in Lagrangean
relaxation, a link or a user that gets too much is charged more, and one that does not, less. The
automatic link weight is found in the same rounds.
"""

import math
from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.channels.cost import (
    Evaluation,
    count_mixed,
    distinct_pairs,
    evaluate,
    received,
)
from castplan.solvers.channels.lines import Prices
from castplan.solvers.channels.problem import ChannelProblem
from castplan.solvers.channels.traffic import link_traffic
from castplan.solvers.tolerance import ROUNDING

FIRST_SURCHARGE = 0.1
"""A first surcharge adds this share to the plan's cost."""
GROWTH = 3.0
"""A surcharge that does not suffice grows by this factor, and otherwise falls by its root."""
WEIGHT_TOLERANCE = 0.08
"""The automatic weight stays unless it is off by more than this share."""
NEAR_HASHING, LEANING = (0.75, 0.85, 0.9), (1.0, 2.0, 3.5)
"""As link traffic rises through these shares of hashing's, that weight grows by these factors."""
MOSTLY_LINKS = 0.5, 1.0
"""As links rise through these shares of the cost, the search stops discounting its estimate.

Real trees carry less than the spanning tree, but a plan that is made for the links narrows the gap.
"""


Broken = tuple[float, ...]


class Judged(NamedTuple):
    plan: Ints
    value: Evaluation
    mixed_planes: int
    traffic: float
    received: Floats
    excess_received: Floats
    loads: Floats
    overloaded: Bools
    surcharges: tuple[Floats, Floats]
    """On links and on users, when it was found."""


class Repricing:
    def __init__(self, problem: ChannelProblem) -> None:
        self.problem, self._links = problem, problem.links
        self._weight = problem.links.weight if problem.links else 0.0
        self._capacities = problem.links.capacities if problem.links else np.zeros(0)
        self._user_rates = np.zeros(0) if problem.user_rates is None else problem.user_rates
        self._surcharges = np.zeros(len(self._capacities)), np.zeros(len(self._user_rates))
        self._judged: list[Judged] = []
        self._real_share = 1.0
        """Traffic on the real trees over that on the spanning tree, going by the start."""
        if problem.start is not None:
            self.note(problem.start)
            if problem.links and problem.links.start_traffic and self.latest.traffic:
                self._real_share = problem.links.start_traffic / self.latest.traffic

    @property
    def may_change(self) -> bool:
        limits = np.append(self._capacities, self._user_rates)
        return self.chosen_weight is not None or bool(np.isfinite(limits).any())

    @property
    def chosen_weight(self) -> float | None:
        return self._weight if self._links and self._links.is_automatic else None

    @property
    def prices(self) -> Prices:
        return self._prices(*self._surcharges)

    @property
    def price_of_a_copy(self) -> float:
        """The weighted link traffic of the best plan, for each unit of rate that it sends."""
        best, problem = self.best, self.problem
        sent = problem.rates[distinct_pairs(problem.wanted, best.plan)[0]].sum()
        return float((self._objective(best) - best.value.cost) / (sent or 1.0))

    @property
    def link_share(self) -> float:
        """The part of the best plan's objective that is weighted link traffic."""
        objective = self._objective(best := self.best)
        return 1 - best.value.cost / objective if objective else 0.0

    @property
    def has_plans(self) -> bool:
        return bool(self._judged)

    @property
    def latest(self) -> Judged:
        return self._judged[-1]

    @property
    def best(self) -> Judged:
        """The earlier of two plans that are equal but for rounding."""
        best = self._judged[0]
        for other in self._judged[1:]:
            if self.beats(other, best):
                best = other
        return best

    def prices_for(self, judged: Judged) -> Prices:
        """Those under which the plan was found, unless it came before any."""
        return self.prices if judged is self._judged[0] else self._prices(*judged.surcharges)

    def note(self, plan: Ints) -> None:
        self._judged.append(self.judge(plan))

    def judge(self, plan: Ints) -> Judged:
        problem, links = self.problem, self._links
        traffic, loads = link_traffic(problem, links, plan) if links else (0.0, np.zeros(0))
        rates = received(problem, plan) if len(self._user_rates) else np.zeros(0)
        return Judged(
            plan,
            evaluate(problem, plan),
            0 if problem.planes is None else count_mixed(plan, problem.planes[problem.wanted]),
            traffic,
            rates,
            np.maximum(0, rates - self._user_rates * (1 + ROUNDING)),
            loads,
            loads > self._capacities * (1 + ROUNDING),
            self._surcharges,
        )

    def update(self) -> bool:
        """Answer the latest plan with new prices. False if there is no reason to."""
        latest, (on_links, on_users) = self.latest, self._surcharges
        cost = self._objective(latest) or 1.0
        self._surcharges = (
            _adjusted(on_links, latest.overloaded, latest.loads, cost),
            _adjusted(on_users, latest.excess_received > 0, latest.received, cost),
        )
        if self.chosen_weight is not None and latest.traffic > 0 and latest.value.cost > 0:
            even = latest.value.cost / (self._real_share * latest.traffic)
            weight = even * self._leaning(latest.traffic)
            if not math.isclose(weight, self._weight, rel_tol=WEIGHT_TOLERANCE):
                self._weight = weight
                return True
        return any(surcharges.any() for surcharges in self._surcharges)

    def _leaning(self, traffic: float) -> float:
        """A plan should not save the receivers much and leave the links as hashing would."""
        problem = self.problem
        if problem.links is None or problem.flow_hashes is None:
            return 1.0
        hashed = (problem.flow_hashes % problem.max_groups)[problem.wanted]
        share = traffic / (link_traffic(problem, problem.links, hashed).total or math.inf)
        return float(np.interp(share, NEAR_HASHING, LEANING))

    def _prices(self, on_links: Floats, on_users: Floats) -> Prices:
        links, share = self._links, self._real_share
        if share < 1:
            share = float(np.interp(self.link_share, MOSTLY_LINKS, (share, 1.0)))
        weight = self._weight * share
        return Prices(
            weight * links.costs + on_links if links else None, on_users if on_users.any() else None
        )

    def _objective(self, judged: Judged) -> float:
        return judged.value.cost + self._weight * self._real_share * judged.traffic

    def is_nearer_to_fitting(self, one: Judged, other: Judged) -> bool:
        """As `beats`, but going by the links' excess and not by how many have any."""
        mine, theirs = (
            (*_broken(judged)[:-1], np.maximum(0, judged.loads - self._capacities).sum())
            for judged in (one, other)
        )
        return self._precedes(one, mine, other, theirs)

    def beats(self, one: Judged, other: Judged) -> bool:
        return self._precedes(one, _broken(one), other, _broken(other))

    def _precedes(self, one: Judged, broken: Broken, other: Judged, other_broken: Broken) -> bool:
        for mine, theirs in zip(broken, other_broken, strict=True):
            if not math.isclose(mine, theirs, rel_tol=ROUNDING):
                return mine < theirs
        return self._objective(one) < self._objective(other) * (1 - ROUNDING)


def _broken(judged: Judged) -> Broken:
    beyond_search = float(judged.excess_received.sum()), int(judged.overloaded.sum())
    return judged.mixed_planes, *judged.value[1:], *beyond_search


def _adjusted(surcharges: Floats, too_much: Bools, amounts: Floats, cost: float) -> Floats:
    first = FIRST_SURCHARGE * cost / (amounts[too_much].sum() or 1.0)
    raised = np.where(surcharges > 0, GROWTH * surcharges, first)
    return np.where(too_much, raised, surcharges / math.sqrt(GROWTH))
