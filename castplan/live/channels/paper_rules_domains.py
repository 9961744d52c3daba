"""The localized updates of Ma, Cevher, Uyar, Fecko, Sucec and Samtani (2007), for an arriving user.

A live plan keeps no domains apart from its groups, so a user's domain is the group of the user most
similar to it. Groups merge while that lowers the cost, `group_cost` included.
"""

import math
from collections import Counter
from collections.abc import Iterable

from castplan.live.channels.plan import ChannelPlan
from castplan.state.interests import Flow, Group, User

UNKNOWN_PROXIMITY = 0.5


def resource_rich(plan: ChannelPlan, user: User, flows: list[Flow]) -> None:
    """The user gets a group of its own, which may merge inside its domain only.

    The paper caps a user's unwanted traffic; here that is what its `max_rate` leaves.
    """
    domain = _domain(user, flows)
    if user.groups or not plan.has_spare:
        _serve(plan, user, flows, domain)
        return
    own = plan.spare_group()
    _serve(plan, user, flows, own)
    rate = domain.rate + sum(flow.rate for flow in own.flows if flow not in domain.flows)
    capped = own.capped_users | domain.capped_users
    if all(rate <= (member.max_rate or 0.0) for member in capped):
        _merge_if_it_pays(plan, own, [domain])


def resource_constrained(plan: ChannelPlan, user: User, flows: list[Flow]) -> None:
    """The user joins its domain's group, or founds one; that group may merge with any others.

    The paper does not say when a user founds a domain. Here it does if it wants less than half of
    what the nearest domain would deliver to it.
    """
    domain = _domain(user, flows)
    wanted = sum(flow.rate for flow in flows if flow in domain.flows)
    if not user.groups and plan.has_spare and wanted < domain.rate / 2:
        domain = plan.spare_group()
    _serve(plan, user, flows, domain)
    while merged := _merge_if_it_pays(plan, domain, plan.groups):
        domain = merged


def merging_gain(plan: ChannelPlan, a: Group, b: Group) -> float:
    """What merging saves (equations 9 and 10), also where users are in both groups."""
    settings = plan.settings
    rate = sum(flow.rate for flow in a.flows if flow in b.flows)
    users = sum(user in b.users for user in a.users)
    unwanted = (a.rate - rate) * (len(b.users) - users) + (b.rate - rate) * (len(a.users) - users)
    saved = settings.send_weight * rate + settings.delivery_weight * (rate * users - unwanted)
    return saved + settings.group_cost


def _serve(plan: ChannelPlan, user: User, flows: list[Flow], group: Group) -> None:
    for flow in flows:
        plan.serve(user, flow, group)


def _merge_if_it_pays(plan: ChannelPlan, group: Group, others: Iterable[Group]) -> Group | None:
    """Make the best merge that gains, if there is one, and return the group that remains."""
    gains = {
        other: merging_gain(plan, group, other)
        for other in others
        if other is not group and not (group.pinned_flows and other.pinned_flows)
    }
    best = max(gains, key=lambda other: (gains[other], other.name), default=None)
    if best is None or gains[best] <= 0:
        return None
    kept, absorbed = sorted((best, group), key=lambda g: (-g.pinned_flows, -len(g.users)))
    plan.merge(absorbed, kept)
    return kept


def _domain(user: User, flows: list[Flow]) -> Group:
    """The main group of the user itself or, if it has none, of the most similar user."""
    member = user if user.groups else _most_similar(user, flows)
    return max(member.groups, key=lambda group: (member.groups[group], group.name))


def _most_similar(user: User, flows: list[Flow]) -> User:
    """By equation 1, among the users and the flows that touch this user's interests."""
    shared = Counter(other for flow in flows for other in flow.wanted_by if other.groups)
    flow_count = len({flow for other in (user, *shared) for flow in other.wants})
    distances = {other: _distance(user, other) for other in shared}
    farthest = max((d for d in distances.values() if d is not None), default=0.0) or 1.0

    def similarity(other: User) -> float:
        differing, distance = len(flows) + len(other.wants) - 2 * shared[other], distances[other]
        proximity = UNKNOWN_PROXIMITY if distance is None else 1 - distance / farthest
        return proximity * (flow_count - differing) / differing if differing else math.inf

    return max(shared, key=lambda other: (similarity(other), shared[other], other.name))


def _distance(a: User, b: User) -> float | None:
    """Hops are not counted here: that would search the topology for each event."""
    if a.node and a.node is b.node:
        return 0.0
    if a.node and b.node and a.node.position and b.node.position:
        return math.dist(a.node.position, b.node.position)
    return None
