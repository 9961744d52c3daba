"""What the channel plan would cost without planning."""

from collections import defaultdict

from castplan.live.network import Network
from castplan.state.interests import Flow, User, flow_hash


def compare_costs(network: Network) -> dict[str, float]:
    """The plan and its bound, beside one group for all and flows hashed to `max_groups` groups."""
    settings, summary = network.settings, network.summary()
    audience = len(network.subscriptions.of)

    def price(rate: float, subscribers: int) -> float:
        weight = settings.send_weight + settings.delivery_weight * subscribers
        return rate * weight + settings.group_cost

    buckets: defaultdict[int, list[Flow]] = defaultdict(list)
    for flow in list(network.channels.flows.values()):
        if flow.exists and flow.wanted_by:
            buckets[flow_hash(flow.name) % settings.max_groups].append(flow)
    hashed = total_rate = 0.0
    for flows in buckets.values():
        rate = 0.0
        subscribers: set[User] = set()
        for flow in flows:
            rate += flow.rate
            subscribers.update(flow.wanted_by)
        hashed += price(rate, len(subscribers))
        total_rate += rate
    return {
        "one_group": price(total_rate, audience) if buckets else 0.0,
        "hashed": hashed,
        "planned": summary["channel_cost"],
        "bound": summary["channel_bound"],
    }
