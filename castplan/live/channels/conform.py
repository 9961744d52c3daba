"""The forced changes that keep the plan valid: `overlap`, pins, planes and `max_groups`.

Where not all can hold, `max_groups` comes first, then planes, then pins.
"""

from collections.abc import Iterable

from castplan.live.channels.flow_rule import memberships
from castplan.live.channels.merging import Harm, cheapest_merges
from castplan.live.channels.plan import ChannelPlan
from castplan.state.interests import Flow, Group

Misplaced = dict[Flow, None]

_SURPLUS_PER_MERGE = 4
"""Prices go out of date as groups merge, so a round makes one merge for so many surplus groups."""


def conform(plan: ChannelPlan, misplaced: Misplaced) -> None:
    """`misplaced` holds the pinned flows that are elsewhere, before and after."""
    if plan.extra_copies and not plan.settings.overlap:
        _drop_copies(plan)
    pinned = list(misplaced)
    if misplaced:
        _honour_pins(plan, misplaced)
    if plan.mixes_planes or len(plan.groups) > plan.settings.max_groups:
        pinned += [flow for g in plan.groups if g.pinned_flows for flow in g.flows if flow.pin]
        mixed = list(plan.mixed) if plan.mixes_planes else []
        for group in mixed:
            _separate_planes(plan, group, among_few=len(mixed) <= len(plan.groups) / 4 + 1)
        _reduce_groups(plan)
    note_misplaced(misplaced, pinned)


def note_misplaced(misplaced: Misplaced, flows: Iterable[Flow]) -> None:
    for flow in flows:
        if flow.pin and any(group.name != flow.pin for group in flow.groups):
            misplaced[flow] = None
        else:
            misplaced.pop(flow, None)


def _drop_copies(plan: ChannelPlan) -> None:
    """Each flow stays in the group that most of its users have joined."""
    for flow in {flow: None for g in plan.groups for flow in g.flows if len(flow.groups) > 1}:
        plan.move_flow(flow, max(flow.groups, key=lambda g: len(g.users.keys() & flow.wanted_by)))


def _honour_pins(plan: ChannelPlan, misplaced: Misplaced) -> None:
    most = plan.settings.max_groups
    planes = len(plan.planes) if len(plan.planes) <= most else 0
    pinned = {g.name: _pinned_plane(g) if planes else None for g in plan.groups if g.pinned_flows}
    for flow in misplaced:
        name, plane = flow.pin or "", flow.plane if planes else None
        if plane and pinned.get(name) not in (None, plane):
            continue
        if name not in pinned and len(pinned) >= most:
            continue
        after = pinned | {name: pinned.get(name) or plane}
        taken = [plane for plane in after.values() if plane]
        # Each plane that nothing pins needs a group that is not pinned to another.
        if len(taken) + planes - len(set(taken)) <= most:
            pinned = after
            plan.move_flow(flow, plan.group_named(name))


def _pinned_plane(group: Group) -> str | None:
    flows = group.flows if group.planes and group.pinned_flows else ()
    return next((flow.plane for flow in flows if flow.plane and flow.pin == group.name), None)


def _separate_planes(plan: ChannelPlan, group: Group, among_few: bool) -> None:
    """Where many groups are mixed, each plane gets new groups, and the best of all then merge."""
    staying = _pinned_plane(group) or max(group.planes, key=group.planes.__getitem__)
    for plane in [plane for plane in group.planes if plane != staying]:
        hosts = plan.groups if among_few and not plan.has_spare else ()
        shared = memberships(group.users if hosts else ())
        fitting = [host for host in hosts if len(host.planes) <= 1 and host.admits(plane)]
        host = max(fitting, key=shared.__getitem__) if fitting else plan.spare_group()
        _move_plane(plan, plane, group, host)


def _move_plane(plan: ChannelPlan, plane: str, group: Group, host: Group) -> None:
    for flow in [flow for flow in group.flows if flow.plane == plane]:
        plan.move_copy(flow, group, host)


def _reduce_groups(plan: ChannelPlan) -> None:
    while (surplus := len(plan.groups) - plan.settings.max_groups) > 0:
        offers = cheapest_merges(plan)
        if offers[-1].harm >= Harm.PIN and _clear_a_pinned_group(plan):
            continue
        for offer in offers[-1 - surplus // _SURPLUS_PER_MERGE :]:
            if offer.harm == offers[-1].harm:
                plan.merge(offer.absorbed, offer.absorber)
                for user in list(offer.absorbed.users):
                    plan.let_go(user, offer.absorbed)


def _clear_a_pinned_group(plan: ChannelPlan) -> bool:
    """Gather a plane from two groups into one, so that another plane can use the other."""
    homes: dict[str, Group] = {}
    for group in sorted(plan.groups, key=lambda group: not _pinned_plane(group)):
        for plane in group.planes:
            if (home := homes.setdefault(plane, group)) is not group and not _pinned_plane(group):
                _move_plane(plan, plane, group, home)
                return True
    return False
