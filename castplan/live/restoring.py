"""Rebuilds a network's plan from its published records, exactly as it was: nobody moves."""

from collections import defaultdict
from typing import Any, NamedTuple

import orjson

from castplan.live.channels.plan import ChannelPlan
from castplan.live.network import Network
from castplan.state.interests import Flow, Group, User

Values = dict[str, Any]

_ATTEMPTS = 20


class Choice(NamedTuple):
    user: User
    flow: Flow
    groups: list[Group]


def load_plan(network: Network, records: Values) -> None:
    """The network has its inputs but no plan. Records that do not fit raise a `LookupError`."""
    by_kind: dict[str, Values] = defaultdict(dict)
    for key, value in records.items():
        _, kind, name = key.split("/", 2)
        by_kind[kind][name] = value
    changes = network.topology.take_changes()
    network.trees.follow(changes)
    for name in by_kind["relay"]:
        network.backbone.relays.add(network.topology.nodes[name])
    network.backbone.note_policies(network.backbone.relays.take_changes())
    _load_channels(network, by_kind["group"], by_kind["user"])
    _load_trees(network, by_kind["hop"])
    # Publishing once brings the publisher's own books up to date; the records stay as stored.
    network.publish([])
    network.table.take_changes()
    network.table.values = {k: bytes(memoryview(orjson.dumps(v))) for k, v in records.items()}
    _let_go_of_what_nothing_needs(network, by_kind["group"])


def _load_channels(network: Network, groups: Values, users: Values) -> None:
    planner, plan = network.channels, network.channels.plan
    carriers: dict[str, list[Group]] = defaultdict(list)
    for name, record in groups.items():
        for flow in record["flows"]:
            carriers[flow].append(plan.group_named(name))
    choices = []
    for name, user in planner.users.items():
        joined = (
            [plan.group_named(group) for group in users[name]["groups"]] if name in users else []
        )
        for group in joined:
            plan.hold(user, group)
        choices += _serve(plan, user, carriers)
    _spread(plan, choices)
    network.addresses.load({name: record["address"] for name, record in groups.items()})
    planner.note_misplaced(planner.flows.values())
    planner.upkeep.start_afresh(planner.users.values())
    planner.waiting_users, planner.waiting_flows = {}, {}
    network.subscriptions.pass_on()
    # The stored trees also reach the source of a copy that turns out to serve nobody.
    for name, record in groups.items():
        sources = (node for flow in record["flows"] for node in planner.flows[flow].sources)
        network.trees.set_group(name, plan.named[name].rate, dict.fromkeys(sources))


def _serve(plan: ChannelPlan, user: User, carriers: dict[str, list[Group]]) -> list[Choice]:
    """Returns the preferences that more than one of the user's groups could serve."""
    choices = []
    for flow in user.wants:
        if flow.exists:
            groups = [group for group in carriers[flow.name] if group in user.groups]
            plan.serve(user, flow, groups[0])
            if len(groups) > 1:
                choices.append(Choice(user, flow, groups))
    return choices


def _spread(plan: ChannelPlan, choices: list[Choice]) -> None:
    """Give every stored membership and copy a preference to serve, so that none has to go.

    Records do not say which group serves a flow that a user gets twice. A preference moves to a
    group that lacks a reason, even from one that then does, until all have one or it gives up.
    """
    for attempt in range(_ATTEMPTS):
        unsettled = False
        for user, flow, groups in choices[::-1] if attempt % 2 else choices:
            current = user.wants[flow]
            # Every membership is held, so a count of 1 is one that nothing needs.
            lacking = [g for g in groups if user.groups[g] == 1 or g not in flow.groups]
            if current and lacking:
                is_needed = user.groups[current] == 2 or flow.groups[current] == 1
                if not is_needed or attempt % 3 == 2:
                    plan.reassign(user, flow, lacking[attempt % len(lacking)])
                unsettled = True
        if not unsettled:
            return


def _load_trees(network: Network, hops: Values) -> None:
    planner, nodes = network.trees, network.topology.nodes
    for name, hop in hops.items():
        group, node = name.split("/", 1)
        if hop["parent"] is not None:
            tree = planner.trees[group]
            tree.hang(tree.vertex(nodes[node]), tree.vertex(nodes[hop["parent"]]))
    for tree in planner.trees.values():
        planner.recount(tree)
    planner.context.newly_overloaded.clear()


def _let_go_of_what_nothing_needs(network: Network, groups: Values) -> None:
    """A rollout may have been under way. What it held goes with the next revision."""
    plan, publisher = network.channels.plan, network.publisher
    network.channels.end_rollout()
    for name, record in groups.items():
        if publisher.groups[name] != record:
            publisher.groups[name] = record
            plan.changed_groups[plan.named[name]] = None
