"""One planning problem: its inputs, the three layers of its plan, and what has been published."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

from castplan.live.address_book import AddressBook
from castplan.live.backbone.layer import BackboneLayer
from castplan.live.backbone.planner import BackbonePlanner
from castplan.live.channels.layer import ChannelLayer
from castplan.live.channels.planner import ChannelPlanner
from castplan.live.channels.real_trees import RealTrees
from castplan.live.control.damping import Damping
from castplan.live.control.log import Log
from castplan.live.control.proposals import Proposals
from castplan.live.control.rollouts import Rollouts
from castplan.live.control.saved_plans import PlanCopy
from castplan.live.layer import LAYERS, Layer
from castplan.live.moves import MoveBudget
from castplan.live.publisher import Moves, PlanChanges, Publisher, Routing
from castplan.live.subscriptions import Subscriptions
from castplan.live.trees.layer import TreeLayer
from castplan.live.trees.planner import TreePlanner
from castplan.state.control import ControlState
from castplan.state.records import SUMMARY, Record, RecordTable
from castplan.state.settings import Settings
from castplan.state.summary import ChannelLimits, Summary
from castplan.state.topology import Node, Topology, TopologyChanges

_COSTS = ("channel_cost", "tree_cost", "backbone_size")


class Network:
    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        self.settings = settings
        self.configured: dict[str, Any] = {}
        """The settings that events gave, as opposed to defaults."""
        self.revision = self.event_count = 0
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
        self.channels.links.trees = RealTrees(self.trees, self.subscriptions.try_on_trees)
        self.addresses = AddressBook(settings.address_pool)
        self.table = RecordTable(name)
        self.publisher = Publisher(self.table, self.topology, self.addresses)
        self.control = control = ControlState(LAYERS)
        self.log = Log(control)
        self.proposals = Proposals(control, self.layers, self.log)
        self.rollouts = Rollouts(
            control, self.layers, self.log, self.copy_plan, lambda: self.channels.links.matter
        )
        self.damping = Damping(control.flaps, self.topology)
        self.topology.set_radio_range(settings.radio_range)
        self.channels.configure(settings)

    @property
    def rolling_out(self) -> bool:
        """Whether another revision would change the plan even without events."""
        has_steps = self.control.targets or self.backbone.has_put_off_work
        return bool(has_steps) and not self.settings.frozen

    @property
    def seconds(self) -> float:
        """The time that damping goes by. Without a clock, each revision counts as a second."""
        return self.revision if self.control.now is None else self.control.now

    def copy_plan(self) -> PlanCopy:
        summary: Mapping[str, Any] = self.summary()
        costs = {cost: summary[cost] for cost in _COSTS}
        return PlanCopy(self.layers, costs, self.revision)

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
        for layer in () if self.settings.approval else list(self.control.proposals):
            self.proposals.drop(layer, "approval was turned off")
        changes = self.topology.take_changes()
        self._settle(changes, events)
        self._start_rollouts()
        routing = None
        if self.settings.routes:
            routing = Routing(self.revision + 1, self.trees.trees.values(), changes.lost_links())
        moves = self.publish(self.backbone.relays.take_changes(), routing)
        self.revision += 1
        self.log.revision = self.revision + 1
        summary = self.summary()
        self.table.put(SUMMARY, summary)
        return self.table.take_changes(), summary, moves

    def _settle(self, changes: TopologyChanges, events: int) -> None:
        if self.settings.damping:
            changes.steadied.extend(self.damping.follow(changes, self.seconds))
        elif self.control.flaps:
            changes.steadied.extend(self.damping.forget())
        budget, moving = MoveBudget.of(self.settings), self.rollouts.next_layer
        is_under_way = moving is not None and self.layers[moving].is_rolling_out
        budgets = {
            name: budget if not moving or (name == moving and is_under_way) else MoveBudget(0)
            for name in LAYERS
        }
        self.backbone.settle(changes, budgets["backbone"])
        self.channels.links.follow(changes)
        self.channels.settle(events, budgets["channels"])
        self._settle_trees(changes, budgets["trees"])
        self.channels.settle_on_trees(events, budgets["channels"])
        if moving and is_under_way and not self.layers[moving].is_rolling_out:
            self.rollouts.finish(moving)

    def _settle_trees(self, changes: TopologyChanges, budget: MoveBudget) -> None:
        self.subscriptions.pass_on()
        self.trees.settle(changes, self.backbone.relays.net_changes(), budget)

    def _start_rollouts(self) -> None:
        in_steps = self.settings.max_moves is not None
        while not self.settings.frozen and (name := self.rollouts.next_layer):
            if self.layers[name].is_rolling_out:
                return
            self.rollouts.start(name, in_steps)
            if name != "trees":
                budget = MoveBudget(0) if in_steps or self.control.targets else MoveBudget()
                self._settle_trees(TopologyChanges([], [], False), budget)

    def publish(self, relay_changes: list[Node], routing: Routing | None = None) -> Moves:
        """Put what the layers have changed into the table."""
        plan = self.channels.plan
        changed = plan.take_changed_groups()
        in_use = [group.name for group in changed if group.users]
        gone = [group.name for group in changed if not group.users]
        readdressed = self.addresses.update(in_use, gone)
        groups = [plan.named[name] for name in dict.fromkeys(in_use + readdressed)]
        users, trees = self.subscriptions.take_changes(), self.trees.take_changes()
        changes = PlanChanges(relay_changes, users, groups, gone, trees)
        moves = self.publisher.publish(changes, routing)
        for name in gone:
            self.trees.forget(name)
        return moves

    def summary(self) -> Summary:
        channels, plan, trees = self.channels, self.channels.plan, self.trees
        return {
            "revision": self.revision,
            "events": self.event_count,
            "channel_cost": plan.cost,
            "tree_cost": trees.cost,
            "link_traffic": trees.link_traffic,
            "tree_objective": trees.score.cost,
            "backbone_size": len(self.backbone.relays.nodes),
            "overloaded_links": len(trees.context.loads.overloaded),
            "channel_bound": channels.bound,
            "tree_bound": trees.bound,
            "backbone_bound": self.backbone.bound,
            "link_weight": channels.links.weight,
            "channel_objective": channels.links.score.cost,
            "channel_objective_bound": channels.objective_bound,
            "channel_floor": plan.floor,
            "unwanted_traffic": plan.unwanted_traffic,
            "unreachable": self.publisher.unreachable,
            "late": trees.totals.late,
            "broken_limits": {
                **cast(ChannelLimits, channels.broken_limits),
                "relay_never": len(self.backbone.forbidden),
            },
            "groups": len(plan.groups),
            "users": len(channels.users),
            "flows": channels.flow_count,
            "nodes": len(self.topology.nodes),
            "links": self.topology.link_count,
            "waiting_preferences": channels.waiting_preferences,
            "absent_users": self.topology.absent_users,
            "damped_links": len(self.topology.damped),
            "proposals": self.proposals.waiting(),
            "frozen": self.settings.frozen,
            "rolling_out": bool(self.control.targets),
        }
