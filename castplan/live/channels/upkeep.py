"""Reviews: the small improvements that keep the channel plan from drifting.

A flow or user is reviewed once enough of its own preferences have changed. A flow's place also goes
stale when the flows beside it change, so each revision continues a pass over the flows that waste
most. Events earn the work that a pass spends, so on average the work per event is bounded.
"""

import math
from collections.abc import Iterable

from castplan.live.channels.flow_rule import move_price, review_flow
from castplan.live.channels.merging import Merge, cheapest_merges
from castplan.live.channels.optional import OptionalChanges
from castplan.live.channels.plan import ChannelPlan
from castplan.live.channels.user_rule import review_user
from castplan.solvers.tolerance import ROUNDING
from castplan.state.interests import Flow, Group, User

# Work is counted in the users of the flows reviewed.
_REVIEW_OVERHEAD = 10
_WORK_PER_EVENT = 0.5
_MOST_WORK_PER_EVENT = 32
_WORK_PER_PERCENT_SAVED = 2000
"""Savings earn more work, so passes are frequent only while the plan is drifting."""
_FEW_PREFERENCES = 8
"""With no more than these, a review is cheap enough to follow every change."""
_PASSES_PER_FULL_PASS = 4
"""The other passes visit only that fraction of the flows, the most wasteful."""
_MERGE_PRICES_LAST = 0.25
"""Merges are priced again once this share of the memberships may have changed."""


def review_interval(preferences: int) -> int:
    """How many changes to wait for. A review costs as much as there are preferences."""
    return 2 * (preferences - _FEW_PREFERENCES)


class Upkeep:
    def __init__(self, plan: ChannelPlan, flows: dict[str, Flow]) -> None:
        self.flows_due: dict[Flow, None] = {}
        self.users_due: dict[User, None] = {}
        self._plan, self._flows = plan, flows
        self._pass: list[Flow] = []
        """The flows that the current pass has yet to visit, the next one last."""
        self._passes = 0
        self._credit = self._allowance = 0.0
        self._merges: list[Merge] = []
        self._merges_priced_at = -math.inf

    def review_all_flows(self) -> None:
        self.flows_due = dict.fromkeys(sorted(self._flows.values(), key=_waste, reverse=True))

    def start_afresh(self, users: Iterable[User]) -> None:
        """Count everything as just reviewed."""
        self.flows_due, self.users_due = {}, {}
        for flow in self._flows.values():
            flow.changes_until_review = review_interval(len(flow.wanted_by))
        for user in users:
            user.changes_until_review = review_interval(len(user.wants))

    def run(self, changes: OptionalChanges, events: int) -> None:
        """What the revision's moves do not reach stays due."""
        for flow in list(self.flows_due):
            self._review(changes, flow)
            if changes.put_off:
                return
            del self.flows_due[flow]
            if not changes.is_open:
                return
        self._continue_pass(changes, events)
        price = move_price(self._plan)
        for user in list(self.users_due) if changes.is_open else ():
            user.changes_until_review = review_interval(len(user.wants))
            review_user(changes, user, price)
            if not changes.is_open:
                return
            del self.users_due[user]

    def _continue_pass(self, changes: OptionalChanges, events: int) -> None:
        self._credit += _WORK_PER_EVENT * events
        self._allowance = min(0.0, self._allowance) + _MOST_WORK_PER_EVENT * events
        passes = self._passes
        while min(self._credit, self._allowance) > 0 and changes.is_open:
            if not self._pass:
                if self._passes > passes:
                    break
                self._begin_pass()
                continue
            flow = self._pass.pop()
            work, cost = _REVIEW_OVERHEAD + len(flow.wanted_by), self._plan.cost
            self._review(changes, flow)
            self._allowance -= work
            self._credit -= work
            if self._plan.cost < cost:
                self._credit += _WORK_PER_PERCENT_SAVED * 100 * (1 - self._plan.cost / cost)
        self._credit = min(self._credit, _MOST_WORK_PER_EVENT * max(events, len(self._flows)))

    def _begin_pass(self) -> None:
        self._passes += 1
        self._pass = sorted((flow for flow in self._flows.values() if flow.groups), key=_waste)
        if self._passes % _PASSES_PER_FULL_PASS:
            del self._pass[: len(self._pass) * (_PASSES_PER_FULL_PASS - 1) // _PASSES_PER_FULL_PASS]
        self._credit -= len(self._flows) / _PASSES_PER_FULL_PASS

    def _review(self, changes: OptionalChanges, flow: Flow) -> None:
        flow.changes_until_review = review_interval(len(flow.wanted_by))
        if not flow.groups or flow.pin:
            return
        plan = self._plan
        lifetime = _MERGE_PRICES_LAST * plan.memberships + len(plan.groups)
        if not plan.has_spare and plan.moves > self._merges_priced_at + lifetime:
            self._merges = [offer for offer in cheapest_merges(plan) if not offer.harm]
            self._merges_priced_at = plan.moves
        offer = self._merges[-1] if self._merges and not plan.has_spare else None
        if review_flow(changes, flow, offer.price if offer else math.inf):
            self._make_room_for(changes, flow, self._merges.pop())

    def _make_room_for(self, changes: OptionalChanges, flow: Flow, offer: Merge) -> None:
        """Merge two groups so that the flow can have one of its own, if that is still a gain."""
        plan = self._plan
        if not offer.absorbed.users or not offer.absorber.users or offer.absorbed.pinned_flows:
            return
        involved = dict.fromkeys([offer.absorbed, offer.absorber, *flow.groups])
        neighbours = [other for old in flow.groups for other in old.flows]
        cost = self._cost_with_links(involved)

        def change() -> None:
            plan.merge(offer.absorbed, offer.absorber)
            plan.move_flow(flow, plan.spare_group())

        def pays() -> bool:
            return self._cost_with_links(involved | dict.fromkeys(flow.groups)) < cost * (
                1 - ROUNDING
            )

        if changes.attempt(change, pays):
            self._pass += sorted(neighbours, key=_waste)

    def _cost_with_links(self, groups: Iterable[Group]) -> float:
        links = self._plan.links
        return self._plan.cost + (sum(map(links.price_of, groups)) if links else 0.0)


def _waste(flow: Flow) -> float:
    """What it costs to deliver the flow to those who do not want it."""
    return flow.rate * (sum(len(group.users) for group in flow.groups) - len(flow.wanted_by))
