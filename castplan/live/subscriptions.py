"""Passes the channel plan on to the trees: each group's subscribers, sources and rate."""

from collections.abc import Iterable
from operator import attrgetter
from typing import NamedTuple

from castplan.live.channels.planner import ChannelPlanner
from castplan.live.trees.planner import TreePlanner
from castplan.state.interests import Flow, Group
from castplan.state.topology import Node

_name_of = attrgetter("name")


class Subscription(NamedTuple):
    """A user as the trees know it."""

    groups: list[str]
    node: Node | None = None
    activity: float = 1.0


_NONE = Subscription([])


class Subscriptions:
    def __init__(self, channels: ChannelPlanner, trees: TreePlanner) -> None:
        self.of: dict[str, Subscription] = {}
        self._channels, self._trees = channels, trees
        self._groups_before: dict[str, list[str]] = {}

    def pass_on(self) -> None:
        """Tell the trees the net change since the last call."""
        plan, users, known = self._channels.plan, self._channels.users, self.of
        for name in plan.take_changed_users():
            user, old = users.get(name), known.get(name, _NONE)
            if user and user.groups:
                new = known[name] = Subscription(
                    sorted(map(_name_of, user.groups)), user.node, user.activity
                )
            else:
                new = _NONE
                known.pop(name, None)
            if new != old:
                self._groups_before.setdefault(name, old.groups)
                self._resubscribe(old, new)
        for group in plan.changed_groups:
            self.pass_on_flows(group, group.flows)

    def pass_on_flows(self, group: Group, flows: Iterable[Flow]) -> None:
        sources = {node: None for flow in flows for node in flow.sources}
        self._trees.set_group(group.name, group.rate, sources)

    def take_changes(self) -> dict[str, tuple[list[str], list[str]]]:
        """The users whose groups changed in this revision, with their groups before and now."""
        before, self._groups_before = self._groups_before, {}
        return {
            name: (old, new)
            for name, old in before.items()
            if (new := self.of.get(name, _NONE).groups) != old
        }

    def _resubscribe(self, old: Subscription, new: Subscription) -> None:
        left, joined, trees = old.groups, new.groups, self._trees
        if old.node is new.node and old.activity == new.activity:
            left = [group for group in old.groups if group not in new.groups]
            joined = [group for group in new.groups if group not in old.groups]
        if new.node:
            for group in joined:
                if (tree := trees.tree(group)).add_subscriber(new.node, new.activity):
                    trees.touch(tree)
        if old.node:
            for group in left:
                if (tree := trees.trees[group]).remove_subscriber(old.node, old.activity):
                    trees.touch(tree)
