"""Rebuilds a network's plan from its published records, exactly as it was: nobody moves."""

from collections import defaultdict
from typing import Any

import orjson

from castplan.live.channels.restoring import load_channels
from castplan.live.network import Network
from castplan.live.trees.restoring import load_trees

Values = dict[str, Any]


def load_plan(network: Network, records: Values) -> None:
    """The network has its inputs but no plan. Records that do not fit raise a `LookupError`."""
    by_kind: dict[str, Values] = defaultdict(dict)
    for key, value in records.items():
        _, kind, name = key.split("/", 2)
        by_kind[kind][name] = value
    changes = network.topology.take_changes()
    network.damping.resume()
    network.log.revision = network.revision + 1
    network.trees.follow(changes)
    network.channels.links.follow(changes)
    network.channels.links.automatic_weight = by_kind["summary"]["plan"].get("link_weight", 0.0)
    for name in by_kind["relay"]:
        network.backbone.relays.add(network.topology.nodes[name])
    network.backbone.note_policies(network.backbone.relays.take_changes())
    groups = by_kind["group"]
    load_channels(network.channels, groups, by_kind["user"])
    network.addresses.load({name: record["address"] for name, record in groups.items()})
    network.subscriptions.pass_on()
    # The stored trees also reach the source of a copy that turns out to serve nobody.
    for name, record in groups.items():
        flows = [network.channels.flows[flow] for flow in record["flows"]]
        network.subscriptions.pass_on_flows(network.channels.plan.named[name], flows)
    load_trees(network.trees, by_kind["hop"])
    # Publishing once brings the publisher's own books up to date; the records stay as stored.
    network.publish([])
    network.publisher.routes.load(by_kind["route"])
    network.table.take_changes()
    network.table.values = {k: bytes(memoryview(orjson.dumps(v))) for k, v in records.items()}
    _let_go_of_what_nothing_needs(network, groups)


def _let_go_of_what_nothing_needs(network: Network, groups: Values) -> None:
    """A rollout may have been under way. What it held goes with the next revision."""
    plan, publisher = network.channels.plan, network.publisher
    network.channels.end_rollout()
    for name, record in groups.items():
        if publisher.groups[name] != record:
            publisher.groups[name] = record
            plan.changed_groups[plan.named[name]] = None
