"""Reviews: the small improvements that keep the channel plan from drifting.

A flow or user is reviewed once enough of its own preferences have changed. A flow's place also goes
stale when the flows beside it change, so each revision continues a pass over the flows that waste
most. Whole groups are looked at in the same way.
"""

import math
from collections.abc import Iterable
from functools import partial

from castplan.live.channels.flow_rule import move_price, review_flow
from castplan.live.channels.optional import OptionalChanges
from castplan.live.channels.plan import ChannelPlan
from castplan.live.channels.regrouping import Regrouping
from castplan.live.channels.user_rule import review_user
from castplan.live.channels.work import WorkAccount
from castplan.state.interests import Flow, User

_WORK_PER_EVENT, _WORK_PER_PERCENT_SAVED = 0.5, 2000
_WORK_PER_ABANDONED_FLOW = 200
"""Flows that lose their last user are the sign that interests are moving on."""
_REVIEW_OVERHEAD = 10
"""The work of reviewing a flow, beside that for its users."""
_DUE_WORK, _DUE_WORK_PER_EVENT = 100_000, 100
"""What a revision may spend on the reviews that are due, as all are after a change of prices."""
_FEW_PREFERENCES = 8
"""With no more than these, a review is cheap enough to follow every change."""
_MANY_PREFERENCES = 32
"""With more than these, those who come and go mostly even out, and reviews are rarer still."""
_PASSES_PER_FULL_PASS = 4
"""The other passes visit only that fraction of the flows, the most wasteful."""


def review_interval(preferences: int) -> int:
    """How many changes to wait for. A review costs as much as there are preferences."""
    return 2 * (preferences - _FEW_PREFERENCES) + 4 * max(0, preferences - _MANY_PREFERENCES)


class Upkeep:
    def __init__(self, plan: ChannelPlan, flows: dict[str, Flow]) -> None:
        self.flows_due: dict[Flow, None] = {}
        self.users_due: dict[User, None] = {}
        self.abandoned_flows = 0
        self._plan, self._flows = plan, flows
        self._pass: list[Flow] = []
        """The flows that the current pass has yet to visit, the next one last."""
        self._passes = 0
        self._work = WorkAccount(_WORK_PER_EVENT, _WORK_PER_PERCENT_SAVED)
        self._regrouping = Regrouping(plan)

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
        """What the revision's moves and work do not reach stays due."""
        end = changes.work + _DUE_WORK + _DUE_WORK_PER_EVENT * events
        for flow in list(self.flows_due):
            if changes.work > end:
                return
            self._review(changes, flow)
            changes.add_work(_REVIEW_OVERHEAD + len(flow.wanted_by))
            if changes.put_off:
                return
            del self.flows_due[flow]
            if not changes.is_open:
                return
        bonus, self.abandoned_flows = _WORK_PER_ABANDONED_FLOW * self.abandoned_flows, 0
        self._review_next(self._regrouping.run(changes, events, bonus))
        self._continue_pass(changes, events, bonus)
        price = move_price(self._plan)
        for user in list(self.users_due) if changes.is_open else ():
            user.changes_until_review = review_interval(len(user.wants))
            review_user(changes, user, price)
            if not changes.is_open or changes.work > end:
                return
            del self.users_due[user]

    def _continue_pass(self, changes: OptionalChanges, events: int, bonus: float) -> None:
        self._work.begin_revision(events, bonus, len(self._flows))
        passes = self._passes
        while self._work.is_open and changes.is_open and (self._pass or self._passes == passes):
            if not self._pass:
                self._begin_pass()
                continue
            flow, cost, began = self._pass.pop(), self._plan.cost, changes.work
            self._review(changes, flow)
            work = _REVIEW_OVERHEAD + len(flow.wanted_by) + changes.work - began
            self._work.spend(work, cost, self._plan.cost)

    def _begin_pass(self) -> None:
        self._passes += 1
        self._pass = sorted((flow for flow in self._flows.values() if flow.groups), key=_waste)
        if self._passes % _PASSES_PER_FULL_PASS:
            del self._pass[: len(self._pass) * (_PASSES_PER_FULL_PASS - 1) // _PASSES_PER_FULL_PASS]
        self._work.spend(len(self._flows) / _PASSES_PER_FULL_PASS)

    def _review(self, changes: OptionalChanges, flow: Flow) -> None:
        flow.changes_until_review = review_interval(len(flow.wanted_by))
        if not flow.groups or flow.pin:
            return
        if review_flow(changes, flow, self._regrouping.price_of_a_group()):
            neighbours = [other for old in flow.groups for other in old.flows]
            fill = partial(self._plan.move_flow, flow)
            if self._regrouping.found_group(changes, flow.groups, fill):
                self._review_next(neighbours)
            else:
                review_flow(changes, flow, math.inf)

    def _review_next(self, flows: list[Flow]) -> None:
        if flows:
            first = dict.fromkeys(flows)
            self._pass = [f for f in self._pass if f not in first] + sorted(first, key=_waste)


def _waste(flow: Flow) -> float:
    """What it costs to deliver the flow to those who do not want it."""
    return flow.rate * (sum(len(group.users) for group in flow.groups) - len(flow.wanted_by))
