"""Takes the channel plan to an adopted one, within each revision's budget of moves.

A step moves some of a flow's users to one group, best gain per move first. A step too large for one
revision is spread out: users join early, the flow moves, and they leave late.

A step waits while it would break more of the limits, mix planes or need one group too many. When
all are waiting, the limits give way for a while; if that is not enough, whatever is in the way is
parked in another group.
"""

import heapq
from collections import Counter, deque
from itertools import count
from typing import NamedTuple

from castplan.live.channels.plan import Assignments, ChannelPlan
from castplan.live.moves import MoveBudget
from castplan.live.undo import recording
from castplan.state.interests import Flow, Group, User


class Step(NamedTuple):
    flow: Flow
    group_name: str
    users: list[User]


class ChannelRollout:
    def __init__(self, plan: ChannelPlan, target: Assignments, group_names: set[str]) -> None:
        """`target` has the preferences that move, and `group_names` all the groups at the end."""
        self._plan, self._group_names = plan, group_names
        by_step: dict[tuple[Flow, str], list[User]] = {}
        for (user, flow), group in target.items():
            if group and user.wants[flow] is not group:
                by_step.setdefault((flow, group.name), []).append(user)
        steps = [Step(flow, name, users) for (flow, name), users in by_step.items()]
        self._order = count()
        self._queue = sorted((self._priority(step), next(self._order), step) for step in steps)
        self._urgent: deque[Step] = deque()
        self._blocked: list[Step] = []
        self._progressed = self._breaks_limits = False
        self._parkings_left = 2 * len(group_names)
        joining = {(user, step.group_name) for step in steps for user in step.users}
        holds = [(user, group) for user, groups in plan.holds.items() for group in groups]
        self._lingering = deque((u, group) for u, group in holds if (u, group.name) not in joining)

    def advance(self, budget: MoveBudget) -> bool:
        """Spend one revision's moves. True when there is nothing left to do."""
        plan, whole = self._plan, budget.left
        while budget.left > 0:
            moves, fits = plan.moves, True
            if self._lingering:
                plan.let_go(*self._lingering.popleft())
            elif step := self._next_step():
                fits = self._work_on(step, budget.left, whole)
            elif plan.holds:
                self._lingering += ((u, g) for u, groups in plan.holds.items() for g in groups)
            else:
                return True
            budget.spend(plan.moves - moves)
            if not fits:
                break
        return not (self._lingering or self._urgent or self._queue or self._blocked or plan.holds)

    def _next_step(self) -> Step | None:
        if self._blocked and not self._queue and not self._urgent:
            self._unblock()
        if self._urgent:
            return self._urgent.popleft()
        while self._queue:
            known, _, step = heapq.heappop(self._queue)
            # Gains change as other steps are taken, so the best is priced again before it goes.
            priority = self._priority(step)
            if priority <= known or not self._queue or priority <= self._queue[0][0]:
                return step
            heapq.heappush(self._queue, (priority, next(self._order), step))
        return None

    def _unblock(self) -> None:
        steps, self._blocked = self._blocked, []
        if not self._progressed and self._breaks_limits:
            steps = self._park_for(steps) or self._rename_for(steps)
        self._breaks_limits |= not self._progressed
        self._queue = [(0.0, next(self._order), step) for step in steps]
        self._progressed = False

    def _park_for(self, steps: list[Step]) -> list[Step]:
        """Clear the way for one of the steps. Returns them all, or none if that cannot be done."""
        plan = self._plan
        self._parkings_left -= 1
        for step in steps if self._parkings_left >= 0 else ():
            group = plan.group_named(step.group_name)
            flows = [flow for flow in group.flows if flow.plane not in (None, step.flow.plane)]
            if not group.users and (surplus := self._surplus_groups()):
                group = min(surplus, key=lambda other: len(other.users))
                flows = list(group.flows)
            plane = next(iter(group.planes), None)
            hosts = [host for host in plan.groups if host is not group and host.admits(plane)]
            hosts += [plan.spare_group()] if plan.has_spare else []
            if flows and hosts and not any(flow.pin for flow in flows):
                host = max(
                    hosts, key=lambda h: (plane in h.planes, len(h.users.keys() & group.users))
                )
                self._urgent += (Step(f, host.name, plan.served_by(group, f)) for f in flows)
                return [step, *(other for other in steps if other is not step)]
        return []

    def _rename_for(self, steps: list[Step]) -> list[Step]:
        """As a last resort a group that is to go keeps its name, and stands in for a new one."""
        plan, plane = self._plan, steps[0].flow.plane
        name, stand_ins = (
            steps[0].group_name,
            [g for g in self._surplus_groups() if g.admits(plane)],
        )
        if plan.group_named(name).users or not stand_ins:
            return steps[1:]
        self._group_names.add(stand_ins[0].name)
        return [
            s._replace(group_name=stand_ins[0].name) if s.group_name == name else s for s in steps
        ]

    def _surplus_groups(self) -> list[Group]:
        return [group for group in self._plan.groups if group.name not in self._group_names]

    def _work_on(self, step: Step, moves: float, whole_budget: float) -> bool:
        """Join users ahead of the step, and take it once all have. False if the moves ran out."""
        plan, flow = self._plan, step.flow
        group, users = plan.group_named(step.group_name), self._movers(step)
        joining = [user for user in users if group not in user.groups]
        needed = len(joining) + (group not in flow.groups)
        # A user at its limit cannot join early or leave late.
        at_once = not self._breaks_limits and any(len(u.groups) >= u.limit for u in joining)
        if at_once:
            needed += sum(_only_reason(user, flow) is not None for user in users)
        if (
            not users
            or (at_once and needed > whole_budget)
            or not self._allowed(flow, group, users)
        ):
            self._blocked += [step] if users else []
            self._lingering += ((u, group) for u in step.users if group in plan.holds.get(u, ()))
            return True
        if needed > moves:
            for user in () if at_once else joining[: int(moves)]:
                plan.hold(user, group)
            self._urgent.appendleft(step)
            return False
        for user in users:
            if not at_once and (old := _only_reason(user, flow)):
                plan.hold(user, old)
                self._lingering.append((user, old))
            plan.reassign(user, flow, group)
            plan.let_go(user, group)
        self._progressed = True
        return True

    def _movers(self, step: Step) -> list[User]:
        """Who still has to move. Without overlap that is all who want the flow by now."""
        flow = step.flow
        users = step.users if self._plan.settings.overlap else flow.wanted_by
        if flow.pin not in (None, step.group_name):
            return []
        return [u for u in users if (old := u.wants.get(flow)) and old.name != step.group_name]

    def _allowed(self, flow: Flow, group: Group, users: list[User]) -> bool:
        plan = self._plan
        if not group.users and not plan.has_spare:
            return False
        if not group.admits(flow.plane) and len(plan.planes) <= plan.settings.max_groups:
            return False
        if self._breaks_limits or not plan.limits.exist:
            return True
        broken, moves = plan.limits.broken, plan.moves
        with recording(plan) as before:
            for user in users:
                plan.reassign(user, flow, group)
        allowed = plan.limits.broken <= broken
        plan.assign(before)
        plan.moves = moves
        return allowed

    def _priority(self, step: Step) -> float:
        """The change in cost per move: the more negative, the sooner."""
        settings, flow, rate = self._plan.settings, step.flow, step.flow.rate
        group, users = self._plan.group_named(step.group_name), self._movers(step)
        joins, enters = sum(group not in user.groups for user in users), group not in flow.groups
        sent, delivered = 0.0, group.rate * joins
        if enters:
            sent, delivered = rate, delivered + rate * (len(group.users) + joins)
        leaving = Counter(filter(None, (_only_reason(user, flow) for user in users)))
        for old, served in Counter(user.wants[flow] for user in users).items():
            if old:
                delivered -= old.rate * leaving[old]
                if served == flow.groups[old]:
                    sent -= rate
                    delivered -= rate * (len(old.users) - leaving[old])
        change = settings.send_weight * sent + settings.delivery_weight * delivered
        return change / max(1, enters + joins + leaving.total())


def _only_reason(user: User, flow: Flow) -> Group | None:
    """The group that the user would leave without this flow."""
    group = user.wants[flow]
    return group if group and user.groups[group] == 1 else None
