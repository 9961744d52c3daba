"""One network as the page shows it. Every view is bounded in size, whatever the network's.

These functions read the engine, so the shard's lock must be held while they run.
"""

import heapq
from typing import Any, NamedTuple

import orjson

from castplan.daemon.http.control import control_of
from castplan.live.network import Network
from castplan.state.control import Drift
from castplan.state.exact import to_float
from castplan.state.interests import Group
from castplan.state.tree import Tree

GROUPS_SHOWN = 200
NODES_DRAWN, LINKS_DRAWN = 5_000, 25_000

View = dict[str, Any]
_NO_FAULTS = {"unreachable": 0, "late": 0}


class Faults(NamedTuple):
    of_group: dict[str, dict[str, int]]
    unreachable: set[str]
    late: set[str]


def overlay(network: Network, group: str | None) -> View:
    """What to mark on the map. Of a topology too large to draw, only the tree's nodes."""
    tree = network.trees.trees.get(group) if group else None
    if tree and (not tree.sources or len(tree.vertices) > NODES_DRAWN):
        tree = None
    shown = network.topology.nodes
    if too_large := _is_too_large(network):
        shown = {node.name: node for node in tree.vertices} if tree else {}
    faults, overloaded = _faults(network), network.trees.context.loads.overloaded
    return {
        "topology_version": network.topology.version,
        "too_large": too_large,
        "relays_total": len(network.backbone.relays.nodes),
        "relays": [name for name, node in shown.items() if node.is_relay],
        "unreachable": [name for name in shown if name in faults.unreachable],
        "late": [name for name in shown if name in faults.late],
        "overloaded": [
            (a.name, b.name) for a, b in overloaded if a.name in shown and b.name in shown
        ],
        "tree": _tree_view(tree) if tree else None,
    }


def topology(network: Network) -> View:
    nodes = [] if _is_too_large(network) else list(network.topology.nodes.values())
    index_of = {node: index for index, node in enumerate(nodes)}
    return {
        "topology_version": network.topology.version,
        "nodes": [node.name for node in nodes],
        "positions": [node.position and tuple(node.position) for node in nodes],
        "links": [
            (index, index_of[other])
            for index, node in enumerate(nodes)
            for other in node.links
            if index_of[other] > index
        ],
    }


def groups(network: Network) -> View:
    """The groups with faults and then the busiest, listed by name so that rows stay put."""
    faults, every = _faults(network).of_group, network.channels.plan.groups
    shown = heapq.nlargest(GROUPS_SHOWN, every, lambda g: (g.name in faults, g.rate * len(g.users)))
    rows = [
        {
            "group": group.name,
            "address": network.addresses.of[group.name],
            "rate": group.rate,
            "subscribers": len(group.users),
            "unwanted_share": _unwanted_share(group),
            **faults.get(group.name, _NO_FAULTS),
        }
        for group in sorted(shown, key=lambda group: (len(group.name), group.name))
    ]
    has_pins = any(group.pinned_flows for group in every)
    return {"total": len(every), "groups": rows, "has_pins": has_pins}


def control(network: Network) -> View:
    return control_of(network) | {"damped_links": len(network.topology.damped)}


def stored_drift(network: Network) -> dict[str, list[Drift]]:
    return {layer: list(table.values()) for layer, table in network.control.drift.items()}


def _is_too_large(network: Network) -> bool:
    return len(network.topology.nodes) > NODES_DRAWN or network.topology.link_count > LINKS_DRAWN


def _faults(network: Network) -> Faults:
    faults = Faults({}, set(), set())
    if network.publisher.unreachable or network.trees.totals.late:
        for name in network.trees.trees:
            if record := network.table.values.get(f"{network.name}/tree/{name}"):
                tree = orjson.loads(record)
                if tree["unreachable"] or tree["late"]:
                    faults.of_group[name] = {key: len(tree[key]) for key in _NO_FAULTS}
                    faults.unreachable.update(tree["unreachable"])
                    faults.late.update(tree["late"])
    return faults


def _unwanted_share(group: Group) -> float:
    delivered = group.rate * len(group.users)
    wanted = sum(flow.rate * flow.groups.get(group, 0) for flow in group.flows)
    return max(0.0, 1 - wanted / delivered) if delivered else 0.0


def _tree_view(tree: Tree) -> View:
    vertices = tree.vertices.values()
    return {
        "group": tree.name,
        "cost": to_float(tree.exact_cost),
        "links": [(each.parent.node.name, each.node.name) for each in vertices if each.parent],
        "sources": [node.name for node in tree.sources],
        "subscribers": [node.name for node in tree.receivers],
    }
