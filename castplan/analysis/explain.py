"""What a user, flow, group or node gets, how much of it is unwanted, and over which paths.

Unwanted is what arrives unasked, and every copy of a flow after the first, as in the summary.
The work follows the groups involved, not the size of the network.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import asdict

from castplan.analysis.paths import Path, path_table, paths_from, paths_to, slowest_paths
from castplan.analysis.report import NotFoundError, Report, Row, Table, ranked, report
from castplan.live.network import Network
from castplan.live.trees.figures import exact_traffic
from castplan.live.trees.load import directed_load
from castplan.state.exact import to_float
from castplan.state.interests import UNLIMITED, Flow, Group, User
from castplan.state.topology import Node, ends

Answer = tuple[Row, dict[str, Table]]


def explain(network: Network, kind: str, name: str, limit: int) -> Report:
    answer = _EXPLAINERS[kind](network, name, limit)
    if answer is None:
        raise NotFoundError(f"the network {network.name!r} has no {kind} {name!r}")
    return report(network, kind, name, *answer)


def _user(network: Network, name: str, limit: int) -> Answer | None:
    if (user := network.channels.users.get(name)) is None:
        return None
    flows = [
        {"flow": flow.name} | _delivery(user, flow, group)
        for group in user.groups
        for flow in group.flows
    ]
    flows += [
        {"flow": flow.name, "group": None, "status": "waiting", "rate": 0.0, "unwanted_rate": 0.0}
        for flow in user.wants
        if not flow.exists
    ]
    groups = [
        _heading(network, group) | {"unwanted_rate": _unwanted(user, group)}
        for group in user.groups
    ]
    facts = {
        "node": user.node and user.node.name,
        "activity": user.activity,
        "max_groups_per_user": None if user.limit == UNLIMITED else user.limit,
        "max_delay": user.max_delay,
        "max_rate": user.max_rate,
    }
    return facts | _traffic(_sum(groups, "rate"), groups), {
        "groups": ranked(groups, "unwanted_rate", limit),
        "flows": ranked(flows, "unwanted_rate", limit),
        "paths": path_table(network, _arrivals(network, user.groups, user.node), limit),
    }


def _flow(network: Network, name: str, limit: int) -> Answer | None:
    if (flow := network.channels.flows.get(name)) is None:
        return None
    groups = [_heading(network, group) | _audience(flow, group) for group in flow.groups]
    users = [
        {"user": user.name} | _delivery(user, flow, group)
        for group in flow.groups
        for user in group.users
    ]
    paths = [
        path
        for group in flow.groups
        if (tree := network.trees.trees[group.name])
        for source in flow.sources
        for path in paths_from(tree, source, tree.receivers)
    ]
    facts = {
        "exists": flow.exists,
        "rate": flow.rate if flow.exists else None,
        **_sources(flow),
        "plane": flow.plane,
        "max_delay": flow.max_delay,
        "pinned_group": flow.pin,
        "wanted_by": len(flow.wanted_by),
    }
    return facts | _traffic(_sum(users, "rate"), groups), {
        "groups": ranked(groups, "unwanted_rate", limit),
        "users": ranked(users, "unwanted_rate", limit),
        "paths": path_table(network, paths, limit),
    }


def _sources(flow: Flow) -> Row:
    names = [node.name for node in flow.sources]
    return {
        "source": names[0] if len(names) == 1 else None,
        "sources": names if len(names) > 1 else None,
    }


def _group(network: Network, name: str, limit: int) -> Answer | None:
    if (group := network.channels.plan.named.get(name)) is None:
        return None
    flows = [
        {"flow": flow.name, "rate": flow.rate, **_sources(flow), "plane": flow.plane}
        | _audience(flow, group)
        for flow in group.flows
    ]
    users = [
        {"user": u.name, "node": u.node and u.node.name, "unwanted_rate": _unwanted(u, group)}
        for u in group.users
    ]
    tree = network.trees.trees[name]
    bound = network.trees.context.group_bound(tree)
    facts = {
        "address": network.addresses.of[name],
        "rate": group.rate,
        "subscribers": len(group.users),
        "tree_cost": to_float(tree.exact_cost) if tree.sources else None,
        "link_traffic": to_float(exact_traffic(tree)) if tree.sources else None,
        "planes": sorted(group.planes) or None,
        "max_delay": bound if math.isfinite(bound) else None,
    }
    return facts | _traffic(group.rate * len(group.users), flows), {
        "flows": ranked(flows, "unwanted_rate", limit),
        "users": ranked(users, "unwanted_rate", limit),
        "paths": path_table(network, slowest_paths(tree), limit),
    }


def _node(network: Network, name: str, limit: int) -> Answer | None:
    """The traffic is that of the users at the node, added up."""
    if (node := network.topology.known.get(name)) is None:
        return None
    vertices = {
        network.channels.plan.named[tree.name]: v
        for tree, v in network.trees.index.at(node).items()
    }
    joined = [g for g in vertices if node in network.trees.trees[g.name].receivers]
    residents = {user: None for group in joined for user in group.users if user.node is node}
    groups = [
        _heading(network, group)
        | {
            "parent": vertex.parent and vertex.parent.node.name,
            "children": sorted(child.node.name for child in vertex.children),
        }
        for group, vertex in vertices.items()
    ]
    users = [
        {
            "user": user.name,
            "received_rate": math.fsum(group.rate for group in user.groups),
            "unwanted_rate": math.fsum(_unwanted(user, group) for group in user.groups),
        }
        for user in residents
    ]
    flows = [row for group in joined for row in _flows_at(node, group)]
    links = [_link(network, node, other) for other in node.links]
    facts = {"present": node.present, "is_relay": node.is_relay, "relay": node.policy}
    return facts | _traffic(_sum(users, "received_rate"), users), {
        "groups": ranked(groups, "rate", limit),
        "users": ranked(users, "unwanted_rate", limit),
        "flows": ranked(flows, "unwanted_rate", limit),
        "links": ranked(links, "load", limit),
        "paths": path_table(network, _arrivals(network, joined, node), limit),
    }


def _link(network: Network, node: Node, other: Node) -> Row:
    """`load` is what counts against the capacity, and the other two are what crosses each way."""
    trees, key = network.trees, ends(node, other)
    uses = trees.index.on_link(node, other)
    return {
        "node": other.name,
        **asdict(node.links[other]),
        "load": max(trees.load(node, other), trees.load(other, node)),
        "load_out": directed_load(uses, towards=other),
        "load_in": directed_load(uses, towards=node),
        "overloaded": key in trees.context.loads.overloaded,
        "damped": key in network.topology.damped,
        "is_relay": other.is_relay,
    }


_EXPLAINERS: dict[str, Callable[[Network, str, int], Answer | None]] = {
    "user": _user,
    "flow": _flow,
    "group": _group,
    "node": _node,
}
KINDS = tuple(_EXPLAINERS)


def _heading(network: Network, group: Group) -> Row:
    return {"group": group.name, "address": network.addresses.of[group.name], "rate": group.rate}


def _delivery(user: User, flow: Flow, group: Group) -> Row:
    server = user.wants.get(flow)
    status = "wanted" if server is group else "duplicate" if server else "unwanted"
    unwanted = 0.0 if server is group else flow.rate
    return {"group": group.name, "status": status, "rate": flow.rate, "unwanted_rate": unwanted}


def _audience(flow: Flow, group: Group) -> Row:
    return _split(flow, flow.groups[group], len(group.users))


def _split(flow: Flow, wanted_by: int, receivers: int) -> Row:
    others = receivers - wanted_by
    return {"wanted_by": wanted_by, "unwanted_by": others, "unwanted_rate": flow.rate * others}


def _flows_at(node: Node, group: Group) -> Iterator[Row]:
    here = [user for user in group.users if user.node is node]
    wanted_by = Counter(
        flow for user in here for flow, server in user.wants.items() if server is group
    )
    for flow in group.flows:
        heading = {"flow": flow.name, "group": group.name, "rate": flow.rate}
        yield heading | _split(flow, wanted_by[flow], len(here))


def _unwanted(user: User, group: Group) -> float:
    fewer: Collection[Flow] = min(user.wants, group.flows, key=len)
    wanted = sum(flow.exact_rate for flow in fewer if user.wants.get(flow) is group)
    return to_float(group.exact_rate - wanted)


def _arrivals(network: Network, groups: Iterable[Group], node: Node | None) -> Iterator[Path]:
    for group in groups:
        tree = network.trees.trees[group.name]
        yield from paths_to(tree, tree.sources, node) if node else ()


def _traffic(received: float, rows: list[Row]) -> Row:
    unwanted = _sum(rows, "unwanted_rate")
    return {
        "received_rate": received,
        "unwanted_rate": unwanted,
        "unwanted_share": unwanted / received if received else 0.0,
    }


def _sum(rows: list[Row], column: str) -> float:
    return math.fsum(row[column] for row in rows)
