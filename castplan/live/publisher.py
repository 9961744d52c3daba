"""Turns what a revision touched into records, in make-before-break order.

Relays, groups and hops first gain; then users change groups; then hops, groups and relays lose.
"""

from __future__ import annotations

from operator import attrgetter
from typing import NamedTuple

from castplan.live.address_book import AddressBook
from castplan.live.channels.layer import ChannelLayer
from castplan.live.trees.layer import TreeLayer
from castplan.state.exact import to_float
from castplan.state.records import RecordTable
from castplan.state.topology import Node, Topology
from castplan.state.tree import Tree

_name_of = attrgetter("name")


class Seat(NamedTuple):
    """A user as the last revision left it."""

    groups: list[str]
    node: Node | None = None
    activity: float = 1.0


_NO_SEAT = Seat([])


class Publisher:
    def __init__(
        self,
        table: RecordTable,
        topology: Topology,
        channels: ChannelLayer,
        trees: TreeLayer,
        addresses: AddressBook,
    ) -> None:
        self.seats: dict[str, Seat] = {}
        self.flows_of: dict[str, list[str]] = {}
        self.unreachable = 0
        self._unreachable_in: dict[str, int] = {}
        self._table, self._topology, self._addresses = table, topology, addresses
        self._channels, self._trees = channels, trees
        self._regrouped: dict[str, list[str]] = {}
        self._joins_and_leaves = 0

    def pass_on_channels(self) -> None:
        """Tell the trees the net change in each group's subscribers, sources and rate."""
        plan, users, seats = self._channels.plan, self._channels.users, self.seats
        for name in plan.changed_users:
            user, old = users.get(name), seats.get(name, _NO_SEAT)
            if user and user.groups:
                new = seats[name] = Seat(
                    sorted(map(_name_of, user.groups)), user.node, user.activity
                )
            else:
                new = _NO_SEAT
                seats.pop(name, None)
            if new != old:
                self._reseat(name, old, new)
        plan.changed_users = {}
        for group in plan.changed_groups:
            sources = {flow.source: None for flow in group.flows if flow.source}
            self._trees.set_group(group.name, group.rate, sources)

    def publish(self, relay_changes: list[Node]) -> dict[str, int]:
        """Write the revision's records. Returns how much each layer moved."""
        table = self._table
        for node in relay_changes:
            if node.is_relay:
                table.put(f"relay/{node.name}", {})
        shrinking = self._grow_groups()
        hops_gone, hops_before = [], table.pending_count
        for tree in self._trees.dirty:
            hops_gone += self._put_hops(tree)
        hop_changes = table.pending_count - hops_before
        for name, groups in self._regrouped.items():
            if groups:
                table.put(f"user/{name}", {"groups": groups})
            else:
                table.delete(f"user/{name}")
        hops_before = table.pending_count
        for key in hops_gone:
            table.delete(key)
        hop_changes += table.pending_count - hops_before
        for tree in self._trees.dirty:
            self._put_tree(tree)
        for name in shrinking:
            self._finish_group(name)
        for node in relay_changes:
            if not node.is_relay:
                table.delete(f"relay/{node.name}")
        moves = {"backbone": len(relay_changes), "channels": self._joins_and_leaves}
        self._trees.dirty, self._regrouped, self._joins_and_leaves = {}, {}, 0
        return moves | {"trees": hop_changes}

    def _reseat(self, name: str, old: Seat, new: Seat) -> None:
        left = [group for group in old.groups if group not in new.groups]
        joined = [group for group in new.groups if group not in old.groups]
        if left or joined:
            self._regrouped[name] = new.groups
            if old.groups and new.groups:
                self._joins_and_leaves += len(left) + len(joined)
        if old.node is not new.node or old.activity != new.activity:
            left, joined = old.groups, new.groups
        layer = self._trees
        if new.node:
            for group in joined:
                if (tree := layer.tree(group)).add_subscriber(new.node, new.activity):
                    layer.touch(tree)
        if old.node:
            for group in left:
                if (tree := layer.trees[group]).remove_subscriber(old.node, old.activity):
                    layer.touch(tree)

    def _grow_groups(self) -> list[str]:
        """Publish changed groups with both old and new flows. Returns those that are to lose."""
        plan = self._channels.plan
        in_use = [group.name for group in plan.changed_groups if group.users]
        gone = [group.name for group in plan.changed_groups if not group.users]
        shrinking = []
        for name in dict.fromkeys(in_use + self._addresses.update(in_use, gone)):
            old = self.flows_of.get(name, ())
            new = self.flows_of[name] = sorted(map(_name_of, plan.named[name].flows))
            both = new if old == new else sorted({*old, *new})
            self._put_group(name, both)
            if len(both) > len(new):
                shrinking.append(name)
        for name in gone:
            self.flows_of.pop(name, None)
        plan.changed_groups = {}
        plan.forget_empty_groups()
        return shrinking + gone

    def _finish_group(self, name: str) -> None:
        if name in self.flows_of:
            self._put_group(name, self.flows_of[name])
        else:
            self._table.delete(f"group/{name}")
            self._trees.forget(name)

    def _put_group(self, name: str, flows: list[str]) -> None:
        self._table.put(f"group/{name}", {"address": self._addresses.of[name], "flows": flows})

    def _put_hops(self, tree: Tree) -> list[str]:
        """Returns the keys of the hops that are to go."""
        gone, prefix = [], f"hop/{tree.name}/"
        for node in tree.changed:
            vertex = tree.vertices.get(node)
            if vertex and (vertex.parent or vertex.children):
                parent = vertex.parent.node.name if vertex.parent else None
                children = sorted([child.node.name for child in vertex.children])
                self._table.put(prefix + node.name, {"parent": parent, "children": children})
            else:
                gone.append(prefix + node.name)
        tree.changed = {}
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
