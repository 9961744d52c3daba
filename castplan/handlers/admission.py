"""Refuses an event that would take a network beyond `limits`. Removals are always admitted."""

from collections.abc import Callable, Collection, Iterable
from typing import Any

from castplan.handlers import events, limits
from castplan.handlers.apply import position_after, sources_in
from castplan.handlers.control import check_plan_saved
from castplan.handlers.errors import RejectedError
from castplan.live.network import Network
from castplan.state.records import listed_size


def _refuse(field: str, most: int, what: str) -> RejectedError:
    return RejectedError(f"{field}: a network holds at most {most:,} {what}")


def _room(field: str, known: Collection[str], names: Collection[str], most: int, what: str) -> None:
    if len(known) + len(names) > most:
        new = {name for name in names if name not in known}
        if new and len(known) + len(new) > most:
            raise _refuse(field, most, what)


def _room_for_preferences(network: Network, field: str, count: int) -> None:
    if count > 0 and network.channels.preference_count + count > limits.PREFERENCES:
        raise _refuse(field, limits.PREFERENCES, "preferences")


def _room_for_nodes(network: Network, field: str, names: Iterable[str | None]) -> None:
    topology = network.topology
    if new := {name for name in names if name is not None and name not in topology.known}:
        if len(topology.known) + len(new) > limits.NODES:
            raise _refuse(field, limits.NODES, "nodes")
        if topology.id_bytes + sum(map(listed_size, new)) > limits.ID_BYTES:
            raise _refuse(field, limits.ID_BYTES, "bytes of node ids")


def _room_for_links(network: Network, field: str, count: int) -> None:
    if count > 0 and network.topology.link_count + count > limits.LINKS:
        raise _refuse(field, limits.LINKS, "links")


def _flow_added(network: Network, event: events.FlowAdded) -> None:
    channels, name, users = network.channels, event["flow"], event.get("users", ())
    _room("flow", channels.flows, [name], limits.FLOWS, "flows")
    flow = channels.flows.get(name)
    if not (flow and flow.exists) and channels.id_bytes + listed_size(name) > limits.ID_BYTES:
        raise _refuse("flow", limits.ID_BYTES, "bytes of flow ids")
    _room("users", channels.users, users, limits.USERS, "users")
    _room_for_preferences(network, "users", len(users))
    _room_for_nodes(network, "sources" if "sources" in event else "source", sources_in(event) or ())


def _user_added(network: Network, event: events.UserAdded) -> None:
    channels, flows = network.channels, event.get("flows", ())
    _room("user", channels.users, [event["user"]], limits.USERS, "users")
    _room("flows", channels.flows, flows, limits.FLOWS, "flows")
    user = channels.users.get(event["user"])
    _room_for_preferences(network, "flows", len(flows) - (len(user.wants) if user else 0))
    _room_for_nodes(network, "node", [event.get("node")])


def _preference_added(network: Network, event: events.PreferenceAdded) -> None:
    channels = network.channels
    if len(channels.users) >= limits.USERS or len(channels.flows) >= limits.FLOWS:
        _room("user", channels.users, [event["user"]], limits.USERS, "users")
        _room("flow", channels.flows, [event["flow"]], limits.FLOWS, "flows")
    if channels.preference_count >= limits.PREFERENCES:
        raise _refuse("flow", limits.PREFERENCES, "preferences")


def _node_placed(network: Network, event: Any) -> None:
    topology, count = network.topology, len(event.get("links", ()))
    _room_for_nodes(network, "node", [event["node"]])
    if topology.link_count + count + len(topology.nodes) > limits.LINKS:
        point, node = position_after(network, event), topology.nodes.get(event["node"])
        if point:
            count += sum(other is not node for other in topology.in_range(point))
            count -= len(node.links) - len(node.declared) if node else 0
        _room_for_links(network, "node", count)


def _link_added(network: Network, event: events.LinkAdded) -> None:
    if network.topology.link_count >= limits.LINKS:
        a, b = map(network.topology.nodes.get, (event["a"], event["b"]))
        _room_for_links(network, "b", bool(a and b and b not in a.links))


def _group_configured(network: Network, event: events.GroupConfigured) -> None:
    if event["address"]:
        pinned, most = network.addresses.pinned, limits.PINNED_ADDRESSES
        _room("group", pinned, [event["group"]], most, "pinned addresses")


def _network_configured(network: Network, event: events.NetworkConfigured) -> None:
    if event.get("max_groups", 0) > limits.GROUPS:
        raise _refuse("max_groups", limits.GROUPS, "groups")
    reach, topology = event.get("radio_range"), network.topology
    most = min(limits.LINKS, topology.link_count + max(limits.NEW_RADIO_LINKS, topology.link_count))
    if reach is not None and topology.radio_links_exceed(reach, most):
        if most == limits.LINKS:
            raise _refuse("radio_range", most, "links")
        raise RejectedError(
            f"radio_range: {reach:g} would take the network from {topology.link_count:,} links to"
            f" more than {most:,}. Check its unit; if it is right, raise the range in steps"
        )


CHECKS: dict[str, Callable[[Network, Any], None]] = {
    "flow_added": _flow_added,
    "user_added": _user_added,
    "preference_added": _preference_added,
    "node_joined": _node_placed,
    "node_moved": _node_placed,
    "link_added": _link_added,
    "group_configured": _group_configured,
    "network_configured": _network_configured,
    "plan_saved": check_plan_saved,
}
