"""The channel plan: the group that serves each preference.

A group carries a flow, and a user joins a group, exactly while a preference needs it, so removals
tidy up by themselves and every state delivers what is wanted. Totals are exact and always current.
"""

from __future__ import annotations

from castplan.live.channels.limits import Limits
from castplan.live.channels.link_map import LinkMap
from castplan.live.layer import Score
from castplan.state.exact import to_exact, to_float
from castplan.state.interests import Flow, Group, User, group_number
from castplan.state.settings import Settings
from castplan.state.topology import Node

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
        self.limits = Limits()
        self.links: LinkMap | None = None
        """Prices link traffic, while there is a `link_weight`."""
        self.planes: dict[str, int] = {}
        """For each plane, how many groups carry a flow of it."""
        self.mixed: dict[Group, None] = {}
        """The groups with flows of several planes."""
        self.memberships = self.extra_copies = 0
        self.moves = 0
        """Rises with each join, each leave and each flow that enters a group."""
        self.holds: dict[User, dict[Group, None]] = {}
        """Memberships that no preference needs, kept until there are moves to spare."""
        self.undo_log: Assignments | None = None
        self._vacated: dict[Group, None] = {}
        self._next_number = 1
        self._sent = self._delivered = self._wanted_once = self._wanted_by_all = 0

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
        return Score(self.limits.broken, self.cost)

    @property
    def has_spare(self) -> bool:
        return len(self.groups) < self.settings.max_groups

    @property
    def mixes_planes(self) -> bool:
        """Planes share a group although `max_groups` allows a group for each."""
        return bool(self.mixed) and len(self.planes) <= self.settings.max_groups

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

    def set_plane(self, flow: Flow, plane: str | None) -> None:
        for group in flow.groups:
            self._count_plane(group, flow.plane, -1)
            self._count_plane(group, plane, 1)
        flow.plane = plane

    def set_sources(self, flow: Flow, sources: tuple[Node, ...]) -> None:
        for group in flow.groups:
            self.changed_groups[group] = None
            if self.links:
                self.links.move(group, flow.sources, sources)
        flow.sources = sources

    def set_node(self, user: User, node: Node | None) -> None:
        if self.links:
            for group in user.groups:
                self.links.move(group, [user.node], [node])
        user.node = node
        self.changed_users[user.name] = None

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

    def release_user(self, user: User) -> None:
        """As `release` for each of its preferences, and letting go, but quicker. Not undoable."""
        released = 0
        for flow, group in user.wants.items():
            if group:
                released += flow.exact_rate
                if served := flow.groups[group] - 1:
                    flow.groups[group] = served
                else:
                    self._drop(group, flow)
        self._wanted_by_all -= released
        user.wants = dict.fromkeys(user.wants)
        self.holds.pop(user, None)
        for group in list(user.groups):
            self._leave(group, user)

    def reassign(self, user: User, flow: Flow, group: Group | None) -> None:
        if user.wants[flow] is not group:
            self.release(user, flow)
            if group:
                self.serve(user, flow, group)

    def move_flow(self, flow: Flow, group: Group) -> None:
        """Serve all who want a flow from one group."""
        for user in flow.wanted_by:
            self.reassign(user, flow, group)

    def assign(self, assignments: Assignments) -> None:
        for (user, flow), group in assignments.items():
            self.reassign(user, flow, group)

    def served_by(self, group: Group, flow: Flow) -> list[User]:
        return [user for user in flow.wanted_by if user.wants[flow] is group]

    def move_copy(self, flow: Flow, group: Group, host: Group) -> None:
        """Serve from `host` those who get the flow from `group`."""
        for user in self.served_by(group, flow):
            self.reassign(user, flow, host)

    def merge(self, group: Group, into: Group) -> None:
        """As `move_copy` for each of the group's flows, but with less work for each preference."""
        for flow in list(group.flows):
            users = self.served_by(group, flow)
            for user in users:
                user.wants[flow] = into
                if self.undo_log is not None:
                    self.undo_log.setdefault((user, flow), group)
            self._drop(group, flow)
            if into not in flow.groups:
                self._carry(into, flow)
                flow.groups[into] = 0
            flow.groups[into] += len(users)
        for user in list(group.users):
            held = group in self.holds.get(user, ())
            if reasons := user.groups[group] - held:
                if into not in user.groups:
                    self._join(into, user)
                    user.groups[into] = 0
                user.groups[into] += reasons
                user.groups[group] -= reasons
            if not held:
                self._leave(group, user)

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

    def let_go_if_idle(self, user: User) -> None:
        """A user who is served nothing has no groups."""
        if user in self.holds and not any(user.wants.values()):
            for group in list(self.holds[user]):
                self.let_go(user, group)

    def let_go_all(self) -> list[tuple[User, Group]]:
        holds = [(user, group) for user, groups in self.holds.items() for group in groups]
        for user, group in holds:
            self.let_go(user, group)
        return holds

    def _priced(self, sent: int, delivered: int, groups: int) -> float:
        settings = self.settings
        return (
            settings.send_weight * to_float(sent)
            + settings.delivery_weight * to_float(delivered)
            + settings.group_cost * groups
        )

    def _join(self, group: Group, user: User) -> None:
        if not group.users:
            del self._vacated[group]
            self.groups[group] = self.changed_groups[group] = None
        user.groups[group] = 1
        group.users[user] = self.changed_users[user.name] = None
        self.memberships += 1
        self.moves += 1
        self._delivered += group.exact_rate
        if len(user.groups) > user.limit:
            self.limits.count_joins(user)
        if user.max_rate is not None:
            self.limits.capped_user_joined(user, group)
        if self.links and user.node:
            self.links.add(group, user.node)

    def _leave(self, group: Group, user: User) -> None:
        del user.groups[group], group.users[user]
        self.changed_users[user.name] = None
        self.memberships -= 1
        self.moves += 1
        self._delivered -= group.exact_rate
        if len(user.groups) >= user.limit:
            self.limits.count_joins(user)
        if user.max_rate is not None:
            self.limits.capped_user_left(user, group)
        if self.links and user.node:
            self.links.remove(group, user.node)
        if not group.users:
            del self.groups[group]
            self._vacated[group] = self.changed_groups[group] = None

    def _carry(self, group: Group, flow: Flow) -> None:
        if flow.groups:
            self.extra_copies += 1
        else:
            self._wanted_once += flow.exact_rate
        flow.groups[group] = 1
        group.flows[flow] = None
        group.pinned_flows += flow.pin == group.name
        self.moves += 1
        self._add_rate(group, flow.exact_rate)
        if flow.plane is not None:
            self._count_plane(group, flow.plane, 1)
        if self.links:
            self.links.move(group, (), flow.sources)

    def _drop(self, group: Group, flow: Flow) -> None:
        del flow.groups[group], group.flows[flow]
        if flow.groups:
            self.extra_copies -= 1
        else:
            self._wanted_once -= flow.exact_rate
        group.pinned_flows -= flow.pin == group.name
        self._add_rate(group, -flow.exact_rate)
        if flow.plane is not None:
            self._count_plane(group, flow.plane, -1)
        if self.links:
            self.links.move(group, flow.sources, ())

    def _add_rate(self, group: Group, change: int) -> None:
        group.exact_rate += change
        group.rate = to_float(group.exact_rate)
        self._sent += change
        self._delivered += change * len(group.users)
        self.changed_groups[group] = None
        if self.limits.group_rate is not None or group.capped_users:
            self.limits.rate_changed(group, change)

    def _count_plane(self, group: Group, plane: str | None, change: int) -> None:
        if plane is None:
            return
        before = len(group.planes)
        _count(group.planes, plane, change)
        _count(self.planes, plane, len(group.planes) - before)
        if len(group.planes) > 1:
            self.mixed[group] = None
        else:
            self.mixed.pop(group, None)


def _count(counts: dict[str, int], key: str, change: int) -> None:
    counts[key] = counts.get(key, 0) + change
    if not counts[key]:
        del counts[key]
