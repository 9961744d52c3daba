"""One planning problem: its inputs, the three layers of its plan, and what has been published."""

from dataclasses import replace
from typing import Any

from castplan.live.address_book import AddressBook
from castplan.live.backbone.layer import BackboneLayer
from castplan.live.backbone.planner import BackbonePlanner
from castplan.live.channels.layer import ChannelLayer
from castplan.live.channels.planner import ChannelPlanner
from castplan.live.layer import Layer
from castplan.live.moves import MoveBudget
from castplan.live.publisher import Moves, PlanChanges, Publisher
from castplan.live.subscriptions import Subscriptions
from castplan.live.trees.layer import TreeLayer
from castplan.live.trees.planner import TreePlanner
from castplan.state.records import SUMMARY, Record, RecordTable
from castplan.state.settings import Settings
from castplan.state.summary import Summary
from castplan.state.topology import Node, Topology


class Network:
    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        self.settings = settings
        self.configured: dict[str, Any] = {}
        """The settings that events gave, as opposed to defaults."""
        self.revision = self.event_count = 0
        self.recompute_requested = False
        self.topology = Topology()
        self.channels = ChannelPlanner(settings, self.topology)
        self.trees = TreePlanner(settings, self.topology)
        self.backbone = BackbonePlanner(settings, self.topology)
        self.layers: dict[str, Layer] = {
            "backbone": BackboneLayer(self.backbone),
            "channels": ChannelLayer(self.channels),
            "trees": TreeLayer(self.trees),
        }
        self.subscriptions = Subscriptions(self.channels, self.trees)
        self.addresses = AddressBook(settings.address_pool)
        self.table = RecordTable(name)
        self.publisher = Publisher(self.table, self.topology, self.addresses)
        self.topology.set_radio_range(settings.radio_range)
        self.channels.configure(settings)

    @property
    def rolling_out(self) -> bool:
        return any(layer.is_rolling_out for layer in self.layers.values())

    def configure(self, changes: dict[str, Any]) -> None:
        self.configured.update(changes)
        before, self.settings = self.settings, replace(self.settings, **changes)
        if self.settings == before:
            return
        if self.settings.radio_range != before.radio_range:
            self.topology.set_radio_range(self.settings.radio_range)
        if self.settings.address_pool != before.address_pool:
            self.addresses.set_pool(self.settings.address_pool)
        self.backbone.settings = self.settings
        self.channels.configure(self.settings)
        self.trees.configure(self.settings)

    def close_revision(self, events: int = 0) -> tuple[list[Record], Summary, Moves]:
        """Settle every layer. Returns the records, the summary that ends them, and the moves."""
        changes = self.topology.take_changes()
        self.backbone.settle(changes)
        relay_changes = self.backbone.relays.take_changes()
        budget = MoveBudget.of(self.settings)
        self.channels.settle(events, budget)
        self.subscriptions.pass_on()
        self.trees.settle(changes, relay_changes, budget)
        moves = self.publish(relay_changes)
        self.revision += 1
        summary = self.summary()
        self.table.put(SUMMARY, summary)
        return self.table.take_changes(), summary, moves

    def publish(self, relay_changes: list[Node]) -> Moves:
        """Put what the layers have changed into the table."""
        plan = self.channels.plan
        changed = plan.take_changed_groups()
        in_use = [group.name for group in changed if group.users]
        gone = [group.name for group in changed if not group.users]
        readdressed = self.addresses.update(in_use, gone)
        groups = [plan.named[name] for name in dict.fromkeys(in_use + readdressed)]
        users, trees = self.subscriptions.take_changes(), self.trees.take_changes()
        moves = self.publisher.publish(PlanChanges(relay_changes, users, groups, gone, trees))
        for name in gone:
            self.trees.forget(name)
        return moves

    def summary(self) -> Summary:
        channels, plan, trees = self.channels, self.channels.plan, self.trees
        return {
            "revision": self.revision,
            "events": self.event_count,
            "channel_cost": plan.cost,
            "tree_cost": trees.score.cost,
            "backbone_size": len(self.backbone.relays.nodes),
            "overloaded_links": len(trees.context.loads.overloaded),
            "channel_bound": channels.bound,
            "tree_bound": trees.bound,
            "backbone_bound": self.backbone.bound,
            "channel_floor": plan.floor,
            "unwanted_traffic": plan.unwanted_traffic,
            "unreachable": self.publisher.unreachable,
            "late": trees.totals.late,
            "broken_limits": {
                "max_groups_per_user": len(plan.crowded),
                "max_group_rate": len(plan.heavy),
                "pins": len(channels.misplaced),
                "relay_never": len(self.backbone.forbidden),
            },
            "groups": len(plan.groups),
            "users": len(channels.users),
            "flows": channels.flow_count,
            "nodes": len(self.topology.nodes),
            "links": self.topology.link_count,
        }
