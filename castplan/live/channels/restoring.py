"""Rebuilds the channel plan from its published records."""

from collections import defaultdict
from typing import Any, NamedTuple

from castplan.live.channels.plan import ChannelPlan
from castplan.live.channels.planner import ChannelPlanner
from castplan.state.interests import Flow, Group, User

Values = dict[str, Any]

_ATTEMPTS = 20


class Choice(NamedTuple):
    user: User
    flow: Flow
    groups: list[Group]


def load_channels(planner: ChannelPlanner, groups: Values, users: Values) -> None:
    plan = planner.plan
    carriers: dict[str, list[Group]] = defaultdict(list)
    for name, record in groups.items():
        for flow in record["flows"]:
            carriers[flow].append(plan.group_named(name))
    choices = []
    for name, user in planner.users.items():
        joined = (
            [plan.group_named(group) for group in users[name]["groups"]] if name in users else []
        )
        for group in joined:
            plan.hold(user, group)
        choices += _serve(plan, user, carriers)
    _spread(plan, choices)
    planner.note_misplaced(planner.flows.values())
    planner.upkeep.start_afresh(planner.users.values())
    planner.waiting_users, planner.waiting_flows = {}, {}


def _serve(plan: ChannelPlan, user: User, carriers: dict[str, list[Group]]) -> list[Choice]:
    """Returns the preferences that more than one of the user's groups could serve."""
    choices = []
    for flow in user.wants:
        if flow.exists:
            groups = [group for group in carriers[flow.name] if group in user.groups]
            plan.serve(user, flow, groups[0])
            if len(groups) > 1:
                choices.append(Choice(user, flow, groups))
    return choices


def _spread(plan: ChannelPlan, choices: list[Choice]) -> None:
    """Give every stored membership and copy a preference to serve, so that none has to go.

    Records do not say which group serves a flow that a user gets twice. A preference moves to a
    group that lacks a reason, even from one that then does, until all have one or it gives up.
    """
    for attempt in range(_ATTEMPTS):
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
