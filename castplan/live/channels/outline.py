"""A channel plan by names, as plain JSON data, and the way back from that to a plan.

Outlines are stored, so this is a stored format:
`{"version": 1, "groups": {group: [flows]}, "users": {user: [groups]}}`.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from castplan.live.channels.plan import ChannelPlan
from castplan.live.channels.planner import ChannelPlanner
from castplan.live.channels.trial import ChannelTrial
from castplan.live.layer import Candidate
from castplan.state.interests import Flow, Group, User

Outline = dict[str, Any]
Lists = Mapping[str, Sequence[str]]

OUTLINE_VERSION = 1
_SPREADING_ROUNDS = 20


class _Choice(NamedTuple):
    """A preference that several of the user's groups could serve."""

    user: User
    flow: Flow
    groups: list[Group]


def outline_of(planner: ChannelPlanner) -> Outline:
    users = planner.users.values()
    return {
        "version": OUTLINE_VERSION,
        "groups": {g.name: sorted(flow.name for flow in g.flows) for g in planner.plan.groups},
        "users": {u.name: sorted(group.name for group in u.groups) for u in users if u.groups},
    }


class OutlineTrial(ChannelTrial):
    def try_outline(self, outline: Outline) -> Candidate:
        if outline["version"] != OUTLINE_VERSION:
            raise ValueError(f"a saved plan has the unknown version {outline['version']}")

        def rearrange() -> None:
            follow(self._planner, outline["groups"], outline["users"], keep_pinned=True)
            self._planner.plan.let_go_all()

        return self._try(rearrange)


def follow(planner: ChannelPlanner, flows: Lists, groups: Lists, keep_pinned: bool) -> None:
    """Serve each preference as the lists say, release the others, and hold every membership."""
    plan = planner.plan
    carriers: dict[str, list[Group]] = defaultdict(list)
    for name, carried in flows.items():
        for flow_name in carried:
            carriers[flow_name].append(plan.group_named(name))
    choices = []
    for name, user in planner.users.items():
        joined = [plan.group_named(group) for group in groups.get(name, ())]
        for group in joined:
            plan.hold(user, group)
        for flow, current in user.wants.items():
            if not flow.exists or (keep_pinned and flow.pin):
                continue
            known = carriers[flow.name]
            options = [g for g in known if g in joined] or (known if len(known) == 1 else [])
            if current not in options:
                plan.reassign(user, flow, options[0] if options else None)
            if len(options) > 1:
                choices.append(_Choice(user, flow, options))
    _spread(plan, choices)


def _spread(plan: ChannelPlan, choices: list[_Choice]) -> None:
    """Give every listed membership and copy a preference to serve, so that none has to go.

    Lists do not say which group serves a flow that a user gets twice. A preference moves to a
    group that lacks a reason, even from one that then does, until all have one or it gives up.
    """
    for attempt in range(_SPREADING_ROUNDS):
        unsettled = False
        for user, flow, groups in choices[::-1] if attempt % 2 else choices:
            current = user.wants[flow]
            # Every membership is held, so a count of 1 is one that nothing needs.
            lacking = [g for g in groups if user.groups[g] == 1 or g not in flow.groups]
            if current and lacking:
                is_needed = user.groups[current] == 2 or flow.groups[current] == 1
                if not is_needed or attempt % 3 == 2:
                    plan.reassign(user, flow, lacking[attempt % len(lacking)])
                unsettled = True
        if not unsettled:
            return
