"""Which groups a user joins: Che and Lloyd's MDF and single-preference rules, at the true cost."""

import math
from operator import attrgetter

from castplan.live.channels.plan import ChannelPlan
from castplan.state.interests import Flow, Group, User

_rate_of = attrgetter("rate")


def place_preference(plan: ChannelPlan, user: User, flow: Flow) -> None:
    """Join a group that has the flow, or copy it to a group of the user's or to a spare one."""
    if _serve_for_free(plan, user, flow):
        return
    group, settings = min(flow.groups, key=_rate_of), plan.settings
    if settings.overlap:
        may_join = len(user.groups) < user.limit
        least = settings.delivery_weight * group.rate if may_join else math.inf
        if (host := _smallest_with_room(plan, user, flow.rate)) and (
            copying := flow.rate * _unit_cost(plan, len(host.users))
        ) < least:
            least, group = copying, host
        alone = flow.rate * _unit_cost(plan, 1) + settings.group_cost
        if may_join and alone < least and plan.has_spare:
            group = plan.spare_group()
    plan.serve(user, flow, group)


def place_user(plan: ChannelPlan, user: User, flows: list[Flow]) -> None:
    """Join the groups that cannot be avoided, then cover the rest at the least rate per flow."""
    open_choices = []
    for flow in flows:
        if len(flow.groups) == 1:
            (group,) = flow.groups
            plan.serve(user, flow, group)
        else:
            open_choices.append(flow)
    open_choices = [flow for flow in open_choices if not _serve_for_free(plan, user, flow)]
    while open_choices:
        carried: dict[Group, int] = {}
        for flow in open_choices:
            for group in flow.groups:
                carried[group] = carried.get(group, 0) + 1
        least = math.inf
        for group, count in carried.items():
            if group.rate / count < least:
                least, best = group.rate / count, group
        for flow in open_choices:
            if best in flow.groups:
                plan.serve(user, flow, best)
        open_choices = [flow for flow in open_choices if best not in flow.groups]
    reconsider_user(plan, user, price=0.0)


def reconsider_user(plan: ChannelPlan, user: User, price: float) -> None:
    """Leave each group whose flows the user can get more cheaply from its other groups."""
    if not plan.settings.overlap:
        return
    if len(user.groups) == 1 and not plan.has_spare:
        return
    for group, flows in bundles(user).items():
        if user.groups[group] == len(flows):
            _leave_if_cheaper(plan, user, group, flows, price)


def bundles(user: User) -> dict[Group, list[Flow]]:
    """The flows that the user joins each group for."""
    served: dict[Group, list[Flow]] = {}
    for flow, group in user.wants.items():
        if group in served:
            served[group].append(flow)
        elif group:
            served[group] = [flow]
    return served


def other_carrier(user: User, flow: Flow, avoided: Group) -> Group | None:
    for group in flow.groups:
        if group is not avoided and group in user.groups:
            return group
    return None


def _serve_for_free(plan: ChannelPlan, user: User, flow: Flow) -> bool:
    for group in flow.groups:
        if group in user.groups:
            plan.serve(user, flow, group)
            return True
    return False


def _leave_if_cheaper(
    plan: ChannelPlan, user: User, group: Group, flows: list[Flow], price: float
) -> None:
    settings = plan.settings
    saving = settings.delivery_weight * group.rate - price
    saving += settings.group_cost if len(group.users) == 1 else 0
    missing = 0.0
    for flow in flows:
        if flow.pin:
            return
        if flow.groups[group] == 1:
            saving += flow.rate * _unit_cost(plan, len(group.users) - 1)
        if len(flow.groups) == 1 or not other_carrier(user, flow, group):
            missing += flow.rate
    host = _smallest_with_room(plan, user, missing, group)
    least = missing * _unit_cost(plan, len(host.users)) if host else math.inf
    if plan.has_spare and (
        alone := missing * _unit_cost(plan, 1) + settings.group_cost + price
    ) < min(least, saving * (1 - 1e-9)):
        host, least = plan.spare_group(), alone
    if host and least < saving * (1 - 1e-9):
        for flow in flows:
            plan.reassign(user, flow, other_carrier(user, flow, group) or host)


def _unit_cost(plan: ChannelPlan, subscribers: int) -> float:
    return plan.settings.send_weight + plan.settings.delivery_weight * subscribers


def _smallest_with_room(
    plan: ChannelPlan, user: User, rate: float, avoided: Group | None = None
) -> Group | None:
    limit = plan.settings.max_group_rate
    smallest, size = None, math.inf
    for group in user.groups:
        if (
            len(group.users) < size
            and group is not avoided
            and (limit is None or group.rate + rate <= limit)
        ):
            smallest, size = group, len(group.users)
    return smallest
