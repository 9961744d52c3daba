"""Puts another channel plan in place of the live one, so that it can be judged and taken back."""

from collections.abc import Callable

from castplan.live.channels.capacity_repair import CapacityRepair
from castplan.live.channels.conform import conform, note_misplaced
from castplan.live.channels.flow_rule import place_flow
from castplan.live.channels.limit_repair import LimitRepair
from castplan.live.channels.optional import OptionalChanges
from castplan.live.channels.plan import Assignments
from castplan.live.channels.planner import ChannelPlanner
from castplan.live.channels.real_trees import TreeTrial
from castplan.live.channels.rollout import ChannelRollout
from castplan.live.channels.user_rule import place_preference
from castplan.live.layer import Candidate
from castplan.live.moves import MoveBudget
from castplan.live.undo import recording
from castplan.state.interests import Flow, Group, User


class ChannelTrial:
    """A trial ignores the brakes. If it stays, it ends a rollout and a load of today's groups.

    Where links matter it is made on the real trees too, which must be settled.
    """

    def __init__(self, planner: ChannelPlanner) -> None:
        self._planner = planner
        self._before = Assignments()
        self._holds: list[tuple[User, Group]] = []
        self._rollout: ChannelRollout | None = None
        self._loaded: dict[Flow, tuple[str, ...]] = {}
        self._weight = 0.0
        self._on_trees: TreeTrial | None = None
        self._repairs: OptionalChanges | None = None

    def undo(self) -> None:
        planner, plan = self._planner, self._planner.plan
        if self._repairs:
            self._repairs.undo_on_trees()
        plan.assign(self._before)
        for user, group in self._holds:
            plan.hold(user, group)
        if self._on_trees:
            self._on_trees.undo()
        planner.links.set_automatic_weight(self._weight)
        note_misplaced(planner.misplaced, (flow for _, flow in self._before if flow.pin))
        planner.rollout, planner.placer.today.loaded = self._rollout, self._loaded

    def roll_out(self) -> None:
        target = {(user, flow): user.wants[flow] for user, flow in self._before}
        names = {group.name for group in self._planner.plan.groups}
        weight = self._planner.links.automatic_weight
        self.undo()
        self._planner.links.set_automatic_weight(weight)
        self._planner.placer.today.end_load()
        self._planner.rollout = ChannelRollout(self._planner.plan, target, names)

    def _try(
        self, rearrange: Callable[[], None], automatic_weight: float | None = None
    ) -> Candidate:
        """`rearrange` releases the preferences that the other plan says nothing about."""
        planner, plan = self._planner, self._planner.plan
        links, self._weight = planner.links, planner.links.automatic_weight
        links.set_automatic_weight(automatic_weight or self._weight)
        live, size = links.score, plan.memberships + sum(len(group.flows) for group in plan.groups)
        members = {group: (set(group.users), set(group.flows)) for group in plan.groups}
        self._rollout, self._loaded = planner.rollout, planner.placer.today.loaded
        planner.rollout, planner.placer.today.loaded = None, {}
        self._holds = plan.let_go_all()
        with recording(plan) as self._before:
            rearrange()
            for user, flow in [(u, f) for u, f in self._before if not u.wants[f]]:
                self._catch_up(user, flow)
            conform(plan, planner.misplaced)
            LimitRepair(plan, planner.users).run(OptionalChanges(plan, MoveBudget()), events=0)
            if links.matter:
                self._on_trees = links.trees.follow(True)
                self._repairs = OptionalChanges(plan, MoveBudget(), links.trees)
                CapacityRepair(plan).run(self._repairs, links.trees, events=0)
        moves = 0
        for group in members | plan.groups:
            users, flows = members.get(group, (set(), set()))
            moves += len(group.users.keys() ^ users) + len(group.flows.keys() - flows)
        return Candidate(live, links.score, moves, size)

    def _catch_up(self, user: User, flow: Flow) -> None:
        if not flow.groups:
            place_flow(self._planner.plan, flow)
        elif not user.wants[flow]:
            place_preference(self._planner.plan, user, flow)
