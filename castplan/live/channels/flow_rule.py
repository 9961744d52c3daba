"""Where a flow goes, when it is new and when enough of its fans have changed.

Che and Lloyd's single-group choice (SGA) picks its home; their weighted cover (WICNF) then adds
copies for fans that would otherwise have to join. Both are priced with the true cost.
"""

import math
from collections import Counter
from collections.abc import Iterable
from contextlib import nullcontext
from itertools import chain, islice
from operator import attrgetter, itemgetter
from typing import NamedTuple

from castplan.live.channels.plan import ChannelPlan
from castplan.state.interests import Flow, Group, User

MOVE_PRICE = 0.05
"""A join or leave must save this share of what an average membership costs."""

_UNRELATED_GROUPS = 64
_groups_of = attrgetter("groups")


class Placement(NamedTuple):
    cost: float
    home: Group | None
    """None stands for a spare group."""
    joins: int
    copies: dict[User, Group]


def place_flow(plan: ChannelPlan, flow: Flow) -> None:
    _apply(plan, flow, _cheapest(plan, flow, {}, {}, 0.0))


def reconsider_flow(plan: ChannelPlan, flow: Flow, price_of_a_group: float) -> bool:
    """Move a flow if that saves enough to be worth the joins and leaves.

    Returns True, and leaves it, if it had better buy a group of its own at that price.
    """
    settings, rate = plan.settings, flow.rate
    only_reason = {
        user: group
        for user in flow.wanted_by
        if (group := user.wants[flow]) and user.groups[group] == 1
    }
    leaving = Counter(only_reason.values())
    current = sum(
        rate * (settings.send_weight + settings.delivery_weight * len(group.users))
        + settings.delivery_weight * (group.rate - rate) * leaving[group]
        + (settings.group_cost if len(group.flows) == 1 else 0)
        for group in flow.groups
    )
    price = move_price(plan)
    best = _cheapest(plan, flow, only_reason, leaving, price)
    staying = current * (1 - 1e-9) - price * len(only_reason)
    if _alone(plan, flow, price) + price_of_a_group < min(best.cost, staying):
        return True
    if best.cost < staying:
        with plan.only_if_better() if plan.has_limits else nullcontext():
            _apply(plan, flow, best)
    return False


def move_price(plan: ChannelPlan) -> float:
    return MOVE_PRICE * plan.cost / max(1, plan.memberships)


def _cheapest(
    plan: ChannelPlan,
    flow: Flow,
    only_reason: dict[User, Group],
    leaving: dict[Group, int],
    price: float,
) -> Placement:
    """Price the flow as if it were in no group, and `only_reason` had left those it is in."""
    settings, rate, fans = plan.settings, flow.rate, len(flow.wanted_by)
    sending, delivery = rate * settings.send_weight, settings.delivery_weight
    room = math.inf if settings.max_group_rate is None else settings.max_group_rate - rate
    inside = memberships(flow.wanted_by)
    for group in islice(plan.groups, _UNRELATED_GROUPS):
        inside.setdefault(group, 0)
    least, home, joins, joining = math.inf, None, fans, delivery * rate + price
    copy_prices: dict[Group, float] = {}
    for group, members in inside.items():
        others, audience, copying = group.rate, len(group.users), sending
        if group in flow.groups:
            gone = leaving.get(group, 0)
            others, audience, members = others - rate, audience - gone, members - gone
            copying += settings.group_cost if len(group.flows) == 1 else 0
        copying += delivery * rate * audience
        each_join = delivery * (others + rate) + price
        cost = copying + each_join * (fans - members)
        if others > room:
            # Any group with room is better, but delivery comes before the limit.
            cost = (cost + others) * 1e30
        elif members:
            copy_prices[group] = copying
        if cost < least:
            least, home, joins, joining = cost, group, fans - members, each_join
    if plan.has_spare and (alone := _alone(plan, flow, price)) < least:
        return Placement(alone, None, fans, {})
    if not settings.overlap:
        return Placement(least, home, joins, {})
    useful = {g: p for g, p in copy_prices.items() if p < joining * inside[g] and g is not home}
    return _with_copies(flow, Placement(least, home, joins, {}), useful, only_reason, joining)


def _alone(plan: ChannelPlan, flow: Flow, price: float) -> float:
    settings = plan.settings
    each_fan = settings.delivery_weight * flow.rate + price
    return settings.send_weight * flow.rate + each_fan * len(flow.wanted_by) + settings.group_cost


def _with_copies(
    flow: Flow,
    single: Placement,
    prices: dict[Group, float],
    only_reason: dict[User, Group],
    joining: float,
) -> Placement:
    cost, home, joins, copies = single
    if not prices:
        return single
    outside = [u for u in flow.wanted_by if home not in u.groups or only_reason.get(u) is home]
    reached = memberships(outside)
    reached.subtract(only_reason[user] for user in outside if user in only_reason)
    while outside:
        saving, group = max(
            ((joining * reached[g] - price, g) for g, price in prices.items()), key=itemgetter(0)
        )
        if saving <= 0:
            break
        for user in outside:
            if group in user.groups and only_reason.get(user) is not group:
                copies[user] = group
                for other in user.groups:
                    reached[other] -= other is not only_reason.get(user)
        outside = [user for user in outside if user not in copies]
        cost, joins = cost - saving, len(outside)
    return Placement(cost, home, joins, copies)


def memberships(users: Iterable[User]) -> Counter[Group]:
    """How many of the users each group has."""
    return Counter(chain.from_iterable(map(_groups_of, users)))


def _apply(plan: ChannelPlan, flow: Flow, placement: Placement) -> None:
    home = placement.home or plan.spare_group()
    place = plan.reassign if flow.groups else plan.serve
    for user in flow.wanted_by:
        place(user, flow, placement.copies.get(user, home))
