"""Changes of whole groups, for when interests have moved together.

No single flow or user gains by leaving a group that has come to serve two separate audiences. So
a group is cut in two. One part goes to the group that suits it best, or to a new one, for which
the two groups that are most alike may merge.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from operator import itemgetter

from castplan.live.channels.flow_rule import memberships, move_price
from castplan.live.channels.merging import Merge, cheapest_merges, shared_rates
from castplan.live.channels.optional import Change, OptionalChanges
from castplan.live.channels.plan import ChannelPlan
from castplan.live.channels.splitting import Part, parts_of
from castplan.live.channels.work import WorkAccount
from castplan.solvers.tolerance import ROUNDING
from castplan.state.interests import Flow, Group

_WORK_PER_EVENT, _WORK_PER_PERCENT_SAVED = 0.1, 5000
_GROUP_OVERHEAD = 20
"""The work of examining a group, beside that for the users of its flows."""
_MERGE_PRICES_LAST = 0.5
"""Merges are priced again once this share of the memberships may have changed."""


class Regrouping:
    def __init__(self, plan: ChannelPlan) -> None:
        self._plan = plan
        self._round: list[Group] = []
        self._work = WorkAccount(_WORK_PER_EVENT, _WORK_PER_PERCENT_SAVED)
        self._merges: list[Merge] = []
        self._merges_priced_at: int | None = None

    def price_of_a_group(self) -> float:
        """What the cheapest merge costs. Infinite if there is none, or no need of one."""
        plan, priced_at = self._plan, self._merges_priced_at
        if plan.has_spare:
            return math.inf
        lifetime = _MERGE_PRICES_LAST * plan.memberships + len(plan.groups)
        if priced_at is None or plan.moves > priced_at + lifetime:
            self._merges = [offer for offer in cheapest_merges(plan) if not offer.harm]
            self._merges_priced_at = plan.moves
        return self._merges[-1].price if self._merges else math.inf

    def run(self, changes: OptionalChanges, events: int, bonus: float) -> list[Flow]:
        """Continue a round over the groups, the most wasteful first. Returns flows to review."""
        plan, work, changed = self._plan, self._work, list[Flow]()
        work.begin_revision(events, bonus, plan.memberships)
        if work.is_open and not self._round:
            self._round = sorted(plan.groups, key=_waste)
            work.spend(len(plan.groups))
        while self._round and work.is_open and changes.is_open:
            group, cost = self._round.pop(), plan.cost
            size = sum(len(flow.wanted_by) for flow in group.flows)
            if size and not group.pinned_flows:
                changed += (flow for other in self._split(changes, group) for flow in other.flows)
            work.spend(_GROUP_OVERHEAD + size, cost, plan.cost)
        return changed

    def found_group(
        self, changes: OptionalChanges, sources: Iterable[Group], fill: Callable[[Group], None]
    ) -> list[Group]:
        """Start a group with some of what `sources` serve, if that pays for a merge."""
        plan = self._plan
        offer = None if plan.has_spare else self._merges.pop()
        merging = [offer.absorbed, offer.absorber] if offer else []
        if not all(group.users for group in merging) or (offer and offer.absorbed.pinned_flows):
            return []
        involved = [*merging, *sources]

        def change() -> None:
            if offer:
                plan.merge(offer.absorbed, offer.absorber)
            involved.append(plan.spare_group())
            fill(involved[-1])

        return self._attempt(changes, involved, change)

    def _attempt(
        self, changes: OptionalChanges, involved: list[Group], change: Change
    ) -> list[Group]:
        """Returns the groups involved if the change pays for its moves, and otherwise none."""
        plan = self._plan
        cost, price, moves = self._cost_with_links(involved), move_price(plan), plan.moves

        def pays() -> bool:
            worth = cost * (1 - ROUNDING) - price * (plan.moves - moves)
            fits = len(plan.groups) <= plan.settings.max_groups
            return fits and self._cost_with_links(involved) < worth

        return involved if changes.attempt(change, pays) else []

    def _split(self, changes: OptionalChanges, group: Group) -> list[Group]:
        plan = self._plan
        opening = plan.settings.group_cost + (0.0 if plan.has_spare else self.price_of_a_group())
        options = [
            (rise - part.relief + (0.0 if host else opening), part, host)
            for part in parts_of(plan, group)
            for rise, host in _hosts(plan, part)
            if host is not group
        ]
        if not options or (best := min(options, key=itemgetter(0)))[0] >= 0:
            return []
        _, part, host = best

        def fill(into: Group) -> None:
            plan.assign(dict.fromkeys(part.preferences, into))

        if host:
            return self._attempt(changes, [group, host], partial(fill, host))
        return self.found_group(changes, [group], fill)

    def _cost_with_links(self, groups: Iterable[Group]) -> float:
        links = self._plan.links
        return self._plan.cost + (sum(map(links.price_of, dict.fromkeys(groups))) if links else 0.0)


def _hosts(plan: ChannelPlan, part: Part) -> Iterator[tuple[float, Group | None]]:
    """What the part would add to a new group, and to each that has any of its flows or users."""
    send, delivery = plan.settings.send_weight, plan.settings.delivery_weight
    rate = sum(flow.rate for flow in part.flows)
    joined, carried = memberships(part.users), shared_rates(part.flows)
    yield rate * (send + delivery * len(part.users)), None
    for host in dict.fromkeys([*joined, *carried]):
        added, joining = rate - carried.get(host, 0.0), len(part.users) - joined[host]
        rise = added * (send + delivery * len(host.users))
        rise += delivery * joining * (host.rate + added)
        yield rise, host


def _waste(group: Group) -> float:
    return sum(flow.rate * (len(group.users) - flow.groups[group]) for flow in group.flows)
