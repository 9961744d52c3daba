"""Brings the plan back inside the limits on joins, on a group's rate and on a user's rate.

A repair lists a few promising changes and keeps the best. Events earn the work that repairs spend,
so limits that cannot be met slow nothing down for long.
"""

import heapq
import math
from collections.abc import Iterator
from functools import partial
from itertools import chain, combinations, islice
from operator import attrgetter

from castplan.live.channels.flow_rule import memberships
from castplan.live.channels.merging import cheapest_merges, harm_and_price, price_merge
from castplan.live.channels.optional import Change, OptionalChanges
from castplan.live.channels.plan import ChannelPlan
from castplan.live.channels.user_rule import bundles, move_bundle
from castplan.state.interests import Flow, Group, User

_CHOICES = 3
"""How many of the most promising flows or groups a repair tries."""
_SHORTLIST = 24
"""How many of a user's groups are considered as hosts."""
_GROUPS_SCANNED = 1024
_RETRIES = 4
"""How many of those that could not be repaired get another turn in a revision."""
_MANY_USERS = 200
"""With more than these beyond their join limit, quick repairs come before careful ones."""
# Work is counted in preferences moved.
_WORK_PER_EVENT = 200
_SPARE_WORK = 50_000
"""Work can be saved up to this much, plus two for each membership."""

_rate_of = attrgetter("rate")


class LimitRepair:
    def __init__(self, plan: ChannelPlan, users: dict[str, User]) -> None:
        self._plan, self._users = plan, users
        self._untried: dict[User | Group, None] = {}
        self._tried: dict[User | Group, None] = {}
        self._credit = math.inf

    def try_all_again(self) -> None:
        limits = self._plan.limits
        broken = limits.excess_joins, limits.excess_rate, limits.excess_received
        self._untried, self._tried = dict.fromkeys(chain(*broken)), {}
        self._credit = math.inf

    def run(self, changes: OptionalChanges, events: int) -> None:
        plan = self._plan
        if not any(plan.limits.broken):
            self._untried, self._tried, self._credit = (
                {},
                {},
                self._credit + _WORK_PER_EVENT * events,
            )
            return
        self._note_changes()
        credit = min(self._credit + _WORK_PER_EVENT * events, _SPARE_WORK + 2 * plan.memberships)
        end = changes.work + credit
        if credit > 0 and not plan.settings.overlap and not changes.budget.is_limited:
            _merge_for_many(plan)
        for item in list(self._untried) if changes.is_open and credit > 0 else ():
            _relieve(changes, item, end)
            if not changes.is_open:
                break
            del self._untried[item]
            if self._is_broken(item):
                self._tried[item] = None
            if changes.work > end:
                break
        self._credit = end - changes.work

    def _note_changes(self) -> None:
        plan, limits = self._plan, self._plan.limits
        suspects: list[User | Group | None] = [*map(self._users.get, plan.changed_users)]
        for group in plan.changed_groups:
            suspects += group, *(group.capped_users if limits.excess_received else ())
        for item in [*suspects, *islice(self._tried, _RETRIES)]:
            if item:
                self._tried.pop(item, None)
                if self._is_broken(item):
                    self._untried[item] = None

    def _is_broken(self, item: User | Group) -> bool:
        limits = self._plan.limits
        return (
            item in limits.excess_joins
            or item in limits.excess_received
            or item in limits.excess_rate
        )


def _merge_for_many(plan: ChannelPlan) -> None:
    """Without overlap, only fewer groups help when a large share of all users has too many."""
    while len(plan.limits.excess_joins) > max(_MANY_USERS, plan.memberships / len(plan.groups) / 2):
        offers = [offer for offer in cheapest_merges(plan) if not offer.harm]
        if not offers:
            return
        for offer in offers[len(offers) // 2 :]:
            plan.merge(offer.absorbed, offer.absorber)


def _relieve(changes: OptionalChanges, item: User | Group, most_work: float) -> None:
    plan, limits = changes.plan, changes.plan.limits
    if isinstance(item, Group):
        while item in limits.excess_rate:
            if not changes.best_repair(_ways_to_shed(plan, item), most_work):
                break
        return
    is_hurried = limits.excess_joins.get(item, 0) > 1 or len(limits.excess_joins) > _MANY_USERS
    if is_hurried and item in limits.excess_joins and plan.settings.overlap:
        changes.attempt(partial(_leave_lightest_groups, plan, item))
    while item in limits.excess_joins:
        if not changes.best_repair(_ways_out_of_a_group(plan, item), most_work):
            break
    while item in limits.excess_received:
        if not changes.best_repair(_ways_to_receive_less(plan, item), most_work):
            break


def _lightest_bundles(served: dict[Group, list[Flow]], count: int) -> list[Group]:
    movable = [group for group, flows in served.items() if not any(flow.pin for flow in flows)]
    return sorted(movable, key=lambda group: sum(map(_rate_of, served[group])))[:count]


def _leave_lightest_groups(plan: ChannelPlan, user: User) -> None:
    served = bundles(user)
    leaving = _lightest_bundles(served, max(0, len(served) - user.limit))
    staying = sorted((g for g in served if g not in leaving), key=lambda group: len(group.users))
    for group in leaving:
        for flow in served[group]:
            carriers = [host for host in staying if host in flow.groups]
            host = next(chain(carriers, (g for g in staying if g.admits(flow.plane))), group)
            plan.reassign(user, flow, host)


def _ways_out_of_a_group(plan: ChannelPlan, user: User) -> Iterator[Change]:
    served = bundles(user)
    lightest = _lightest_bundles(served, _CHOICES)
    smallest = heapq.nsmallest(_SHORTLIST, served, key=lambda group: len(group.users))
    for group in lightest:
        room = _rate_limit(plan) - sum(map(_rate_of, served[group]))
        plane = next(iter(group.planes), None)
        hosts = [host for host in smallest if host is not group]
        hosts.sort(key=lambda host: (not host.admits(plane), host.rate > room))
        for host in hosts[:_CHOICES]:
            yield partial(move_bundle, plan, user, served[group], group, host)
    if plan.settings.overlap and lightest:
        return
    # A merge is the one change that adds to nobody's count.
    pairs = combinations(smallest, 2)
    offers = [price_merge(plan, a, b, len(a.users.keys() & b.users)) for a, b in pairs]
    if offers and not (best := min(offers, key=harm_and_price)).absorbed.pinned_flows:
        yield partial(plan.merge, best.absorbed, best.absorber)


def _ways_to_receive_less(plan: ChannelPlan, user: User) -> Iterator[Change]:
    """Take the user's flows out of a group that wastes much, or the waste out of the group."""
    served = bundles(user)
    waste = {group: group.rate - sum(map(_rate_of, flows)) for group, flows in served.items()}
    for group in heapq.nlargest(2, filter(waste.get, served), key=waste.__getitem__):
        if not any(flow.pin for flow in served[group]):
            others = heapq.nsmallest(2, user.groups, key=lambda other: len(other.users))
            for host in dict.fromkeys(others + _lightest_groups(plan)):
                if host is not group:
                    yield partial(move_bundle, plan, user, served[group], group, host)
        unwanted = [f for f in group.flows if not f.pin and user.wants.get(f) is not group]
        for flow in heapq.nlargest(_CHOICES, unwanted, key=_rate_of):
            shared = memberships(flow.wanted_by).most_common()
            near = [host for host, _ in shared if host not in user.groups][:2]
            for host in dict.fromkeys(near + _lightest_groups(plan)[:2]):
                if host is not group:
                    yield partial(plan.move_copy, flow, group, host)


def _ways_to_shed(plan: ChannelPlan, group: Group) -> Iterator[Change]:
    if len(group.flows) == 1:
        return
    limit, lightest = _rate_limit(plan), _lightest_groups(plan)
    flows = [flow for flow in group.flows if flow.pin != group.name and flow.rate]
    room, excess = limit - lightest[0].rate, group.rate - limit
    # First the flows that fit somewhere, and of those the ones nearest to what must go.
    flows.sort(key=lambda flow: (flow.rate > room, abs(flow.rate - excess)))
    for flow in flows[: 2 * _CHOICES]:
        shared = memberships(flow.wanted_by)
        near = [g for g, _ in shared.most_common() if g.rate + flow.rate <= limit]
        for host in dict.fromkeys(chain(flow.groups, near[:_CHOICES], lightest[:2])):
            if host is not group:
                yield partial(plan.move_copy, flow, group, host)


def _lightest_groups(plan: ChannelPlan) -> list[Group]:
    lightest = heapq.nsmallest(_CHOICES, islice(plan.groups, _GROUPS_SCANNED), key=_rate_of)
    return [plan.spare_group(), *lightest] if plan.has_spare else lightest


def _rate_limit(plan: ChannelPlan) -> float:
    return math.inf if plan.settings.max_group_rate is None else plan.settings.max_group_rate
