"""The incremental rules of Che and Lloyd, "Incremental Channelization" (2009).

Where the paper leaves a case open (a user in no group, spare groups, weights other than 1), the
choices are priced with the plan's own cost.
"""

from collections import Counter
from collections.abc import Callable

from castplan.live.channels.plan import ChannelPlan
from castplan.state.interests import Flow, Group, User

Price = Callable[[Group, int], float]
"""Of choosing a group that would satisfy so many."""


def single_group(plan: ChannelPlan, flow: Flow) -> None:
    """SGA: the one group where the flow, with the users that must join, adds least."""
    _serve_from_one_group(plan, flow, list(flow.wanted_by))


def fewest_copies(plan: ChannelPlan, flow: Flow) -> None:
    """ICNF (Algorithm 1): copy the flow to the group with most unsatisfied users, and repeat."""
    _copy_to_users(plan, flow, lambda group, users: -users)


def smallest_audience(plan: ChannelPlan, flow: Flow) -> None:
    """WICNF (Algorithm 2): the same, by the fewest subscribers per unsatisfied user."""
    _copy_to_users(plan, flow, lambda group, users: len(group.users) / users)


def fewest_joins(plan: ChannelPlan, user: User, flows: list[Flow]) -> None:
    """ICNU (Algorithm 3): join the group with the most unsatisfied preferences, and repeat."""
    _join_for_flows(plan, user, flows, lambda group, wanted: -wanted)


def least_delivered(plan: ChannelPlan, user: User, flows: list[Flow]) -> None:
    """MDF: the same, by the lowest rate per unsatisfied preference."""
    _join_for_flows(plan, user, flows, lambda group, wanted: group.rate / wanted)


def join_or_copy(plan: ChannelPlan, user: User, flow: Flow) -> None:
    """Section 3.2.3: join the flow's lightest group, or copy it to the user's smallest.

    The paper compares deliveries alone. A copy is also sent, so here it pays `send_weight` too.
    With that at 0 the rule is the paper's.
    """
    settings = plan.settings
    group = min(flow.groups, key=lambda g: (g not in user.groups, g.rate, g.name))
    if group not in user.groups and user.groups and settings.overlap:
        own = min(user.groups, key=lambda g: (len(g.users), g.name))
        copying = flow.rate * (settings.send_weight + settings.delivery_weight * len(own.users))
        if copying < settings.delivery_weight * group.rate:
            group = own
    plan.serve(user, flow, group)


def _serve_from_one_group(plan: ChannelPlan, flow: Flow, users: list[User]) -> None:
    settings = plan.settings
    inside = Counter(group for user in users for group in user.groups)

    def added(group: Group) -> float:
        rate, joining = 0 if flow in group.flows else flow.rate, len(users) - inside[group]
        delivered = rate * len(group.users) + joining * (group.rate + rate)
        opening = 0 if group.users else settings.group_cost
        return settings.send_weight * rate + settings.delivery_weight * delivered + opening

    choices = [*plan.groups, plan.spare_group()] if plan.has_spare else plan.groups
    home = min(choices, key=lambda group: (added(group), not group.users, group.name))
    for user in users:
        plan.serve(user, flow, home)


def _copy_to_users(plan: ChannelPlan, flow: Flow, price: Price) -> None:
    waiting = [user for user in flow.wanted_by if user.groups]
    homeless = [user for user in flow.wanted_by if not user.groups]
    while waiting:
        best = _cheapest(Counter(group for user in waiting for group in user.groups), price)
        for user in waiting:
            if best in user.groups:
                plan.serve(user, flow, best)
        waiting = [user for user in waiting if best not in user.groups]
    if homeless:
        _serve_from_one_group(plan, flow, homeless)


def _join_for_flows(plan: ChannelPlan, user: User, flows: list[Flow], price: Price) -> None:
    while flows:
        carriers = Counter(group for flow in flows for group in flow.groups)
        joined = Counter({group: n for group, n in carriers.items() if group in user.groups})
        best = _cheapest(joined or carriers, price)
        for flow in flows:
            if best in flow.groups:
                plan.serve(user, flow, best)
        flows = [flow for flow in flows if best not in flow.groups]


def _cheapest(satisfied: Counter[Group], price: Price) -> Group:
    return min(satisfied, key=lambda group: (price(group, satisfied[group]), group.name))
