"""One network as the page shows it. Every view is bounded in size, whatever the network's."""

import heapq
import secrets
from typing import Any, NamedTuple

import orjson

from castplan.daemon.dashboard.baselines import compare_costs
from castplan.daemon.dashboard.scans import Cached, Scan
from castplan.live.network import Network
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


class Views:
    def __init__(self, network: Network) -> None:
        self.network = network
        # Versions start again when a network is restored or made anew.
        self._epoch = secrets.token_hex(4)
        self.costs = Cached(lambda: compare_costs(network), lambda: network.revision)
        self.groups = Cached(self._scan_groups, lambda: network.revision)
        self.faults = Cached(self._scan_faults, lambda: network.revision)
        self.topology = Cached(self._scan_topology, lambda: network.topology.version)

    @property
    def _too_large(self) -> bool:
        topology = self.network.topology
        return len(topology.nodes) > NODES_DRAWN or topology.link_count > LINKS_DRAWN

    @property
    def _topology_version(self) -> str:
        return f"{self._epoch}-{self.network.topology.version}"

    def overlay(self, group: str | None, faults: Faults) -> View:
        """What to mark on the map. Of a topology too large to draw, only the tree's nodes."""
        network = self.network
        tree = network.trees.trees.get(group) if group else None
        if tree and (not tree.sources or len(tree.vertices) > NODES_DRAWN):
            tree = None
        shown = network.topology.nodes
        if self._too_large:
            shown = {node.name: node for node in tree.vertices} if tree else {}
        overloaded = network.trees.context.loads.overloaded
        return {
            "topology_version": self._topology_version,
            "too_large": self._too_large,
            "relays_total": len(network.backbone.relays.nodes),
            "relays": [name for name, node in shown.items() if node.is_relay],
            "unreachable": [name for name in shown if name in faults.unreachable],
            "late": [name for name in shown if name in faults.late],
            "overloaded": [
                (a.name, b.name) for a, b in overloaded if a.name in shown and b.name in shown
            ],
            "tree": _tree_view(tree) if tree else None,
        }

    def _scan_topology(self) -> Scan[bytes]:
        version = self._topology_version
        nodes = [] if self._too_large else list(self.network.topology.nodes.values())
        index_of = {node: index for index, node in enumerate(nodes)}
        links: list[tuple[int, int]] = []
        for index, node in enumerate(nodes):
            neighbours = (index_of.get(other, -1) for other in node.links)
            links += [(index, other) for other in neighbours if other > index]
            yield
        names, positions = (
            [node.name for node in nodes],
            [node.position and tuple(node.position) for node in nodes],
        )
        return orjson.dumps(
            {"version": version, "nodes": names, "positions": positions, "links": links}
        )

    def _scan_faults(self) -> Scan[Faults]:
        network, faults = self.network, Faults({}, set(), set())
        if network.publisher.unreachable or network.trees.totals.late:
            for name in list(network.trees.trees):
                if record := network.table.values.get(f"{network.name}/tree/{name}"):
                    tree = orjson.loads(record)
                    if tree["unreachable"] or tree["late"]:
                        faults.of_group[name] = {key: len(tree[key]) for key in _NO_FAULTS}
                        faults.unreachable.update(tree["unreachable"])
                        faults.late.update(tree["late"])
                yield
        return faults

    def _scan_groups(self) -> Scan[View]:
        """The groups with faults and then the busiest, listed by name so that rows stay put."""
        faults = yield from self._scan_faults()
        groups = list(self.network.channels.plan.groups)
        rows: list[View] = []
        for group in heapq.nlargest(
            GROUPS_SHOWN, groups, lambda g: (g.name in faults.of_group, g.rate * len(g.users))
        ):
            # A group has no address until the revision that creates it closes.
            if address := self.network.addresses.of.get(group.name):
                row: View = {"group": group.name, "address": address, "rate": group.rate}
                row["subscribers"] = len(group.users)
                row["unwanted_share"] = yield from _unwanted_share(group)
                rows.append(row | faults.of_group.get(group.name, _NO_FAULTS))
        rows.sort(key=lambda row: (len(row["group"]), row["group"]))
        return {"total": len(groups), "groups": rows}


def _unwanted_share(group: Group) -> Scan[float]:
    delivered, wanted = group.rate * len(group.users), 0.0
    for flow in list(group.flows):
        wanted += flow.rate * flow.groups.get(group, 0)
        yield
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
