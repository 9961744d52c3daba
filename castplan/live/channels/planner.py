"""Flows, users and preferences, and the channel plan that answers each change to them."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from castplan.live.channels.capacity_repair import CapacityRepair
from castplan.live.channels.conform import Misplaced, conform
from castplan.live.channels.limit_repair import LimitRepair
from castplan.live.channels.links import ChannelLinks
from castplan.live.channels.optional import OptionalChanges
from castplan.live.channels.placing import Placer
from castplan.live.channels.plan import ChannelPlan
from castplan.live.channels.rollout import ChannelRollout
from castplan.live.channels.upkeep import Upkeep
from castplan.live.layer import Proof
from castplan.live.moves import MoveBudget
from castplan.state.interests import UNLIMITED, Flow, FlowFields, User
from castplan.state.records import listed_size
from castplan.state.settings import Settings
from castplan.state.topology import Topology


class ChannelPlanner:
    def __init__(self, settings: Settings, topology: Topology) -> None:
        self.plan = ChannelPlan(settings)
        self.flows: dict[str, Flow] = {}
        """The flows that exist, and the dormant ones that somebody still wants."""
        self.users: dict[str, User] = {}
        self.misplaced: Misplaced = {}
        """Pinned flows that are elsewhere, because `max_groups` or a plane leaves no room."""
        self.flow_count = self.preference_count = self.id_bytes = 0
        self.waiting_preferences = 0
        """Preferences for flows that do not exist."""
        self.version = 0
        """Rises whenever the inputs change."""
        self.upkeep = Upkeep(self.plan, self.flows)
        self.placer = Placer(self.plan, self.upkeep)
        self.limit_repair = LimitRepair(self.plan, self.users)
        self.capacity_repair = CapacityRepair(self.plan)
        self.links = ChannelLinks(self.plan, self.flows, topology)
        self.proof = self.traffic_proof = Proof()
        self.rollout: ChannelRollout | None = None
        self.topology = topology
        self.waits_for_an_event = False
        """A restart moves nobody, so after one nothing is improved until an event comes."""
        self._may_improve = False
        self.plan.limits.set_group_rate(settings.max_group_rate, ())

    @property
    def bound(self) -> float:
        proven = self.proof.bound if self.proof.version == self.version else 0.0
        return min(self.plan.cost, max(self.plan.floor, proven))

    @property
    def objective_bound(self) -> float:
        """On the cost with weighted link traffic."""
        holds = self.traffic_proof.version == (self.version, self.topology.version)
        traffic = self.traffic_proof.bound if holds else 0.0
        return min(self.links.score.cost, self.bound + self.links.weight * traffic)

    @property
    def broken_limits(self) -> dict[str, int]:
        limits = self.plan.limits
        return {
            "max_groups_per_user": len(limits.excess_joins),
            "max_group_rate": len(limits.excess_rate),
            "max_rate": len(limits.excess_received),
            "pins": len(self.misplaced),
        }

    def configure(self, settings: Settings) -> None:
        plan = self.plan
        before, plan.settings = plan.settings, settings
        self.placer.configure(settings)
        if settings.poses_the_same_problem(before):
            return
        self.version += 1
        self.end_rollout()
        self.placer.today.end_load()
        plan.limits.set_group_rate(settings.max_group_rate, plan.groups)
        if settings.max_groups_per_user != before.max_groups_per_user:
            for user in self.users.values():
                self.set_limit(user, user.own_limit)
        self.limit_repair.try_all_again()
        self.capacity_repair.try_all_again()
        if settings.max_groups > before.max_groups or _prices(settings) != _prices(before):
            self.upkeep.review_all_flows()

    def set_flow(self, name: str, fields: FlowFields, users: Iterable[str]) -> None:
        flow, plan = self._flow(name), self.plan
        rate, sources, pin, plane, flow.max_delay = fields
        self.version += 1
        if not flow.exists:
            flow.exists = True
            self.flow_count += 1
            self.id_bytes += listed_size(name)
            self.waiting_preferences -= len(flow.wanted_by)
        elif rate != flow.rate or pin != flow.pin:
            self.upkeep.flows_due[flow] = None
            self.placer.today.end_load()
        plan.set_rate(flow, rate)
        plan.set_plane(flow, plane)
        plan.set_sources(flow, self.topology.move_references(flow.sources, sources))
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
        self.placer.waiting_flows[flow] = None

    def set_current_groups(self, flow: Flow, names: Iterable[str]) -> None:
        self.placer.today.forget(flow)
        flow.current_groups = tuple(dict.fromkeys(names))
        if flow.current_groups:
            self.placer.today.unused[flow] = self.placer.waiting_flows[flow] = None
            if not flow.pin:
                self._release_all(flow)

    def remove_flow(self, name: str) -> None:
        flow = self.flows.get(name)
        if flow is None or not flow.exists:
            return
        self.version += 1
        self._release_all(flow)
        for user in flow.wanted_by if self.plan.holds else ():
            self.plan.let_go_if_idle(user)
        flow.exists, flow.pin = False, None
        flow.sources = self.topology.move_references(flow.sources, ())
        self.flow_count -= 1
        self.id_bytes -= listed_size(name)
        self.waiting_preferences += len(flow.wanted_by)
        self.placer.today.end_load()
        self._unplaced(flow)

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
        limit = own_limit or self.plan.settings.max_groups_per_user or UNLIMITED
        self.plan.limits.set_join_limit(user, limit)
        if user in self.plan.limits.excess_joins:
            self.plan.changed_users[user.name] = None

    def set_max_rate(self, user: User, max_rate: float | None) -> None:
        self.version += 1
        self.plan.limits.set_user_rate(user, max_rate)
        self.plan.changed_users[user.name] = None

    def locate(
        self, user: User, node: str | None, activity: float, max_delay: float | None
    ) -> None:
        self.version += 1
        user.activity, user.max_delay = activity, max_delay
        self.plan.set_node(user, self.topology.move_reference(user.node, node))

    def set_preferences(self, user: User, names: Iterable[str]) -> None:
        wanted = dict.fromkeys(names)
        if dropped := [flow for flow in user.wants if flow.name not in wanted]:
            self._drop_preferences(user, dropped)
        self._add_preferences(user, wanted)
        self.placer.waiting_users[user] = None

    def remove_user(self, name: str) -> None:
        if user := self.users.pop(name, None):
            self.plan.release_user(user)
            self._drop_preferences(user, list(user.wants))
            self.upkeep.users_due.pop(user, None)
            self.placer.waiting_users.pop(user, None)
            self.plan.limits.set_join_limit(user, UNLIMITED)
            if user.max_rate is not None:
                self.plan.limits.set_user_rate(user, None)
            self.locate(user, None, 1.0, None)

    def prefer(self, user: User, name: str) -> None:
        for flow in self._add_preferences(user, (name,)):
            self.placer.place_preference(user, flow)
            user.changes_until_review -= 1
            if user.changes_until_review < 0:
                self.upkeep.users_due[user] = None

    def forgo(self, user: User, flow: Flow) -> None:
        self._drop_preferences(user, (flow,))
        user.changes_until_review -= 1
        if user.changes_until_review < 0:
            self.upkeep.users_due[user] = None

    def settle(self, events: int, budget: MoveBudget) -> None:
        """Make the forced changes, and then as many optional ones as the budget allows."""
        changes = OptionalChanges(self.plan, budget)
        self.links.update_map()
        self.placer.place_waiting(changes)
        conform(self.plan, self.misplaced)
        # A rollout has the moves to itself: its steps may pay only once all are taken.
        self.waits_for_an_event &= not events
        self._may_improve = not (
            self.rollout or self.placer.today.loaded or self.waits_for_an_event
        )
        if self.rollout and self.rollout.advance(budget):
            self.rollout = None
        if self._may_improve and changes.is_open:
            self._let_go_of_holds(budget)
            self.limit_repair.run(changes, events)
            if not self.links.limited_links:
                self._run_upkeep(changes, events)

    def settle_on_trees(self, events: int, budget: MoveBudget) -> None:
        """Call once the trees have settled. Under capacities, changes are tried on them."""
        if self._may_improve and self.links.limited_links:
            changes = OptionalChanges(self.plan, budget, self.links.trees)
            self.capacity_repair.run(changes, self.links.trees, events)
            self._run_upkeep(changes, events)
        self.links.update_automatic_weight()

    def end_rollout(self) -> None:
        """The memberships that it held go as the budgets of later revisions allow."""
        self.rollout = None

    def _run_upkeep(self, changes: OptionalChanges, events: int) -> None:
        if changes.is_open and not self.placer.follows_a_paper:
            self.upkeep.run(changes, events)

    def _let_go_of_holds(self, budget: MoveBudget) -> None:
        plan = self.plan
        while plan.holds and budget.allows(1):
            user, moves = next(reversed(plan.holds)), plan.moves
            plan.let_go(user, next(iter(plan.holds[user])))
            budget.spend(plan.moves - moves)

    def _flow(self, name: str) -> Flow:
        flow = self.flows.get(name)
        if flow is None:
            flow = self.flows[name] = Flow(name)
        return flow

    def _add_preferences(self, user: User, names: Iterable[str]) -> list[Flow]:
        """Returns the flows that exist and that the user did not want before."""
        wants, before, existing = user.wants, len(user.wants), []
        for name in names:
            flow = self.flows.get(name) or self._flow(name)
            if flow in wants:
                continue
            wants[flow] = flow.wanted_by[user] = None
            if not flow.exists:
                self.waiting_preferences += 1
                continue
            existing.append(flow)
            flow.changes_until_review -= 1
            if flow.changes_until_review < 0:
                self.upkeep.flows_due[flow] = None
        self.preference_count += len(wants) - before
        self.version += len(wants) - before
        return existing

    def _drop_preferences(self, user: User, flows: Collection[Flow]) -> None:
        plan = self.plan
        self.preference_count -= len(flows)
        self.version += len(flows)
        if self.placer.today.loaded:
            self.placer.today.end_load()
        for flow in flows:
            if user.wants[flow]:
                plan.release(user, flow)
            elif not flow.exists:
                self.waiting_preferences -= 1
            del user.wants[flow], flow.wanted_by[user]
            flow.changes_until_review -= 1
            if not flow.wanted_by:
                self.upkeep.abandoned_flows += 1
                self._unplaced(flow)
            elif flow.changes_until_review < 0:
                self.upkeep.flows_due[flow] = None
        if plan.holds:
            plan.let_go_if_idle(user)

    def _unplaced(self, flow: Flow) -> None:
        """The flow has been removed, or has lost its last user."""
        self.misplaced.pop(flow, None)
        self.upkeep.flows_due.pop(flow, None)
        self.placer.today.forget(flow)
        if not flow.exists and not flow.wanted_by:
            del self.flows[flow.name]

    def _release_all(self, flow: Flow) -> None:
        for user in flow.wanted_by if flow.groups else ():
            self.plan.release(user, flow)


def _prices(settings: Settings) -> tuple[object, ...]:
    weights = settings.send_weight, settings.delivery_weight, settings.link_weight
    return *weights, settings.group_cost, settings.overlap
