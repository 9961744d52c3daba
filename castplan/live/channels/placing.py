"""Serves new preferences, users and flows by the rules that the settings name.

A single new preference is served at once. New users and flows wait for the end of the revision, so
a batch pays only for what is still there then. Under the brakes a user only joins groups, since
copying a flow for it would be optional; a review may copy later.
"""

from itertools import chain

from castplan.live.channels.catalog import FLOW_RULES, PREFERENCE_RULES, USER_RULES
from castplan.live.channels.flow_rule import place_flow
from castplan.live.channels.optional import OptionalChanges
from castplan.live.channels.plan import ChannelPlan
from castplan.live.channels.today import Today
from castplan.live.channels.upkeep import Upkeep, review_interval
from castplan.live.channels.user_rule import join_cover, review_user
from castplan.solvers.method import DEFAULT_METHOD
from castplan.state.interests import Flow, User
from castplan.state.settings import Settings


class Placer:
    def __init__(self, plan: ChannelPlan, upkeep: Upkeep) -> None:
        self.waiting_users: dict[User, None] = {}
        self.waiting_flows: dict[Flow, None] = {}
        self.today = Today(plan)
        self._plan, self._upkeep = plan, upkeep
        self.configure(plan.settings)

    def configure(self, settings: Settings) -> None:
        rules = settings.flow_rule, settings.user_rule, settings.preference_rule
        self.follows_a_paper = any(rule != DEFAULT_METHOD for rule in rules)
        """Then there is no upkeep, so that the plan is what the paper's rule makes it."""
        self._flow_rule = FLOW_RULES[settings.flow_rule].apply
        self._user_rule = USER_RULES[settings.user_rule].apply
        self._preference_rule = PREFERENCE_RULES[settings.preference_rule].apply
        self._is_braked = settings.frozen or settings.max_moves is not None

    def place_preference(self, user: User, flow: Flow) -> None:
        if user in self.waiting_users:
            return
        if not flow.groups:
            self.waiting_flows[flow] = None
        elif flow.pin:
            self._plan.serve(user, flow, next(iter(flow.groups)))
        elif self._is_braked or self.today.loaded:
            self.waiting_users[user] = None
        else:
            self._preference_rule(self._plan, user, flow)

    def place_waiting(self, changes: OptionalChanges) -> None:
        users, flows, plan = self.waiting_users, self.waiting_flows, self._plan
        frozen = changes.budget.left <= 0
        concerned = chain(users, *(flow.wanted_by for flow in flows)) if frozen else ()
        newcomers = {user for user in concerned if not user.groups}
        if self.today.unused or self.today.loaded:
            self.today.serve(users, flows)
        for user in users:
            self._place_user(changes, user)
        for flow in flows:
            if not flow.exists or not flow.wanted_by:
                continue
            if flow.groups:
                self._place_latecomers(flow)
            elif flow.pin:
                plan.move_flow(flow, plan.group_named(flow.pin))
            elif frozen and any(user.groups and user not in newcomers for user in flow.wanted_by):
                # At this price no saving makes up for one more join.
                place_flow(plan, flow, price_of_a_move=plan.cost + flow.rate * plan.memberships + 1)
                self._upkeep.flows_due[flow] = None
            else:
                self._flow_rule(plan, flow)
                flow.changes_until_review = review_interval(len(flow.wanted_by))
                self._upkeep.flows_due.pop(flow, None)
        self.waiting_users, self.waiting_flows = {}, {}

    def _place_user(self, changes: OptionalChanges, user: User) -> None:
        plan, carried = self._plan, []
        for flow, group in user.wants.items():
            if group or not flow.exists:
                continue
            if not flow.groups:
                self.waiting_flows[flow] = None
            elif flow.pin:
                plan.serve(user, flow, next(iter(flow.groups)))
            else:
                carried.append(flow)
        user.changes_until_review = review_interval(len(user.wants))
        if changes.budget.is_limited or self.today.loaded or not carried:
            join_cover(plan, user, carried)
            self._upkeep.users_due[user] = None
            return
        self._user_rule(plan, user, carried)
        if self._user_rule is join_cover:
            review_user(changes, user, price_of_a_move=0.0)

    def _place_latecomers(self, flow: Flow) -> None:
        """The flow was placed for some of its users while it waited."""
        for user in flow.wanted_by:
            if not user.wants[flow]:
                join_cover(self._plan, user, [flow])
