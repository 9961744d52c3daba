"""Where a flow goes, when it is new and when enough of its users have changed.

Che and Lloyd's single-group choice (SGA) picks its home; their weighted cover (WICNF) then adds
copies for users that would otherwise have to join. Both are priced with the true cost.
"""

import math
from collections import Counter
from collections.abc import Iterable
from functools import partial
from itertools import chain, islice
from operator import attrgetter, itemgetter
from typing import NamedTuple

from castplan.live.channels.optional import OptionalChanges
from castplan.live.channels.plan import ChannelPlan
from castplan.solvers.tolerance import ROUNDING
from castplan.state.interests import Flow, Group, User
from castplan.state.topology import Node

MOVE_PRICE = 0.05
"""A join or leave must save this share of what an average membership costs."""
UNRELATED_GROUPS = 64
"""How many groups are priced that have no user in common with what is being placed."""

_LIMIT_PENALTY = 1e30
"""A group that breaks a limit is dearer by this factor. It may still be the only choice."""
_groups_of, _node_of = attrgetter("groups"), attrgetter("node")


class Placement(NamedTuple):
    cost: float
    home: Group | None
    """None stands for a spare group."""
    joins: int
    copies: dict[User, Group]


class _LinkPrices(NamedTuple):
    """What the flow adds to a group's weighted link traffic."""

    copying: float
    """With its sources alone."""
    joining: float
    """On top of that, once all its users have joined."""


def place_flow(plan: ChannelPlan, flow: Flow, price_of_a_move: float = 0.0) -> None:
    _apply(plan, flow, _Pricing(plan, flow, price_of_a_move).cheapest())


def review_flow(changes: OptionalChanges, flow: Flow, price_of_a_group: float) -> bool:
    """Move a flow if that saves enough to be worth the joins and leaves.

    Returns True, and leaves it, if it had better buy a group of its own at that price.
    """
    plan = changes.plan
    pricing = _Pricing(plan, flow, move_price(plan))
    staying, best = pricing.staying(), pricing.cheapest()
    if pricing.alone() + price_of_a_group < min(best.cost, staying):
        return True
    if best.cost < staying:
        changes.attempt(partial(_apply, plan, flow, best))
    return False


def move_price(plan: ChannelPlan) -> float:
    return MOVE_PRICE * plan.cost / max(1, plan.memberships)


def memberships(users: Iterable[User]) -> Counter[Group]:
    """How many of the users each group has."""
    return Counter(chain.from_iterable(map(_groups_of, users)))


class _Pricing:
    """Prices a flow as if it were in no group, and nobody were in a group for its sake alone."""

    def __init__(self, plan: ChannelPlan, flow: Flow, price_of_a_move: float) -> None:
        self._plan, self._flow, self._move = plan, flow, price_of_a_move
        self._only_reason = {
            user: group
            for user in (flow.wanted_by if flow.groups else ())
            if (group := user.wants[flow]) and user.groups[group] == 1
        }
        self._leaving = Counter(self._only_reason.values())
        self._at_limit: list[User] = []
        if plan.limits.users_with_join_limit and not plan.settings.overlap:
            self._at_limit = [
                user
                for user in flow.wanted_by
                if len(user.groups) - (user in self._only_reason) >= user.limit
            ]
        self._source_sides = self._all_sides = 0
        self._sides_without: dict[Group, int] = {}
        if links := plan.links:
            self._source_sides = links.sides(flow.sources)
            self._all_sides = self._source_sides | links.sides(map(_node_of, flow.wanted_by))
            gone = {group: Counter[Node | None](flow.sources) for group in flow.groups}
            for user, group in self._only_reason.items():
                gone[group][user.node] += 1
            self._sides_without = {g: links.sides_without(g, gone[g]) for g in flow.groups}

    def staying(self) -> float:
        """What another place has to beat."""
        settings, links, rate = self._plan.settings, self._plan.links, self._flow.rate
        cost = 0.0
        for group in self._flow.groups:
            cost += rate * (settings.send_weight + settings.delivery_weight * len(group.users))
            cost += settings.delivery_weight * (group.rate - rate) * self._leaving[group]
            cost += settings.group_cost if len(group.flows) == 1 else 0
            if links:
                cost += links.price_of(group)
                cost -= (group.rate - rate) * links.price(self._sides_without[group])
        return cost * (1 - ROUNDING) - self._move * len(self._only_reason)

    def alone(self) -> float:
        settings, links, flow = self._plan.settings, self._plan.links, self._flow
        sending = settings.send_weight + (links.price(self._all_sides) if links else 0.0)
        each_user = settings.delivery_weight * flow.rate + self._move
        cost = sending * flow.rate + each_user * len(flow.wanted_by) + settings.group_cost
        return (cost + 1) * _LIMIT_PENALTY * len(self._at_limit) if self._at_limit else cost

    def cheapest(self) -> Placement:
        plan, flow, settings = self._plan, self._flow, self._plan.settings
        rate, users, delivery = flow.rate, len(flow.wanted_by), settings.delivery_weight
        room = math.inf if settings.max_group_rate is None else settings.max_group_rate - rate
        inside, at_limit_inside = memberships(flow.wanted_by), self._at_limit_inside()
        for group in islice(plan.groups, UNRELATED_GROUPS):
            inside.setdefault(group, 0)
        least, home, joins, joining = math.inf, None, users, delivery * rate + self._move
        copy_prices: dict[Group, float] = {}
        for group, members in inside.most_common() if plan.links else inside.items():
            if flow.plane and not group.admits(flow.plane):
                continue
            others, audience, copying = group.rate, len(group.users), rate * settings.send_weight
            if group in flow.groups:
                gone = self._leaving[group]
                others, audience, members = others - rate, audience - gone, members - gone
                copying += settings.group_cost if len(group.flows) == 1 else 0
            copying += delivery * rate * audience
            each_join = delivery * (others + rate) + self._move
            cost = copying + each_join * (users - members)
            # Links only add to a price, so they matter only for a group that could be the best.
            if plan.links and cost < least:
                on_links = self._link_prices(group)
                cost += on_links.copying + on_links.joining
                each_join += on_links.joining / max(1, users - members)
            breaches = (others > room) + len(self._at_limit) - at_limit_inside.get(group, 0)
            if breaches:
                cost = (cost + others + 1) * _LIMIT_PENALTY * breaches
            elif members:
                copy_prices[group] = copying
            if cost < least:
                least, home, joins, joining = cost, group, users - members, each_join
        if plan.has_spare and (alone := self.alone()) < least:
            return Placement(alone, None, users, {})
        single = Placement(least, home, joins, {})
        if not settings.overlap:
            return single
        useful = {g: p for g, p in copy_prices.items() if p < joining * inside[g] and g is not home}
        for group in useful if plan.links else ():
            useful[group] += self._link_prices(group).copying
        return self._with_copies(single, useful, joining) if useful else single

    def _at_limit_inside(self) -> dict[Group, int]:
        if not self._at_limit:
            return {}
        inside = memberships(self._at_limit)
        inside.subtract(self._only_reason[u] for u in self._at_limit if u in self._only_reason)
        return inside

    def _link_prices(self, group: Group) -> _LinkPrices:
        others = group.rate - (self._flow.rate if group in self._flow.groups else 0.0)
        links, total = self._plan.links, others + self._flow.rate
        assert links
        sides = (
            self._sides_without[group] if group in self._sides_without else links.sides_of(group)
        )
        copied = total * links.price(sides | self._source_sides)
        joined = total * links.price(sides | self._all_sides)
        return _LinkPrices(copied - others * links.price(sides), joined - copied)

    def _with_copies(
        self, single: Placement, prices: dict[Group, float], joining: float
    ) -> Placement:
        cost, home, joins, copies = single
        only_reason = self._only_reason
        outside = [
            u for u in self._flow.wanted_by if home not in u.groups or only_reason.get(u) is home
        ]
        reached = memberships(outside)
        reached.subtract(only_reason[user] for user in outside if user in only_reason)
        while outside:
            savings = ((joining * reached[g] - price, g) for g, price in prices.items())
            saving, group = max(savings, key=itemgetter(0))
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


def _apply(plan: ChannelPlan, flow: Flow, placement: Placement) -> None:
    home = placement.home or plan.spare_group()
    place = plan.reassign if flow.groups else plan.serve
    for user in flow.wanted_by:
        place(user, flow, placement.copies.get(user, home))
