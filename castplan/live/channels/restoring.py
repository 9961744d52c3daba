"""Rebuilds the channel plan from its published records."""

from typing import Any

from castplan.live.channels.conform import note_misplaced
from castplan.live.channels.outline import follow
from castplan.live.channels.planner import ChannelPlanner

Values = dict[str, Any]


def load_channels(planner: ChannelPlanner, groups: Values, users: Values) -> None:
    """Memberships that nothing needs stay held. Records that do not fit raise a `LookupError`."""
    plan, placer = planner.plan, planner.placer
    flows = {name: record["flows"] for name, record in groups.items()}
    joined = {name: record["groups"] for name, record in users.items()}
    follow(planner, flows, joined, keep_pinned=False)
    for name, user in planner.users.items():
        served = all(group or not flow.exists for flow, group in user.wants.items())
        if not served or len(user.groups) != len(joined.get(name, ())):
            raise LookupError(f"user {name} lacks a flow")
        for group in [group for group, reasons in user.groups.items() if reasons > 1]:
            plan.let_go(user, group)
    note_misplaced(planner.misplaced, planner.flows.values())
    planner.upkeep.start_afresh(planner.users.values())
    planner.limit_repair.try_all_again()
    planner.waits_for_an_event = True
    placer.waiting_users, placer.waiting_flows = {}, {}
    for flow in [flow for flow in placer.today.unused if flow.wanted_by]:
        placer.today.forget(flow)
