"""Flows, users and preferences, and the channel plan that answers each change to them.

A single new preference is served at once. New users and flows wait for `settle`, as do improvements
and limits, so a batch pays only for what is still there at its end.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from itertools import islice
from typing import TypeVar

from castplan.live.channels import conform
from castplan.live.channels.catalog import FLOW_RULES, PREFERENCE_RULES, USER_RULES
from castplan.live.channels.flow_rule import place_flow
from castplan.live.channels.plan import ChannelPlan
from castplan.live.channels.rollout import ChannelRollout
from castplan.live.channels.upkeep import Upkeep, patience
from castplan.live.layer import Proof
from castplan.live.moves import MoveBudget
from castplan.state.interests import UNLIMITED, Flow, FlowFields, Group, User
from castplan.state.records import listed_size
from castplan.state.settings import Settings
from castplan.state.topology import Topology

_RETRIES = 4

Queued = TypeVar("Queued", User, Group)


class ChannelPlanner:
    def __init__(self, settings: Settings, topology: Topology) -> None:
        self.plan = ChannelPlan(settings)
        self.flows: dict[str, Flow] = {}
        """The flows that exist, and the dormant ones that somebody still wants."""
        self.users: dict[str, User] = {}
        self.misplaced: dict[Flow, None] = {}
        """Pinned flows that are elsewhere, because `max_groups` leaves no room for their group."""
        self.flow_count = self.preference_count = self.id_bytes = self.version = 0
        self.upkeep = Upkeep(self.plan, self.flows)
        self.proof = Proof()
        self.rollout: ChannelRollout | None = None
        self.waiting_users: dict[User, None] = {}
        self.waiting_flows: dict[Flow, None] = {}
        self.topology = topology
        self._limits_changed = False
        self._use_rules(settings)

    @property
    def bound(self) -> float:
        proven = self.proof.bound if self.proof.version == self.version else 0.0
        return min(self.plan.cost, max(self.plan.floor, proven))

    def configure(self, settings: Settings) -> None:
        before, plan = self.plan.settings, self.plan
        self.version += 1
        self.end_rollout()
        plan.configure(settings)
        self._use_rules(settings)
        self._limits_changed = True
        if settings.max_groups_per_user != before.max_groups_per_user:
            for user in self.users.values():
                self.set_limit(user, user.own_limit)
        if before.overlap and not settings.overlap:
            for flow in [flow for flow in self.flows.values() if len(flow.groups) > 1]:
                self._release_all(flow)
                place_flow(plan, flow)
        if settings.max_groups > before.max_groups or _prices(settings) != _prices(before):
            self.upkeep.look_at_all_flows()

    def set_flow(self, name: str, fields: FlowFields, users: Iterable[str]) -> None:
        flow, plan = self._flow(name), self.plan
        rate, sources, pin, flow.plane, flow.max_delay = fields
        self.version += 1
        if not flow.exists:
            flow.exists = True
            self.flow_count += 1
            self.id_bytes += listed_size(name)
        elif rate != flow.rate or pin != flow.pin:
            self.upkeep.flows_due[flow] = None
        plan.set_rate(flow, rate)
        flow.sources = self.topology.move_references(flow.sources, sources)
        plan.changed_groups.update(dict.fromkeys(flow.groups))
        if pin != flow.pin:
            plan.set_pin(flow, pin)
            self.misplaced.pop(flow, None)
            if pin:
                self._release_all(flow)
        if flow.groups:
            for user in map(self.user, users):
                self.prefer(user, name)
            return
        for user in map(self.user, users):
            if flow not in user.wants:
                user.wants[flow] = flow.wanted_by[user] = None
                self.preference_count += 1
        self.waiting_flows[flow] = None

    def set_current_groups(self, flow: Flow, names: Iterable[str]) -> None:
        flow.current_groups = tuple(dict.fromkeys(names))

    def remove_flow(self, name: str) -> None:
        flow = self.flows.get(name)
        if flow is None or not flow.exists:
            return
        self.version += 1
        self._release_all(flow)
        for user in flow.wanted_by if self.plan.holds else ():
            self.plan.let_go_all(user)
        flow.exists, flow.pin, flow.current_groups = False, None, ()
        flow.sources = self.topology.move_references(flow.sources, ())
        self.flow_count -= 1
        self.id_bytes -= listed_size(name)
        self.misplaced.pop(flow, None)
        if not flow.wanted_by:
            del self.flows[name]

    def user(self, name: str) -> User:
        """The user of that name, created if need be."""
        user = self.users.get(name)
        if user is None:
            user = self.users[name] = User(name)
            if self.plan.settings.max_groups_per_user:
                self.set_limit(user, None)
        return user

    def set_limit(self, user: User, own_limit: int | None) -> None:
        self.version += 1
        user.own_limit = own_limit
        self.plan.set_limit(user, own_limit or self.plan.settings.max_groups_per_user or UNLIMITED)

    def set_max_rate(self, user: User, max_rate: float | None) -> None:
        user.max_rate = max_rate

    def locate(
        self, user: User, node: str | None, activity: float, max_delay: float | None
    ) -> None:
        user.max_delay = max_delay
        user.node, user.activity = self.topology.move_reference(user.node, node), activity
        self.plan.changed_users[user.name] = None

    def set_preferences(self, user: User, names: Iterable[str]) -> None:
        wanted = dict.fromkeys(names)
        self._drop_preferences(user, [flow for flow in user.wants if flow.name not in wanted])
        for name in wanted:
            self._add_preference(user, name)
        self.waiting_users[user] = None

    def remove_user(self, name: str) -> None:
        if user := self.users.pop(name, None):
            self._drop_preferences(user, list(user.wants))
            self.upkeep.users_due.pop(user, None)
            self.waiting_users.pop(user, None)
            self.plan.set_limit(user, UNLIMITED)
            self.locate(user, None, 1.0, None)

    def prefer(self, user: User, name: str) -> None:
        flow = self._add_preference(user, name)
        if not flow or user in self.waiting_users:
            return
        if not flow.groups:
            self.waiting_flows[flow] = None
        elif flow.pin:
            self.plan.serve(user, flow, next(iter(flow.groups)))
        else:
            self._preference_rule(self.plan, user, flow)
            user.patience -= 1
            if user.patience < 0:
                self.upkeep.users_due[user] = None

    def forgo(self, user: User, flow: Flow) -> None:
        self._drop_preferences(user, (flow,))
        user.patience -= 1
        if user.patience < 0:
            self.upkeep.users_due[user] = None

    def settle(self, events: int, budget: MoveBudget) -> None:
        """Serve who waits, improve nearby or take a rollout's next step, and meet the limits."""
        for user in self.waiting_users:
            self._place_user(user)
        for flow in self.waiting_flows:
            if flow.exists and flow.wanted_by:
                self._place_flow(flow)
        self.waiting_users, self.waiting_flows = {}, {}
        if self.rollout:
            # Second looks wait: they would undo the steps that only pay once all are taken.
            if self.rollout.advance():
                self.rollout = None
        else:
            self.upkeep.run(events)
        self.conform()

    def conform(self) -> None:
        plan, pinned = self.plan, list(self.misplaced)
        self._honour_pins()
        if len(plan.groups) > plan.settings.max_groups:
            pinned += [flow for g in plan.groups if g.pinned_flows for flow in g.flows if flow.pin]
            conform.reduce_groups(plan)
        if plan.crowded or plan.heavy:
            self._relieve(everything=self._limits_changed)
        self._limits_changed = False
        self.note_misplaced(pinned)

    def _relieve(self, everything: bool) -> None:
        plan = self.plan
        # What could not be repaired before is tried again a few at a time, in turn.
        users = [self.users.get(name) for name in plan.changed_users]
        for user in [*users, *islice(plan.crowded, None if everything else _RETRIES)]:
            if user in plan.crowded:
                plan.let_go_all(user)
                conform.relieve_user(plan, user)
                _to_the_back(plan.crowded, user)
        for group in [*plan.changed_groups, *islice(plan.heavy, None if everything else _RETRIES)]:
            conform.relieve_group(plan, group)
            _to_the_back(plan.heavy, group)

    def note_misplaced(self, flows: Iterable[Flow]) -> None:
        for flow in flows:
            if flow.pin and any(group.name != flow.pin for group in flow.groups):
                self.misplaced[flow] = None
            else:
                self.misplaced.pop(flow, None)

    def end_rollout(self) -> None:
        self.rollout = None
        for user in list(self.plan.holds):
            self.plan.let_go_all(user)

    def _use_rules(self, settings: Settings) -> None:
        self._flow_rule = FLOW_RULES[settings.flow_rule].apply
        self._user_rule = USER_RULES[settings.user_rule].apply
        self._preference_rule = PREFERENCE_RULES[settings.preference_rule].apply

    def _flow(self, name: str) -> Flow:
        flow = self.flows.get(name)
        if flow is None:
            flow = self.flows[name] = Flow(name)
        return flow

    def _add_preference(self, user: User, name: str) -> Flow | None:
        """Returns the flow if it exists and the user did not want it before."""
        flow = self.flows.get(name) or self._flow(name)
        if flow in user.wants:
            return None
        user.wants[flow] = flow.wanted_by[user] = None
        self.preference_count += 1
        self.version += 1
        flow.patience -= 1
        if flow.patience < 0:
            self.upkeep.flows_due[flow] = None
        return flow if flow.exists else None

    def _drop_preferences(self, user: User, flows: Collection[Flow]) -> None:
        plan = self.plan
        if plan.holds:
            plan.let_go_all(user)
        self.preference_count -= len(flows)
        self.version += len(flows)
        for flow in flows:
            if user.wants[flow]:
                plan.release(user, flow)
            del user.wants[flow], flow.wanted_by[user]
            flow.patience -= 1
            if flow.patience < 0:
                self.upkeep.flows_due[flow] = None
            if not flow.wanted_by:
                self.misplaced.pop(flow, None)
                if not flow.exists:
                    del self.flows[flow.name]

    def _place_user(self, user: User) -> None:
        carried = []
        for flow, group in user.wants.items():
            if group or not flow.exists:
                continue
            if not flow.groups:
                self.waiting_flows[flow] = None
            elif flow.pin:
                self.plan.serve(user, flow, next(iter(flow.groups)))
            else:
                carried.append(flow)
        user.patience = patience(len(user.wants))
        if carried:
            self._user_rule(self.plan, user, carried)
        elif user.groups:
            self.upkeep.users_due[user] = None

    def _place_flow(self, flow: Flow) -> None:
        if flow.pin:
            self.plan.move_flow(flow, self.plan.group_named(flow.pin))
        else:
            self._flow_rule(self.plan, flow)
            flow.patience = patience(len(flow.wanted_by))
            self.upkeep.flows_due.pop(flow, None)

    def _release_all(self, flow: Flow) -> None:
        for user in flow.wanted_by if flow.groups else ():
            self.plan.release(user, flow)

    def _honour_pins(self) -> None:
        plan = self.plan
        if not self.misplaced:
            return
        room = plan.settings.max_groups - sum(1 for group in plan.groups if group.pinned_flows)
        for flow in self.misplaced:
            group = plan.group_named(flow.pin or "")
            if group.pinned_flows or room > 0:
                room -= not group.pinned_flows
                plan.move_flow(flow, group)


def _to_the_back(queue: dict[Queued, None], item: Queued) -> None:
    if item in queue:
        queue[item] = queue.pop(item)


def _prices(settings: Settings) -> tuple[float, float, float, bool]:
    return settings.send_weight, settings.delivery_weight, settings.group_cost, settings.overlap
