"""Takes the channel plan to an adopted one within `max_moves` joins and leaves a revision.

A step moves some of a flow's fans to one group, best gain per move first. A step too large for one
revision is spread out: users join early, the flow moves, and they leave late.
"""

import heapq
from collections import Counter, deque
from itertools import count
from typing import NamedTuple

from castplan.live.channels.plan import Assignments, ChannelPlan
from castplan.live.undo import recording
from castplan.state.interests import Flow, Group, User


class Step(NamedTuple):
    flow: Flow
    group_name: str
    users: list[User]


class ChannelRollout:
    def __init__(self, plan: ChannelPlan, target: Assignments) -> None:
        self._plan = plan
        by_step: dict[tuple[Flow, str], list[User]] = {}
        for (user, flow), group in target.items():
            if group and user.wants[flow] is not group:
                by_step.setdefault((flow, group.name), []).append(user)
        steps = [Step(flow, name, users) for (flow, name), users in by_step.items()]
        self._order = count()
        self._queue = sorted((self._priority(step), next(self._order), step) for step in steps)
        self._blocked: list[Step] = []
        self._progressed = False
        self._current: Step | None = None
        self._lingering: deque[tuple[User, Group]] = deque()

    def advance(self) -> bool:
        """Spend one revision's moves. True when there is nothing left to do."""
        plan = self._plan
        moves = plan.settings.max_moves or 1
        while moves > 0:
            if self._lingering:
                before = plan.memberships
                plan.let_go(*self._lingering.popleft())
                moves -= before - plan.memberships
            elif step := self._current or self._next_step():
                moves -= self._work_on(step, moves)
            else:
                for user in list(plan.holds):
                    plan.let_go_all(user)
                return True
        return False

    def _next_step(self) -> Step | None:
        if not self._queue and self._progressed:
            self._queue = [(0.0, next(self._order), step) for step in self._blocked]
            self._blocked, self._progressed = [], False
        while self._queue:
            known, _, step = heapq.heappop(self._queue)
            # Gains change as other steps are taken, so the best is priced again before it goes.
            priority = self._priority(step)
            if priority <= known or not self._queue or priority <= self._queue[0][0]:
                return step
            heapq.heappush(self._queue, (priority, next(self._order), step))
        return None

    def _work_on(self, step: Step, moves: int) -> int:
        """Join users ahead of the step, and take it once all have. Returns the moves made."""
        plan, flow = self._plan, step.flow
        group, users = plan.group_named(step.group_name), self._movers(step)
        joining = [user for user in users if group not in user.groups]
        self._current = None
        if not users or not self._allowed(flow, group, users):
            self._blocked += [step] if users else []
            if plan.holds:
                self._lingering.extend((user, group) for user in step.users)
            return 0
        if plan.has_limits and any(len(user.groups) >= user.limit for user in joining):
            return self._swap_at_once(step, group, users, moves)
        for user in joining[:moves]:
            plan.hold(user, group)
        if len(joining) > moves:
            self._current = step
            return moves
        for user in users:
            if (old := user.wants[flow]) and user.groups[old] == 1:
                plan.hold(user, old)
                self._lingering.append((user, old))
            plan.reassign(user, flow, group)
            plan.let_go(user, group)
        self._progressed = True
        return len(joining)

    def _swap_at_once(self, step: Step, group: Group, users: list[User], moves: int) -> int:
        """A user at its limit cannot join early, so this step must fit in one revision."""
        plan = self._plan
        needed = sum(self._moves(step.flow, group, users))
        if needed > (plan.settings.max_moves or 1):
            self._blocked.append(step)
            return 0
        if needed > moves:
            self._current = step
            return moves
        for user in users:
            plan.reassign(user, step.flow, group)
        self._progressed = True
        return needed

    def _movers(self, step: Step) -> list[User]:
        """Who still has to move. Without overlap that is every fan, including new ones."""
        flow = step.flow
        users = step.users if self._plan.settings.overlap else flow.wanted_by
        if flow.pin not in (None, step.group_name):
            return []
        return [u for u in users if (old := u.wants.get(flow)) and old.name != step.group_name]

    def _allowed(self, flow: Flow, group: Group, users: list[User]) -> bool:
        plan = self._plan
        if not group.users and not plan.has_spare:
            return False
        if not plan.has_limits:
            return True
        broken = plan.score.broken
        with recording(plan) as before:
            for user in users:
                plan.reassign(user, flow, group)
        allowed = plan.score.broken <= broken
        plan.assign(before)
        return allowed

    def _moves(self, flow: Flow, group: Group, users: list[User]) -> tuple[int, int]:
        joins = sum(group not in user.groups for user in users)
        return joins, sum(_only_reason(user, flow) is not None for user in users)

    def _priority(self, step: Step) -> float:
        """The change in cost per move: the more negative, the sooner."""
        settings, flow, rate = self._plan.settings, step.flow, step.flow.rate
        group, users = self._plan.group_named(step.group_name), self._movers(step)
        joins, leaves = self._moves(flow, group, users)
        sent, delivered = 0.0, group.rate * joins
        if group not in flow.groups:
            sent, delivered = rate, delivered + rate * (len(group.users) + joins)
        leaving = Counter(_only_reason(user, flow) for user in users)
        for old, served in Counter(user.wants[flow] for user in users).items():
            if old:
                delivered -= old.rate * leaving[old]
                if served == flow.groups[old]:
                    sent -= rate
                    delivered -= rate * (len(old.users) - leaving[old])
        change = settings.send_weight * sent + settings.delivery_weight * delivered
        return change / max(1, joins + leaves)


def _only_reason(user: User, flow: Flow) -> Group | None:
    """The group that the user would leave without this flow."""
    group = user.wants[flow]
    return group if group and user.groups[group] == 1 else None
