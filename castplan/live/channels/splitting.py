"""Finds where a group is best cut in two: between its flows or, with overlap, between its users.

Flows and users are put in the order of a breadth-first search along the preferences, so that those
who belong together come together, and each place in that order is priced as the cut.
"""

from collections.abc import Callable, Iterable, Mapping
from itertools import accumulate
from typing import NamedTuple, TypeVar

from castplan.live.channels.plan import ChannelPlan
from castplan.state.interests import Flow, Group, User

Item = TypeVar("Item")
Other = TypeVar("Other")


class Part(NamedTuple):
    """Some of the preferences that a group serves."""

    relief: float
    """By how much the group costs less without them."""
    users: list[User]
    flows: list[Flow]
    preferences: list[tuple[User, Flow]]


def parts_of(plan: ChannelPlan, group: Group) -> list[Part]:
    """Both sides of the best cut of each kind."""
    settings = plan.settings
    users_of = {flow: plan.served_by(group, flow) for flow in group.flows}
    flows_of: dict[User, list[Flow]] = {}
    for flow, users in users_of.items():
        for user in users:
            flows_of.setdefault(user, []).append(flow)
    # The last flow that one search reaches is at the edge, and so a good start for the next.
    flows, users = _breadth_first(users_of, users_of, flows_of)
    flows, users = _breadth_first(reversed(flows), users_of, flows_of)

    def cost(rate: float, subscribers: float) -> float:
        return rate * (settings.send_weight + settings.delivery_weight * subscribers)

    whole, parts = cost(group.rate, len(users)), []
    for rest, side in _cheapest_cut(flows, users_of, _rate, _one, cost):
        parts.append(
            _part(whole - rest, [(user, flow) for flow in side for user in users_of[flow]])
        )
    if settings.overlap:
        for rest, party in _cheapest_cut(users, flows_of, _one, _rate, lambda n, r: cost(r, n)):
            parts.append(_part(whole - rest, [(u, flow) for u in party for flow in flows_of[u]]))
    return parts


def _part(relief: float, preferences: list[tuple[User, Flow]]) -> Part:
    users, flows = (list(dict.fromkeys(side)) for side in zip(*preferences, strict=True))
    return Part(relief, users, flows, preferences)


def _breadth_first(
    starts: Iterable[Flow], users_of: Mapping[Flow, list[User]], flows_of: Mapping[User, list[Flow]]
) -> tuple[list[Flow], list[User]]:
    flows: dict[Flow, None] = {}
    users: dict[User, None] = {}
    for start in starts:
        queue = [] if start in flows else [start]
        flows[start] = None
        for flow in queue:
            for user in [user for user in users_of[flow] if user not in users]:
                users[user] = None
                found = [other for other in flows_of[user] if other not in flows]
                flows.update(dict.fromkeys(found))
                queue += found
    return list(flows), list(users)


def _cheapest_cut(
    items: list[Item],
    partners_of: Mapping[Item, list[Other]],
    weight: Callable[[Item], float],
    partner_weight: Callable[[Other], float],
    cost: Callable[[float, float], float],
) -> list[tuple[float, list[Item]]]:
    """Each side of the cut, after the cost of the other side."""
    if len(items) < 2:
        return []

    def running_costs(ordered: list[Item]) -> list[float]:
        seen: dict[Other, None] = {}
        added = []
        for item in ordered:
            new = [partner for partner in partners_of[item] if partner not in seen]
            seen.update(dict.fromkeys(new))
            added.append(sum(map(partner_weight, new)))
        return [0.0, *map(cost, accumulate(map(weight, ordered)), accumulate(added))]

    heads, tails = running_costs(items), running_costs(items[::-1])[::-1]
    cut = min(range(1, len(items)), key=lambda place: heads[place] + tails[place])
    return [(tails[cut], items[:cut]), (heads[cut], items[cut:])]


def _rate(flow: Flow) -> float:
    return flow.rate


def _one(_user: User) -> float:
    return 1.0
