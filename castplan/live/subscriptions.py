"""Passes the channel plan on to the trees: each group's subscribers, sources and rate."""

import math
from collections.abc import Iterable
from operator import attrgetter
from typing import NamedTuple

from castplan.live.channels.planner import ChannelPlanner
from castplan.live.trees.planner import TreePlanner
from castplan.live.trees.trial import TreeTrial
from castplan.state.interests import Flow, Group
from castplan.state.topology import Node

_name_of = attrgetter("name")


class Subscription(NamedTuple):
    """A user as the trees know it."""

    groups: list[str]
    node: Node | None = None
    activity: float = 1.0
    max_delay: float | None = None


_NONE = Subscription([])


class ChannelTrial(NamedTuple):
    """A changed channel plan is on the trees. It stays, unless it is undone."""

    subscriptions: "Subscriptions"
    trees: TreeTrial

    def undo(self) -> None:
        """Call once the channel plan is again as it was."""
        self.subscriptions.pass_on()
        self.trees.undo()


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
                    sorted(map(_name_of, user.groups)), user.node, user.activity, user.max_delay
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
        sources: dict[Node, int] = {}
        bound = math.inf
        for flow in flows:
            for node in flow.sources:
                sources[node] = sources.get(node, 0) + flow.exact_rate // len(flow.sources)
            if flow.max_delay is not None:
                bound = min(bound, flow.max_delay)
        self._trees.set_group(group.name, group.rate, sources, bound)

    def try_on_trees(self, improve: bool = True) -> ChannelTrial:
        """Fit settled trees to a changed channel plan. Only `improve` makes optional changes."""
        trial = TreeTrial(self._trees)
        self.pass_on()
        trial.mend(improve)
        return ChannelTrial(self, trial)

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
        if old[1:] == new[1:]:
            left = [group for group in old.groups if group not in new.groups]
            joined = [group for group in new.groups if group not in old.groups]
        if new.node:
            for group in joined:
                if (tree := trees.tree(group)).add_subscriber(new.node, new.activity):
                    trees.touch(tree)
                if new.max_delay is not None:
                    tree.count_user_bound(new.node, new.max_delay, +1)
                    trees.touch(tree)
        if old.node:
            for group in left:
                if (tree := trees.trees[group]).remove_subscriber(old.node, old.activity):
                    trees.touch(tree)
                if old.max_delay is not None:
                    tree.count_user_bound(old.node, old.max_delay, -1)
                    trees.touch(tree)
