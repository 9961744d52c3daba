"""Which groups a user joins: Che and Lloyd's MDF and single-preference rules, at the true cost."""

import math
from functools import partial
from operator import attrgetter

from castplan.live.channels.optional import OptionalChanges
from castplan.live.channels.plan import ChannelPlan
from castplan.solvers.tolerance import ROUNDING
from castplan.state.interests import Flow, Group, User
from castplan.state.topology import Node

_rate_of = attrgetter("rate")


def place_preference(plan: ChannelPlan, user: User, flow: Flow) -> None:
    """Join a group that has the flow, or copy it to a group of the user's or to a spare one."""
    for group in flow.groups:
        if group in user.groups:
            plan.serve(user, flow, group)
            return
    settings = plan.settings
    group = min(flow.groups, key=partial(_joining, plan, user) if plan.links else _rate_of)
    if settings.overlap:
        may_join = len(user.groups) < user.limit
        least = _joining(plan, user, group) if may_join else math.inf
        host = _smallest_with_room(plan, user, flow.rate, flow.plane)
        if host and (copying := _copying(plan, host, flow.rate, [flow])) < least:
            least, group = copying, host
        if may_join and plan.has_spare and _alone(plan, user, flow.rate, [flow]) < least:
            group = plan.spare_group()
    plan.serve(user, flow, group)


def join_cover(plan: ChannelPlan, user: User, flows: list[Flow]) -> None:
    """Join the groups that cannot be avoided, then cover the rest at the least price per flow."""
    choices, open_choices = [], []
    for flow in flows:
        if len(flow.groups) == 1:
            (group,) = flow.groups
            plan.serve(user, flow, group)
        else:
            choices.append(flow)
    for flow in choices:
        for group in flow.groups:
            if group in user.groups:
                plan.serve(user, flow, group)
                break
        else:
            open_choices.append(flow)
    while open_choices:
        carried: dict[Group, int] = {}
        for flow in open_choices:
            for group in flow.groups:
                carried[group] = carried.get(group, 0) + 1
        least = math.inf
        for group, count in carried.items():
            if (
                each := (_joining(plan, user, group) if plan.links else group.rate) / count
            ) < least:
                least, best = each, group
        for flow in open_choices:
            if best in flow.groups:
                plan.serve(user, flow, best)
        open_choices = [flow for flow in open_choices if best not in flow.groups]


def review_user(changes: OptionalChanges, user: User, price_of_a_move: float) -> None:
    """Leave each group whose flows the user can get more cheaply from its other groups."""
    plan = changes.plan
    if not plan.settings.overlap or (len(user.groups) == 1 and not plan.has_spare):
        return
    for group, flows in bundles(user).items():
        if user.groups[group] == len(flows) and (
            host := _cheaper_host(plan, user, group, flows, price_of_a_move)
        ):
            changes.attempt(partial(move_bundle, plan, user, flows, group, host))


def bundles(user: User) -> dict[Group, list[Flow]]:
    """The flows that the user joins each group for."""
    served: dict[Group, list[Flow]] = {}
    for flow, group in user.wants.items():
        if group in served:
            served[group].append(flow)
        elif group:
            served[group] = [flow]
    return served


def move_bundle(
    plan: ChannelPlan, user: User, flows: list[Flow], group: Group, host: Group
) -> None:
    """Serve the flows from the user's other groups, or else from `host`."""
    for flow in flows:
        if plan.settings.overlap:
            plan.reassign(user, flow, _other_carrier(user, flow, group) or host)
        else:
            plan.move_flow(flow, host)


def _other_carrier(user: User, flow: Flow, avoided: Group) -> Group | None:
    for group in flow.groups:
        if group is not avoided and group in user.groups:
            return group
    return None


def _cheaper_host(
    plan: ChannelPlan, user: User, group: Group, flows: list[Flow], price_of_a_move: float
) -> Group | None:
    settings, links = plan.settings, plan.links
    saving = settings.delivery_weight * group.rate - price_of_a_move
    saving += settings.group_cost if len(group.users) == 1 else 0
    missing, missing_rate, dropped_rate, plane = [], 0.0, 0.0, None
    for flow in flows:
        if flow.pin:
            return None
        if flow.groups[group] == 1:
            dropped_rate += flow.rate
        if len(flow.groups) == 1 or not _other_carrier(user, flow, group):
            missing.append(flow)
            missing_rate += flow.rate
            plane = plane or flow.plane
    saving += dropped_rate * (
        settings.send_weight + settings.delivery_weight * (len(group.users) - 1)
    )
    if links:
        saving += links.saving_by_leaving(group, user.node)
        saving += dropped_rate and dropped_rate * links.price(links.sides_of(group))
    saving *= 1 - ROUNDING
    host = _smallest_with_room(plan, user, missing_rate, plane, group)
    least = _copying(plan, host, missing_rate, missing, saving) if host else math.inf
    if plan.has_spare:
        alone = _alone(plan, user, missing_rate, missing) + price_of_a_move
        if alone < min(least, saving):
            return plan.spare_group()
    return host if least < saving else None


def _joining(plan: ChannelPlan, user: User, group: Group) -> float:
    price = plan.settings.delivery_weight * group.rate
    return price + plan.links.price_of_adding(group, 0.0, [user.node]) if plan.links else price


def _copying(
    plan: ChannelPlan, host: Group, rate: float, flows: list[Flow], enough: float = math.inf
) -> float:
    """Links are left out of a price that is above `enough` without them."""
    price = rate * (plan.settings.send_weight + plan.settings.delivery_weight * len(host.users))
    if plan.links and price < enough:
        price += plan.links.price_of_adding(host, rate, _sources(flows))
    return price


def _alone(plan: ChannelPlan, user: User, rate: float, flows: list[Flow]) -> float:
    settings, links = plan.settings, plan.links
    sending = links.price(links.sides([user.node, *_sources(flows)])) if links else 0.0
    return rate * (settings.send_weight + settings.delivery_weight + sending) + settings.group_cost


def _sources(flows: list[Flow]) -> list[Node]:
    return [node for flow in flows for node in flow.sources]


def _smallest_with_room(
    plan: ChannelPlan, user: User, rate: float, plane: str | None, avoided: Group | None = None
) -> Group | None:
    limit = plan.settings.max_group_rate
    smallest, size = None, math.inf
    for group in user.groups:
        if (
            len(group.users) < size
            and group is not avoided
            and (limit is None or group.rate + rate <= limit)
            and (plane is None or group.admits(plane))
        ):
            smallest, size = group, len(group.users)
    return smallest
