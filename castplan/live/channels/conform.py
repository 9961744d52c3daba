"""Brings the plan back inside `max_groups` and the operator's limits.

Each repair lists a few promising moves, tries them on the plan itself and keeps the best, so limits
are weighed exactly as `ChannelPlan.score` weighs them.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, combinations, islice
from operator import itemgetter
from typing import NamedTuple

from castplan.live.channels.flow_rule import memberships
from castplan.live.channels.plan import ChannelPlan
from castplan.live.channels.user_rule import bundles, other_carrier
from castplan.live.undo import recording
from castplan.state.interests import Flow, Group, User

Move = Callable[[], None]

_TRIES = 3
_SHORTLIST = 24
_UNRELATED_PARTNERS = 64


class Merge(NamedTuple):
    harm: int
    """1 if the result is too heavy, plus 2 if a pin has to break."""
    price: float
    absorbed: Group
    absorber: Group


def merge(plan: ChannelPlan, group: Group, into: Group) -> None:
    for user in list(group.users):
        plan.let_go(user, group)
    for flow in list(group.flows):
        for user in flow.wanted_by:
            if user.wants[flow] is group:
                plan.reassign(user, flow, into)


def cheapest_merges(plan: ChannelPlan) -> list[Merge]:
    """Merges that have no group in common, the best last."""
    offers = [_best_merge(plan, group) for group in plan.groups] if len(plan.groups) > 1 else []
    chosen, used = [], set[Group]()
    for offer in sorted(offers, key=itemgetter(0, 1)):
        if offer.absorbed not in used and offer.absorber not in used:
            used.update((offer.absorbed, offer.absorber))
            chosen.append(offer)
    return chosen[::-1]


def reduce_groups(plan: ChannelPlan) -> None:
    """Merge the cheapest pairs, as flow-based merge does, until `max_groups` holds."""
    while (surplus := len(plan.groups) - plan.settings.max_groups) > 0:
        offers = cheapest_merges(plan)
        # Prices go out of date as groups merge, so only the best few are taken from each round.
        for offer in offers[-1 - surplus // 4 :]:
            if offer.harm == offers[-1].harm:
                merge(plan, offer.absorbed, offer.absorber)


def relieve_user(plan: ChannelPlan, user: User) -> None:
    while user in plan.crowded and _take_best(plan, _ways_out_of_a_group(plan, user)):
        pass


def relieve_group(plan: ChannelPlan, group: Group) -> None:
    while group in plan.heavy and _take_best(plan, _ways_to_shed_a_flow(plan, group)):
        pass


def _take_best(plan: ChannelPlan, moves: Iterable[Move]) -> bool:
    """Make the best of the moves that break less than now, if there is one."""
    start = plan.score
    best_score, best_move = start, None
    for move in list(moves):
        with recording(plan) as before:
            move()
        score = plan.score
        plan.assign(before)
        if score.broken < start.broken and score < best_score:
            best_score, best_move = score, move
    if best_move:
        best_move()
    return best_move is not None


def _offer(plan: ChannelPlan, a: Group, b: Group, shared_users: int) -> Merge:
    if (a.pinned_flows, len(a.users)) > (b.pinned_flows, len(b.users)):
        a, b = b, a
    harm = 2 * bool(a.pinned_flows) + (a.rate + b.rate > _rate_limit(plan))
    extra = a.rate * (len(b.users) - shared_users) + b.rate * (len(a.users) - shared_users)
    return Merge(harm, plan.settings.delivery_weight * extra - plan.settings.group_cost, a, b)


def _best_merge(plan: ChannelPlan, group: Group) -> Merge:
    shared = memberships(group.users)
    partners = {**dict.fromkeys(islice(plan.groups, _UNRELATED_PARTNERS), 0), **shared}
    del partners[group]
    return min(
        (_offer(plan, group, *partner) for partner in partners.items()), key=itemgetter(0, 1)
    )


def _rate_limit(plan: ChannelPlan) -> float:
    return math.inf if plan.settings.max_group_rate is None else plan.settings.max_group_rate


def _ways_out_of_a_group(plan: ChannelPlan, user: User) -> Iterator[Move]:
    served = bundles(user)
    wanted = {group: sum(flow.rate for flow in flows) for group, flows in served.items()}
    movable = [g for g in served if not any(flow.pin for flow in served[g])]
    lightest = heapq.nsmallest(_TRIES, movable, key=wanted.__getitem__)
    smallest = heapq.nsmallest(_SHORTLIST, served, key=lambda group: len(group.users))
    for group in lightest:
        hosts = [host for host in smallest if host is not group]
        hosts.sort(key=lambda host: host.rate + wanted[group] > _rate_limit(plan))
        for host in hosts[: _TRIES if plan.settings.overlap else 2]:
            yield partial(_move_bundle, plan, user, served[group], group, host)
    if plan.settings.overlap and lightest:
        return
    # A merge is the one move that adds to nobody's count.
    offers = [
        _offer(plan, a, b, len(a.users.keys() & b.users)) for a, b in combinations(smallest, 2)
    ]
    if offers and not (best := min(offers, key=itemgetter(0, 1))).absorbed.pinned_flows:
        yield partial(merge, plan, best.absorbed, best.absorber)


def _move_bundle(
    plan: ChannelPlan, user: User, flows: list[Flow], group: Group, host: Group
) -> None:
    for flow in flows:
        if plan.settings.overlap:
            plan.reassign(user, flow, other_carrier(user, flow, group) or host)
        else:
            plan.move_flow(flow, host)


def _ways_to_shed_a_flow(plan: ChannelPlan, group: Group) -> Iterator[Move]:
    limit = _rate_limit(plan)
    flows = [flow for flow in group.flows if flow.pin != group.name and flow.rate]
    if len(group.flows) == 1:
        return
    emptiest = heapq.nsmallest(_TRIES, islice(plan.groups, 1024), key=lambda other: other.rate)
    if plan.has_spare:
        emptiest.insert(0, plan.spare_group())
    room, excess = limit - emptiest[0].rate, group.rate - limit
    # First the flows that fit somewhere, and of those the ones nearest to what must go.
    flows.sort(key=lambda flow: (flow.rate > room, abs(flow.rate - excess)))
    for flow in flows[: 2 * _TRIES]:
        shared = memberships(flow.wanted_by)
        near = [g for g, _ in shared.most_common() if g.rate + flow.rate <= limit]
        for host in dict.fromkeys(chain(flow.groups, near[:_TRIES], emptiest[:2])):
            if host is not group:
                yield partial(_move_copy, plan, flow, group, host)


def _move_copy(plan: ChannelPlan, flow: Flow, group: Group, host: Group) -> None:
    for user in flow.wanted_by:
        if user.wants[flow] is group:
            plan.reassign(user, flow, host)
