"""The channel plan: the group that serves each preference.

A group carries a flow, and a user joins a group, exactly while a preference needs it, so removals
tidy up by themselves and every state delivers what is wanted. Totals are exact and always current.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from castplan.live.layer import Score
from castplan.live.undo import recording
from castplan.state.exact import to_exact, to_float
from castplan.state.interests import UNLIMITED, Flow, Group, User, group_number
from castplan.state.settings import Settings

_RATE_TOLERANCE = 1 + 1e-9


Assignments = dict[tuple[User, Flow], Group | None]


class ChannelPlan:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.groups: dict[Group, None] = {}
        """The groups in use."""
        self.named: dict[str, Group] = {}
        """Those, and the ones that emptied in this revision."""
        self.changed_users: dict[str, None] = {}
        self.changed_groups: dict[Group, None] = {}
        self.crowded: dict[User, None] = {}
        """Users in more groups than they may be."""
        self.heavy: dict[Group, None] = {}
        """Groups above `max_group_rate`."""
        self.memberships = 0
        self.extra_copies = 0
        self.holds: dict[User, dict[Group, None]] = {}
        """Memberships that no preference needs, kept for a while by a rollout."""
        self.undo_log: Assignments | None = None
        self._vacated: dict[Group, None] = {}
        self._next_number = 1
        self._sent = self._delivered = self._wanted_once = self._wanted_by_all = 0
        self._limited_users = self._excess_joins = self._excess_rate = 0
        self._rate_limit: int | None = None

    @property
    def cost(self) -> float:
        return self._priced(self._sent, self._delivered, len(self.groups))

    @property
    def floor(self) -> float:
        """The cost if each flow were sent once, and only to those who want it."""
        return self._priced(self._wanted_once, self._wanted_by_all, min(1, len(self.groups)))

    @property
    def unwanted_traffic(self) -> float:
        return to_float(self._delivered - self._wanted_by_all)

    @property
    def score(self) -> Score:
        return Score((self._excess_joins, to_float(self._excess_rate)), self.cost)

    @property
    def has_spare(self) -> bool:
        return len(self.groups) < self.settings.max_groups

    @property
    def has_limits(self) -> bool:
        return bool(self._limited_users) or self._rate_limit is not None

    def configure(self, settings: Settings) -> None:
        self.settings = settings
        limit = settings.max_group_rate
        self._rate_limit = None if limit is None else to_exact(limit * _RATE_TOLERANCE)
        self._excess_rate = sum(map(self._excess, self.groups))
        self.heavy = dict.fromkeys(filter(self._excess, self.groups))

    def set_limit(self, user: User, limit: int) -> None:
        joined = len(user.groups)
        self._excess_joins += max(0, joined - limit) - max(0, joined - user.limit)
        self._limited_users += (limit != UNLIMITED) - (user.limit != UNLIMITED)
        user.limit = limit
        if joined > limit:
            self.crowded[user] = self.changed_users[user.name] = None
        else:
            self.crowded.pop(user, None)

    def set_rate(self, flow: Flow, rate: float) -> None:
        change = to_exact(rate) - flow.exact_rate
        flow.rate, flow.exact_rate = rate, flow.exact_rate + change
        self._wanted_once += change if flow.groups else 0
        for group, served in flow.groups.items():
            self._wanted_by_all += change * served
            self._add_rate(group, change)

    def set_pin(self, flow: Flow, pin: str | None) -> None:
        for group in flow.groups:
            group.pinned_flows += (pin == group.name) - (flow.pin == group.name)
        flow.pin = pin

    def group_named(self, name: str) -> Group:
        group = self.named.get(name)
        if group is None:
            group = self.named[name] = Group(name)
            self._vacated[group] = None
        return group

    def spare_group(self) -> Group:
        """An empty group. It counts as in use once it serves something."""
        for group in self._vacated:
            if group_number(group.name):
                return group
        return self.new_group()

    def new_group(self) -> Group:
        while f"g{self._next_number}" in self.named:
            self._next_number += 1
        return self.group_named(f"g{self._next_number}")

    def take_changed_users(self) -> dict[str, None]:
        changed, self.changed_users = self.changed_users, {}
        return changed

    def take_changed_groups(self) -> list[Group]:
        """Ends the revision: the groups that emptied in it are forgotten."""
        changed, self.changed_groups = list(self.changed_groups), {}
        for group in self._vacated:
            del self.named[group.name]
            self._next_number = min(
                self._next_number, group_number(group.name) or self._next_number
            )
        self._vacated = {}
        return changed

    def serve(self, user: User, flow: Flow, group: Group) -> None:
        """Serve a preference that nothing serves."""
        if self.undo_log is not None:
            self.undo_log.setdefault((user, flow), None)
        user.wants[flow] = group
        self._wanted_by_all += flow.exact_rate
        if group in flow.groups:
            flow.groups[group] += 1
        else:
            self._carry(group, flow)
        if group in user.groups:
            user.groups[group] += 1
        else:
            self._join(group, user)

    def release(self, user: User, flow: Flow) -> None:
        """Stop serving a preference, if anything does."""
        group = user.wants[flow]
        if group is None:
            return
        if self.undo_log is not None:
            self.undo_log.setdefault((user, flow), group)
        user.wants[flow] = None
        self._wanted_by_all -= flow.exact_rate
        if served := flow.groups[group] - 1:
            flow.groups[group] = served
        else:
            self._drop(group, flow)
        if reasons := user.groups[group] - 1:
            user.groups[group] = reasons
        else:
            self._leave(group, user)

    def reassign(self, user: User, flow: Flow, group: Group | None) -> None:
        if user.wants[flow] is not group:
            self.release(user, flow)
            if group:
                self.serve(user, flow, group)

    def move_flow(self, flow: Flow, group: Group) -> None:
        """Serve all of a flow's fans from one group."""
        for user in flow.wanted_by:
            self.reassign(user, flow, group)

    def assign(self, assignments: Assignments) -> None:
        for (user, flow), group in assignments.items():
            self.reassign(user, flow, group)

    @contextmanager
    def only_if_better(self) -> Iterator[None]:
        score = self.score
        with recording(self) as before:
            yield
        if not self.score.beats(score):
            self.assign(before)

    def hold(self, user: User, group: Group) -> None:
        held = self.holds.setdefault(user, {})
        if group not in held:
            held[group] = None
            if group in user.groups:
                user.groups[group] += 1
            else:
                self._join(group, user)

    def let_go(self, user: User, group: Group) -> None:
        if group in self.holds.get(user, ()):
            del self.holds[user][group]
            if not self.holds[user]:
                del self.holds[user]
            user.groups[group] -= 1
            if not user.groups[group]:
                self._leave(group, user)

    def let_go_all(self, user: User) -> None:
        for group in list(self.holds.get(user, ())):
            self.let_go(user, group)

    def _priced(self, sent: int, delivered: int, groups: int) -> float:
        settings = self.settings
        return (
            settings.send_weight * to_float(sent)
            + settings.delivery_weight * to_float(delivered)
            + settings.group_cost * groups
        )

    def _join(self, group: Group, user: User) -> None:
        if not group.users:
            self._open(group)
        user.groups[group] = 1
        group.users[user] = self.changed_users[user.name] = None
        self.memberships += 1
        self._delivered += group.exact_rate
        if len(user.groups) > user.limit:
            self._excess_joins += 1
            self.crowded[user] = None

    def _leave(self, group: Group, user: User) -> None:
        if len(user.groups) > user.limit:
            self._excess_joins -= 1
            if len(user.groups) == user.limit + 1:
                del self.crowded[user]
        del user.groups[group], group.users[user]
        self.changed_users[user.name] = None
        self.memberships -= 1
        self._delivered -= group.exact_rate
        if not group.users:
            del self.groups[group]
            self._vacated[group] = self.changed_groups[group] = None

    def _open(self, group: Group) -> None:
        del self._vacated[group]
        self.groups[group] = self.changed_groups[group] = None

    def _carry(self, group: Group, flow: Flow) -> None:
        if flow.groups:
            self.extra_copies += 1
        else:
            self._wanted_once += flow.exact_rate
        flow.groups[group] = 1
        group.flows[flow] = None
        group.pinned_flows += flow.pin == group.name
        self._add_rate(group, flow.exact_rate)

    def _drop(self, group: Group, flow: Flow) -> None:
        del flow.groups[group], group.flows[flow]
        if flow.groups:
            self.extra_copies -= 1
        else:
            self._wanted_once -= flow.exact_rate
        group.pinned_flows -= flow.pin == group.name
        self._add_rate(group, -flow.exact_rate)

    def _add_rate(self, group: Group, change: int) -> None:
        before = self._excess(group)
        group.exact_rate += change
        group.rate = to_float(group.exact_rate)
        self._sent += change
        self._delivered += change * len(group.users)
        self.changed_groups[group] = None
        if (excess := self._excess(group)) != before:
            self._excess_rate += excess - before
            if excess:
                self.heavy[group] = None
            else:
                del self.heavy[group]

    def _excess(self, group: Group) -> int:
        return 0 if self._rate_limit is None else max(0, group.exact_rate - self._rate_limit)
