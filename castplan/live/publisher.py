"""Turns what a revision changed into records, in make-before-break order. It changes nothing else.

Relays, groups and hops first gain; then users change groups; then hops, groups and relays lose.
With `routes` on, routes change along with them, and the revision is divided into steps.
"""

from collections import Counter
from collections.abc import Iterable
from operator import attrgetter
from typing import NamedTuple

from castplan.live.address_book import AddressBook
from castplan.live.routes.network_routes import NetworkRoutes
from castplan.live.routes.step_writer import StepWriter
from castplan.live.routes.transition import Transition
from castplan.state.exact import to_float
from castplan.state.interests import Flow, Group
from castplan.state.records import STEP, GroupValue, RecordTable
from castplan.state.topology import Ends, Node, Topology
from castplan.state.tree import Tree

_name_of = attrgetter("name")


class PlanChanges(NamedTuple):
    """What the layers touched in one revision."""

    relays: list[Node]
    users: dict[str, tuple[list[str], list[str]]]
    """Each user's groups, before and now."""
    groups: list[Group]
    """Those in use whose flows or address may have changed."""
    groups_gone: list[str]
    trees: dict[Tree, list[Node]]
    """The nodes whose forwarding entry may have changed."""


class Moves(NamedTuple):
    by_layer: dict[str, int]
    """Changed relays, joins and leaves of existing users, and changed hops."""
    flows: int
    """Flows that were being sent, and now go to an address that they did not have."""


class Routing(NamedTuple):
    """What it takes to publish a revision with `routes` on."""

    revision: int
    trees: Iterable[Tree]
    lost_links: Iterable[Ends]


class Publisher:
    def __init__(self, table: RecordTable, topology: Topology, addresses: AddressBook) -> None:
        self.groups: dict[str, GroupValue] = {}
        """As published."""
        self.routes = NetworkRoutes(topology)
        self.unreachable = 0
        self._unreachable_in: dict[str, int] = {}
        self._table, self._topology, self._addresses = table, topology, addresses

    def publish(self, changes: PlanChanges, routing: Routing | None = None) -> Moves:
        table = self._table
        flows_moved = self._count_readdressed_flows(changes)
        transition, steps = self._order(changes, routing)
        for node in changes.relays:
            if node.is_relay:
                table.put(f"relay/{node.name}", {})
        steps.put(transition.gains)
        hops_gone, hops_before = [], table.pending_count
        for tree, nodes in changes.trees.items():
            hops_gone += self._put_hops(tree, nodes)
            tree.changed_receivers.clear()
        hop_changes = table.pending_count - hops_before
        steps.put(*transition.switches)
        if changes.users:
            steps.begin()
        joins_and_leaves = self._put_users(changes)
        if transition.route_losses or transition.group_losses:
            steps.begin()
        steps.extend(transition.route_losses)
        hops_before = table.pending_count
        for key in hops_gone:
            table.delete(key)
        hop_changes += table.pending_count - hops_before
        for tree in changes.trees:
            self._put_tree(tree)
        steps.extend(transition.group_losses)
        steps.put(*transition.takeovers)
        steps.finish()
        for node in changes.relays:
            if not node.is_relay:
                table.delete(f"relay/{node.name}")
        moves = {"backbone": len(changes.relays), "channels": joins_and_leaves}
        return Moves(moves | {"trees": hop_changes}, flows_moved)

    def _order(
        self, changes: PlanChanges, routing: Routing | None
    ) -> tuple[Transition, StepWriter]:
        groups: dict[str, GroupValue | None] = {
            group.name: {
                "address": self._addresses.of[group.name],
                "flows": sorted(map(_name_of, group.flows)),
            }
            for group in changes.groups
        }
        groups |= dict.fromkeys(changes.groups_gone)
        transition = Transition()
        if routing:
            transition.change_groups(self.groups.get, groups, self._addresses.spares())
            self.routes.follow(routing.trees, changes.trees, transition)
            lost_links = self.routes.take_lost_links(routing.lost_links)
            steps = StepWriter(self._table, routing.revision, lost_links)
        else:
            transition.change_groups_at_once(self.groups.get, groups)
            self.routes.clear(transition)
            self._table.delete(STEP)
            steps = StepWriter(self._table)
        for name, group in groups.items():
            if group:
                self.groups[name] = group
            else:
                self.groups.pop(name, None)
        return transition, steps

    def _count_readdressed_flows(self, changes: PlanChanges) -> int:
        entered: Counter[Flow] = Counter()
        left: set[str] = set()
        for name in changes.groups_gone:
            left.update(self.groups[name]["flows"] if name in self.groups else ())
        for group in changes.groups:
            old, staying = self.groups.get(group.name), set[str]()
            if old:
                if old["address"] == self._addresses.of[group.name]:
                    staying = set(map(_name_of, group.flows)).intersection(old["flows"])
                left.update(set(old["flows"]) - staying)
            if len(staying) < len(group.flows):
                entered.update(flow for flow in group.flows if flow.name not in staying)
        return sum(flow.name in left or len(flow.groups) > n for flow, n in entered.items())

    def _put_users(self, changes: PlanChanges) -> int:
        """Returns the joins and leaves of users who had groups and still have."""
        moves = 0
        for name, (old, new) in changes.users.items():
            if new:
                self._table.put(f"user/{name}", {"groups": new})
                moves += len(set(old).symmetric_difference(new)) if old else 0
            else:
                self._table.delete(f"user/{name}")
        return moves

    def _put_hops(self, tree: Tree, nodes: list[Node]) -> list[str]:
        """Returns the keys of the hops that are to go."""
        gone, prefix = [], f"hop/{tree.name}/"
        for node in nodes:
            vertex = tree.vertices.get(node)
            if vertex and (vertex.parent or vertex.children):
                parent = vertex.parent.node.name if vertex.parent else None
                children = sorted([child.node.name for child in vertex.children])
                self._table.put(prefix + node.name, {"parent": parent, "children": children})
            else:
                gone.append(prefix + node.name)
        return gone

    def _put_tree(self, tree: Tree) -> None:
        unreachable = sorted(map(_name_of, self._cut_off(tree)))
        self.unreachable += len(unreachable) - self._unreachable_in.pop(tree.name, 0)
        if unreachable:
            self._unreachable_in[tree.name] = len(unreachable)
        if tree.sources:
            cost, late = to_float(tree.exact_cost), sorted(map(_name_of, tree.late))
            self._table.put(
                f"tree/{tree.name}", {"cost": cost, "unreachable": unreachable, "late": late}
            )
        else:
            self._table.delete(f"tree/{tree.name}")

    def _cut_off(self, tree: Tree) -> list[Node]:
        """The subscriber nodes that some source cannot reach."""
        component_of = self._topology.components.of
        homes = {component_of.get(source) for source in tree.sources}
        if not homes:
            return []
        if len(homes) > 1 or None in homes:
            return list(tree.receivers)
        return [root.node for root in tree.roots if component_of.get(root.node) not in homes]
