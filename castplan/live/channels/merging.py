"""Prices merges of two groups, as flow-based merge does (Adler et al. 2001)."""

from collections.abc import Iterable
from enum import IntFlag
from itertools import chain, islice
from operator import itemgetter
from typing import NamedTuple

from castplan.live.channels.flow_rule import UNRELATED_GROUPS, memberships
from castplan.live.channels.plan import ChannelPlan
from castplan.state.interests import Flow, Group

harm_and_price = itemgetter(0, 1)

_USERS_SAMPLED = 256
"""The users that a larger group shares with others are estimated from about so many."""


class Harm(IntFlag):
    """What a merge breaks. Each is worse than all before it together."""

    GROUP_RATE = 1
    PIN = 2
    PLANES = 4


class Merge(NamedTuple):
    harm: int
    price: float
    absorbed: Group
    absorber: Group


def cheapest_merges(plan: ChannelPlan) -> list[Merge]:
    """Merges that have no group in common, the best last."""
    offers = [_best_merge(plan, group) for group in plan.groups] if len(plan.groups) > 1 else []
    chosen, used = [], set[Group]()
    for offer in sorted(offers, key=harm_and_price):
        if offer.absorbed not in used and offer.absorber not in used:
            used.update((offer.absorbed, offer.absorber))
            chosen.append(offer)
    return chosen[::-1]


def price_merge(
    plan: ChannelPlan, a: Group, b: Group, shared_users: int, shared_rate: float = 0.0
) -> Merge:
    if (a.pinned_flows, len(a.users)) > (b.pinned_flows, len(b.users)):
        a, b = b, a
    settings, harm, rate = plan.settings, 0, a.rate + b.rate - shared_rate
    if settings.max_group_rate is not None and rate > settings.max_group_rate:
        harm |= Harm.GROUP_RATE
    if a.pinned_flows:
        harm |= Harm.PIN
    if a.planes and b.planes and a.planes.keys() != b.planes.keys():
        harm |= Harm.PLANES
    extra = rate * (len(a.users) + len(b.users) - shared_users)
    extra -= a.rate * len(a.users) + b.rate * len(b.users)
    price = (
        settings.delivery_weight * extra - settings.send_weight * shared_rate - settings.group_cost
    )
    if links := plan.links:
        price += rate * links.price(links.sides_of(a) | links.sides_of(b))
        price -= links.price_of(a) + links.price_of(b)
    return Merge(harm, price, a, b)


def shared_rates(flows: Iterable[Flow]) -> dict[Group, float]:
    """How much of the flows' rate each group carries."""
    rates: dict[Group, float] = {}
    for flow in flows:
        for group in flow.groups:
            rates[group] = rates.get(group, 0.0) + flow.rate
    return rates


def _best_merge(plan: ChannelPlan, group: Group) -> Merge:
    stride = 1 + len(group.users) // _USERS_SAMPLED
    shared, rates = memberships(islice(group.users, 0, None, stride)), shared_rates(group.flows)
    for other in shared if stride > 1 else ():
        shared[other] = min(stride * shared[other], len(other.users), len(group.users))

    def best_among(unrelated: int | None) -> Merge:
        partners = dict.fromkeys(chain(islice(plan.groups, unrelated), shared, rates))
        del partners[group]
        return min(
            (price_merge(plan, group, g, shared[g], rates.get(g, 0.0)) for g in partners),
            key=harm_and_price,
        )

    best = best_among(UNRELATED_GROUPS)
    return best_among(None) if best.harm & Harm.PLANES else best
