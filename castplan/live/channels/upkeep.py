"""Second looks: the small improvements that keep the channel plan from drifting.

A flow or user is looked at again once enough of its own preferences have changed. Flows also go
stale when their neighbours change, so each revision continues a tour of the most wasteful. Events
earn the work that the tour spends, so the work per event is bounded whatever the network's size.
"""

import math
from collections.abc import Iterable

from castplan.live.channels.conform import Merge, cheapest_merges, merge
from castplan.live.channels.flow_rule import move_price, reconsider_flow
from castplan.live.channels.plan import ChannelPlan
from castplan.live.channels.user_rule import reconsider_user
from castplan.solvers.method import DEFAULT_METHOD
from castplan.state.interests import Flow, User

# Work is counted in fans visited.
_LOOK_OVERHEAD = 10
_WORK_PER_EVENT = 0.5
_MOST_WORK_PER_EVENT = 32
_WORK_PER_PERCENT_SAVED = 2000
"""Savings earn more work, so the tour is busy only while the plan is drifting."""


def patience(preferences: int) -> int:
    """Changes to wait for. A look costs as much as there are preferences, and a few are cheap."""
    return 2 * (preferences - 8)


class Upkeep:
    def __init__(self, plan: ChannelPlan, flows: dict[str, Flow]) -> None:
        self.flows_due: dict[Flow, None] = {}
        self.users_due: dict[User, None] = {}
        self._plan, self._flows = plan, flows
        self._tour: list[Flow] = []
        self._laps = 0
        self._credit = self._allowance = 0.0
        self._merges: list[Merge] = []
        self._merges_age = math.inf

    def look_at_all_flows(self) -> None:
        self.flows_due = dict.fromkeys(sorted(self._flows.values(), key=_waste, reverse=True))

    def start_afresh(self, users: Iterable[User]) -> None:
        """Count everything as just looked at."""
        self.flows_due, self.users_due = {}, {}
        for flow in self._flows.values():
            flow.patience = patience(len(flow.wanted_by))
        for user in users:
            user.patience = patience(len(user.wants))

    def run(self, events: int) -> None:
        plan, settings = self._plan, self._plan.settings
        self._merges_age += len(plan.changed_users)
        if settings.flow_rule == DEFAULT_METHOD:
            for flow in self.flows_due:
                self._look_at(flow)
            self._continue_tour(events)
        if settings.user_rule == settings.preference_rule == DEFAULT_METHOD:
            price = move_price(plan)
            for user in self.users_due:
                user.patience = patience(len(user.wants))
                reconsider_user(plan, user, price)
        self.flows_due, self.users_due = {}, {}

    def _continue_tour(self, events: int) -> None:
        self._credit += _WORK_PER_EVENT * events
        self._allowance = min(0.0, self._allowance) + _MOST_WORK_PER_EVENT * events
        laps = self._laps
        while min(self._credit, self._allowance) > 0 and (self._tour or self._laps == laps):
            if not self._tour:
                self._plan_lap()
                continue
            flow = self._tour.pop()
            work, cost = _LOOK_OVERHEAD + len(flow.wanted_by), self._plan.cost
            self._look_at(flow)
            self._allowance -= work
            self._credit -= work
            if self._plan.cost < cost:
                self._credit += _WORK_PER_PERCENT_SAVED * 100 * (1 - self._plan.cost / cost)
        self._credit = min(self._credit, _MOST_WORK_PER_EVENT * max(events, len(self._flows)))

    def _plan_lap(self) -> None:
        """Every fourth lap visits all flows, and the others the most wasteful quarter."""
        self._laps += 1
        flows = sorted((flow for flow in self._flows.values() if flow.groups), key=_waste)
        self._tour = flows[len(flows) * 3 // 4 :] if self._laps % 4 else flows
        self._credit -= len(self._flows) / 4

    def _look_at(self, flow: Flow) -> None:
        flow.patience = patience(len(flow.wanted_by))
        if not flow.groups or flow.pin:
            return
        plan = self._plan
        if not plan.has_spare and self._merges_age > plan.memberships / 4 + len(plan.groups):
            self._merges, self._merges_age = cheapest_merges(plan), 0
        offer = self._merges[-1] if self._merges and not plan.has_spare else None
        if reconsider_flow(plan, flow, offer.price if offer else math.inf):
            self._make_room_for(flow, self._merges.pop())

    def _make_room_for(self, flow: Flow, offer: Merge) -> None:
        """Merge two groups so that the flow can have one of its own, if that is still a gain."""
        plan = self._plan
        if not offer.absorbed.users or not offer.absorber.users or offer.absorbed.pinned_flows:
            return
        cost = plan.cost
        with plan.only_if_better():
            merge(plan, offer.absorbed, offer.absorber)
            group = plan.spare_group()
            neighbours = [other for old in flow.groups for other in old.flows]
            plan.move_flow(flow, group)
        if plan.cost < cost:
            self._tour += sorted(neighbours, key=_waste)


def _waste(flow: Flow) -> float:
    """What it costs to deliver the flow to those who do not want it."""
    return flow.rate * (sum(len(group.users) for group in flow.groups) - len(flow.wanted_by))
