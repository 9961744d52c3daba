"""A network's plan as Python values, read from its records."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import orjson

from castplan.library.ids import AllIds
from castplan.live.network import Network
from castplan.state.summary import Summary

if TYPE_CHECKING:
    import networkx as nx


@dataclass
class _Tree:
    facts: dict[str, Any] = field(default_factory=dict)
    parents: dict[Any, Any] = field(default_factory=dict)
    links: list[tuple[Any, Any, dict[str, Any]]] = field(default_factory=list)


@dataclass(frozen=True, repr=False)
class Plan:
    """The groups, trees and relays of one network. It does not change once it is made."""

    groups: dict[Any, list[Any]]
    """For each group's name, the flows that are sent to it."""
    addresses: dict[Any, str]
    """For each group's name, its multicast address."""
    users: dict[Any, list[Any]]
    """For each user, the names of the groups that it joins."""
    relays: set[Any]
    """The nodes of the backbone."""
    routes: dict[Any, dict[Any, list[dict[str, Any]]]]
    """With the setting `routes`: for each group and node, the entries of its `route` record."""
    summary: Summary
    """The costs, their lower bounds, and how many limits are broken."""
    _trees: dict[Any, _Tree]

    def tree(self, group: Any) -> nx.Graph:
        """The links that carry a group, as a new graph. It is empty if the group has no source.

        Each node has its `parent`. `.graph` has the `cost`, and the `unreachable` and `late` nodes.
        """
        import networkx as nx

        if group not in self.groups:
            raise KeyError(f"there is no group {group!r}")
        tree, graph = self._trees.get(group, _Tree()), nx.Graph()
        graph.graph.update({"cost": 0.0, "unreachable": [], "late": []} | tree.facts)
        graph.add_nodes_from((node, {"parent": parent}) for node, parent in tree.parents.items())
        graph.add_edges_from(tree.links)
        return graph

    def __repr__(self) -> str:
        return (
            f"<Plan: {len(self.groups):,} groups, {len(self.users):,} users,"
            f" {len(self.relays):,} relays, channel cost {self.summary['channel_cost']:,.8g},"
            f" tree cost {self.summary['tree_cost']:,.8g}>"
        )


def read_plan(
    network: Network,
    ids: AllIds,
    attributes_of: Callable[[Any, Any], Mapping[str, Any]] = lambda _a, _b: {},
) -> Plan:
    """`attributes_of` gives the caller's own attributes of a link, for the edges of trees."""
    records: dict[str, dict[str, Any]] = defaultdict(dict)
    for key, value in network.table.all():
        _, kind, name = key.split("/", 2)
        records[kind][name] = orjson.loads(value or b"null")
    groups = {ids.groups.given(name): value for name, value in records["group"].items()}
    joined = {name: value["groups"] for name, value in records["user"].items()}
    return Plan(
        groups={name: ids.flows.in_order(value["flows"]) for name, value in groups.items()},
        addresses={name: value["address"] for name, value in groups.items()},
        users={
            ids.users.given(name): list(map(ids.groups.given, joined.get(name, ())))
            for name in network.channels.users
        },
        relays=set(map(ids.nodes.given, records["relay"])),
        routes=_read_routes(records["route"], ids),
        summary=records["summary"]["plan"],
        _trees=_read_trees(network, records, ids, attributes_of),
    )


def _read_trees(
    network: Network,
    records: dict[str, dict[str, Any]],
    ids: AllIds,
    attributes_of: Callable[[Any, Any], Mapping[str, Any]],
) -> dict[Any, _Tree]:
    trees: dict[Any, _Tree] = defaultdict(_Tree)
    for group, value in records["tree"].items():
        failed = {name: ids.nodes.in_order(value[name]) for name in ("unreachable", "late")}
        trees[ids.groups.given(group)].facts = value | failed
    nodes = network.topology.nodes
    for name, hop in records["hop"].items():
        group, _, text = name.partition("/")
        tree, node = trees[ids.groups.given(group)], ids.nodes.given(text)
        tree.parents[node] = parent = hop["parent"] and ids.nodes.given(hop["parent"])
        if hop["parent"]:
            link = asdict(nodes[text].links[nodes[hop["parent"]]])
            fields = {name: value for name, value in link.items() if value is not None}
            tree.links.append((parent, node, {**attributes_of(parent, node), **fields}))
    return dict(trees)


def _read_routes(records: dict[str, Any], ids: AllIds) -> dict[Any, dict[Any, list[Any]]]:
    routes: dict[Any, dict[Any, list[Any]]] = {}
    for name, value in records.items():
        group, _, node = name.partition("/")
        routes.setdefault(ids.groups.given(group), {})[ids.nodes.given(node)] = [
            entry
            | {name: ids.nodes.in_order(entry[name]) for name in ("sources", "to")}
            | {"from": entry["from"] and ids.nodes.given(entry["from"])}
            for entry in value["entries"]
        ]
    return routes
