"""What each event does to a network.

A handler checks everything before it changes anything, so a rejected event leaves no trace.
"""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any, cast

from castplan.handlers import events
from castplan.handlers.errors import RejectedError
from castplan.handlers.spelling import quoted
from castplan.live.choices import CHOICES
from castplan.live.network import Network
from castplan.state.addresses import AddressPool
from castplan.state.interests import Flow, FlowFields
from castplan.state.settings import Settings
from castplan.state.spatial import Degrees, Point
from castplan.state.topology import DEFAULT_LINK, Link, Node

_LINK_FIELDS = [field.name for field in fields(Link)]
_NO_FLOW = Flow("")
_SETTINGS = [field.name for field in fields(Settings)]


def flow_added(network: Network, event: events.FlowAdded) -> None:
    channels, name = network.channels, event["flow"]
    flow = channels.flows.get(name)
    if not (flow and flow.exists):
        if "rate" not in event:
            raise RejectedError("rate: is required for a new flow")
        flow = _NO_FLOW
    sources = sources_in(event)
    fields = FlowFields(
        event.get("rate", flow.rate),
        [node.name for node in flow.sources] if sources is None else sources,
        event.get("group", flow.pin),
        event.get("plane", flow.plane),
        event.get("max_delay", flow.max_delay),
    )
    channels.set_flow(name, fields, event.get("users", ()))
    if "current_groups" in event:
        channels.set_current_groups(channels.flows[name], event["current_groups"])


def flow_removed(network: Network, event: events.FlowRemoved) -> None:
    network.channels.remove_flow(event["flow"])


def user_added(network: Network, event: events.UserAdded) -> None:
    channels = network.channels
    user = channels.user(event["user"])
    node = event.get("node", user.node.name if user.node else None)
    channels.locate(
        user, node, event.get("activity", user.activity), event.get("max_delay", user.max_delay)
    )
    if "max_rate" in event:
        channels.set_max_rate(user, event["max_rate"])
    if "max_groups_per_user" in event:
        channels.set_limit(user, event["max_groups_per_user"])
    if "flows" in event:
        channels.set_preferences(user, event["flows"])


def user_removed(network: Network, event: events.UserRemoved) -> None:
    network.channels.remove_user(event["user"])


def preference_added(network: Network, event: events.PreferenceAdded) -> None:
    channels = network.channels
    channels.prefer(channels.user(event["user"]), event["flow"])


def preference_removed(network: Network, event: events.PreferenceRemoved) -> None:
    channels = network.channels
    user, flow = channels.users.get(event["user"]), channels.flows.get(event["flow"])
    if user and flow and flow in user.wants:
        channels.forgo(user, flow)


def node_joined(network: Network, event: events.NodeJoined) -> None:
    topology, name = network.topology, event["node"]
    links = [
        (_other_end(network, name, link["to"], f"links[{i}].to"), link)
        for i, link in enumerate(event.get("links", ()))
    ]
    point = position_after(network, event)
    node = topology.join(name)
    for other, link in links:
        _declare(network, node, other, link)
    if point:
        topology.place(node, point)
    if "relay" in event:
        topology.set_policy(node, event["relay"])


def node_moved(network: Network, event: events.NodeMoved) -> None:
    node, point = _present(network, event["node"], "node"), position_after(network, event)
    if point is None:
        raise RejectedError("x: is required, unless lat and lon are given")
    network.topology.place(node, point)


def node_left(network: Network, event: events.NodeLeft) -> None:
    if node := network.topology.nodes.get(event["node"]):
        network.topology.leave(node)


def link_added(network: Network, event: events.LinkAdded) -> None:
    a = _present(network, event["a"], "a")
    _declare(network, a, _other_end(network, a.name, event["b"], "b"), event)


def link_removed(network: Network, event: events.LinkRemoved) -> None:
    nodes = network.topology.nodes
    if (a := nodes.get(event["a"])) and (b := nodes.get(event["b"])):
        network.topology.undeclare(a, b)


def group_configured(network: Network, event: events.GroupConfigured) -> None:
    book, address = network.addresses, event["address"]
    if address and address not in book.pool:
        raise RejectedError(
            f"address: {address} is outside address_pool {book.pool.prefix},"
            " or shares a MAC address with 224.0.0.x"
        )
    if address and (rival := book.pinned_like(address)) and rival != event["group"]:
        raise RejectedError(
            f"address: group {quoted(rival)} is pinned to {book.pinned[rival]},"
            " which has the same MAC address"
        )
    book.pin(event["group"], address)


def network_configured(network: Network, event: events.NetworkConfigured) -> None:
    changes = settings_in(event)
    settings = replace(network.settings, **changes)
    check_settings(settings)
    if "address_pool" in changes:
        pool = AddressPool(settings.address_pool)
        for group, address in network.addresses.pinned.items():
            if address not in pool:
                raise RejectedError(
                    f"address_pool: group {quoted(group)} is pinned to {address}, outside it;"
                    " release that address first"
                )
    network.configure(changes)


HANDLERS: dict[str, Callable[[Network, Any], None]] = {
    handler.__name__: handler
    for handler in (
        flow_added,
        flow_removed,
        user_added,
        user_removed,
        preference_added,
        preference_removed,
        node_joined,
        node_moved,
        node_left,
        link_added,
        link_removed,
        group_configured,
        network_configured,
    )
}


def settings_in(event: events.Event) -> dict[str, Any]:
    return {name: value for name, value in event.items() if name in _SETTINGS}


def check_settings(settings: Settings) -> None:
    pool = AddressPool(settings.address_pool)
    if settings.max_groups > pool.size:
        raise RejectedError(
            f"max_groups: {settings.max_groups:,} is more than the {pool.size:,}"
            f" usable addresses of address_pool {pool.prefix}"
        )
    for setting, choices in CHOICES.items():
        name = getattr(settings, setting)
        if choices[name].needs_overlap and not settings.overlap:
            raise RejectedError(
                f"{setting}: {name} puts a flow in several groups, so it needs overlap on"
            )


def sources_in(event: events.FlowAdded) -> list[str] | None:
    """The flow's source nodes, or None if the event does not say."""
    source, sources = event.get("source"), event.get("sources")
    if source and sources:
        raise RejectedError("sources: give it or source, not both")
    if source:
        return [source]
    return list(dict.fromkeys(sources or ())) if "source" in event or "sources" in event else None


def position_after(network: Network, event: Mapping[str, Any]) -> Point | None:
    """Where the event puts its node, or None if it does not say. `x` and `y` come first."""
    in_degrees = "x" not in event and "y" not in event
    names = ("lon", "lat") if in_degrees else ("x", "y")
    given = [event.get(name) for name in names]
    if given == [None, None]:
        return None
    if None in given:
        missing, node = given.index(None), network.topology.nodes.get(event["node"])
        if event["type"] == "node_moved":
            raise RejectedError(f"{names[missing]}: is required")
        if not (node and node.position and isinstance(node.position, Degrees) == in_degrees):
            raise RejectedError(
                f"{names[missing]}: is required with {names[1 - missing]},"
                " as the node has no position yet"
            )
        given[missing] = node.position[missing]
    first, second = cast(list[float], given)
    return Degrees(first, second) if in_degrees else (first, second)


def _present(network: Network, name: str, field: str) -> Node:
    node = network.topology.nodes.get(name)
    if node is None:
        raise RejectedError(f"{field}: unknown node {quoted(name)}; send node_joined first")
    return node


def _other_end(network: Network, start: str, name: str, field: str) -> Node:
    if name == start:
        raise RejectedError(f"{field}: a link cannot join node {quoted(name)} to itself")
    return _present(network, name, field)


def _declare(network: Network, a: Node, b: Node, event: events.LinkFields) -> None:
    given: dict[str, Any] = {name: value for name, value in event.items() if name in _LINK_FIELDS}
    link = a.declared.get(b, DEFAULT_LINK)
    network.topology.declare(a, b, replace(link, **given) if given else link)
