"""A network's inputs as the events that would rebuild them."""

from collections.abc import Iterator
from typing import Any, cast

from castplan.handlers.events import Event
from castplan.live.network import Network
from castplan.state.interests import Flow, User
from castplan.state.spatial import Degrees
from castplan.state.topology import DEFAULT_LINK

_FLOWS_PER_EVENT = 500
"""Keeps an event under Kafka's default message size, whatever the ids hold."""


def dump_events(network: Network) -> Iterator[Event]:
    for kind, fields in _inputs(network):
        yield cast(Event, {"type": kind, "network": network.name, **fields})


def _inputs(network: Network) -> Iterator[tuple[str, dict[str, Any]]]:
    yield "network_configured", network.configured
    for group, address in network.addresses.pinned.items():
        yield "group_configured", {"group": group, "address": address}
    nodes = network.topology.nodes.values()
    for node in nodes:
        axes = Degrees._fields if isinstance(node.position, Degrees) else ("x", "y")
        position = dict(zip(axes, node.position or (), strict=False))
        relay = None if node.policy == "auto" else node.policy
        yield "node_joined", _given(node=node.name, **position, relay=relay)
    for a in nodes:
        for b, link in a.declared.items():
            if a.name < b.name:
                unusual = {
                    field: getattr(link, field)
                    for field in ("cost", "delay", "setup_cost", "capacity")
                    if getattr(link, field) != getattr(DEFAULT_LINK, field)
                }
                yield "link_added", {"a": a.name, "b": b.name, **unusual}
    for flow in network.channels.flows.values():
        if flow.exists:
            yield "flow_added", _flow(flow)
    for user in network.channels.users.values():
        yield from _user(user)


def _flow(flow: Flow) -> dict[str, Any]:
    sources = [node.name for node in flow.sources]
    return _given(
        flow=flow.name,
        rate=flow.rate,
        source=sources[0] if len(sources) == 1 else None,
        sources=sources if len(sources) > 1 else None,
        group=flow.pin,
        current_groups=list(flow.current_groups) or None,
        plane=flow.plane,
        max_delay=flow.max_delay,
    )


def _user(user: User) -> Iterator[tuple[str, dict[str, Any]]]:
    flows = [flow.name for flow in user.wants]
    fields = _given(
        user=user.name,
        flows=flows[:_FLOWS_PER_EVENT],
        node=user.node and user.node.name,
        activity=None if user.activity == 1 else user.activity,
        max_groups_per_user=user.own_limit,
        max_delay=user.max_delay,
        max_rate=user.max_rate,
    )
    yield "user_added", fields
    for flow in flows[_FLOWS_PER_EVENT:]:
        yield "preference_added", {"user": user.name, "flow": flow}


def _given(**fields: object) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}
