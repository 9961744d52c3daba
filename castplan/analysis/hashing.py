"""The baseline: what a network would cost if each flow went to group CRC-32(id) mod `max_groups`.

Hashing as it is practised knows nothing of pins, planes or limits on groups and users. Its trees
are planned as the network's own are, under the same capacities and delay bounds, so that a
difference in link traffic comes from the grouping alone.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

from castplan.analysis.copy import Copy
from castplan.analysis.figures import Figures
from castplan.handlers.tasks import Task, run_task
from castplan.live.moves import MoveBudget
from castplan.live.network import Network
from castplan.live.subscriptions import Subscriptions
from castplan.live.trees.layer import TreeLayer
from castplan.live.trees.planner import TreePlanner
from castplan.solvers.budget import Clock
from castplan.solvers.method import DEFAULT_METHOD
from castplan.state.exact import to_float
from castplan.state.interests import Group, User, flow_hash
from castplan.state.topology import TopologyChanges

TREE_SECONDS = 0.2
"""Hashed groups reach most nodes, and such trees need little search."""
NOTICEABLE = 1.03
"""A smaller ratio of link traffic may only mean that one side's trees were searched for longer."""


class HashedPlan:
    """Leaves the network as it is. `seconds` is for the search of trees, and 0 runs no solver.

    Hashed groups are alike. So past `most_terminals`, only some get a tree, and the link traffic
    of all is estimated from theirs.
    """

    def __init__(
        self,
        network: Network,
        seconds: float = TREE_SECONDS,
        clock: Clock | None = None,
        group_count: int | None = None,
        most_terminals: float = math.inf,
    ) -> None:
        self._network, self._seconds, self._clock = network, seconds, clock
        self._most_terminals = most_terminals
        self.share_with_trees = 1.0
        """Of the rate that has a source. Known once the trees have been asked for."""
        count = group_count or network.settings.max_groups
        self.groups: dict[int, Group] = {}
        for flow in network.channels.flows.values():
            if flow.exists and flow.wanted_by:
                number = flow_hash(flow.name) % count
                if number not in self.groups:
                    self.groups[number] = Group(f"h{number}")
                group = self.groups[number]
                group.flows[flow] = None
                group.users.update(flow.wanted_by)
                group.exact_rate += flow.exact_rate
                group.rate = to_float(group.exact_rate)

    @property
    def channel_cost(self) -> float:
        settings, groups = self._network.settings, self.groups.values()
        return (
            settings.send_weight * to_float(sum(group.exact_rate for group in groups))
            + settings.delivery_weight * to_float(self._delivered())
            + settings.group_cost * len(groups)
        )

    @property
    def figures(self) -> Figures:
        flows = (flow for group in self.groups.values() for flow in group.flows)
        wanted = sum(flow.exact_rate * len(flow.wanted_by) for flow in flows)
        return Figures(
            len(self.groups),
            self.channel_cost,
            to_float(self._delivered() - wanted),
            self.trees.link_traffic / self.share_with_trees,
            len(self.trees.context.loads.overloaded),
            self.trees.totals.late,
        )

    def received(self) -> dict[str, float]:
        """All traffic that reaches each user who wants any."""
        rates: Counter[User] = Counter()
        for group in self.groups.values():
            rates.update(dict.fromkeys(group.users, group.exact_rate))
        return {user.name: to_float(rate) for user, rate in rates.items()}

    def most_joins(self) -> int:
        """Of any one user."""
        joins = Counter(user for group in self.groups.values() for user in group.users)
        return max(joins.values(), default=0)

    @cached_property
    def trees(self) -> TreePlanner:
        network = self._network
        if not self._has_sources() or all(map(_is_in_the_plan, self.groups.values())):
            return network.trees
        trees = self._joined_trees()
        if self._seconds and (layer := TreeLayer(trees)).has_work:
            snapshot = layer.snapshot()
            task = Task(
                "trees", layer.method, snapshot.problem, self._seconds, (0,), snapshot.search
            )
            candidate = snapshot.try_result(run_task(task, self._clock))
            if not candidate.recomputed.beats(candidate.live):
                snapshot.undo()
        return trees

    def _delivered(self) -> int:
        return sum(group.exact_rate * len(group.users) for group in self.groups.values())

    def _has_sources(self) -> bool:
        return any(flow.sources for group in self.groups.values() for flow in group.flows)

    def _joined_trees(self) -> TreePlanner:
        network, topology = self._network, self._network.topology
        settings = replace(network.settings, tree_method=DEFAULT_METHOD, tree_rule=DEFAULT_METHOD)
        trees = TreePlanner(settings, topology)
        trees.follow(
            TopologyChanges([], [(a, b, None, link) for a, b, link in topology.links()], False)
        )
        subscriptions = Subscriptions(network.channels, trees)
        groups = sorted(self.groups.values(), key=_sourced_rate, reverse=True)
        terminals = 0
        for place, group in enumerate(groups):
            if terminals > self._most_terminals and _sourced_rate(group):
                rates = list(map(_sourced_rate, groups))
                self.share_with_trees = sum(rates[:place]) / sum(rates)
                break
            tree = trees.tree(group.name)
            for user in group.users:
                if user.node:
                    tree.add_subscriber(user.node, user.activity)
                    if user.max_delay is not None:
                        tree.count_user_bound(user.node, user.max_delay, +1)
            subscriptions.pass_on_flows(group, group.flows)
            trees.touch(tree)
            terminals += len(tree.vertices)
        trees.settle(TopologyChanges([], [], False), [], MoveBudget())
        return trees


@dataclass(frozen=True)
class Baselines:
    """A plan beside what it replaces, all at one moment."""

    plan: Figures
    hashing: Figures
    one_group_cost: float
    link_warning: str | None


def baselines(copy: Copy, seconds: float = TREE_SECONDS) -> Baselines:
    network = copy.engine().networks[copy.name]
    plan, hashing = Figures.of(network), HashedPlan(network, seconds).figures
    warning = link_warning(plan.link_traffic, hashing.link_traffic, network.settings.link_weight)
    return Baselines(plan, hashing, HashedPlan(network, group_count=1).channel_cost, warning)


def link_warning(
    traffic: float, hashed: float, link_weight: float | str, subject: str = "The plan"
) -> str | None:
    """A sentence, if a plan puts more traffic on the links than hashing would."""
    if traffic <= NOTICEABLE * hashed:
        return None
    amount = f"{traffic / hashed - 1:.0%} more" if hashed else "more"
    if not link_weight:
        advice = 'Set link_weight to "auto", so that grouping counts the links too.'
    elif link_weight == "auto":
        advice = "A higher number for link_weight spares the links at the receivers' expense."
    else:
        advice = f'Raise link_weight from {link_weight:g}, or set it to "auto".'
    return f"{subject} puts {amount} traffic on the links than hashing would. {advice}"


def _sourced_rate(group: Group) -> int:
    return sum(flow.exact_rate for flow in group.flows if flow.sources)


def _is_in_the_plan(hashed: Group) -> bool:
    """Whether one of the plan's groups has exactly these flows, and none of them is elsewhere."""
    group = next(iter(next(iter(hashed.flows)).groups))
    return (
        group.flows.keys() == hashed.flows.keys()
        and group.users.keys() == hashed.users.keys()
        and all(len(flow.groups) == 1 for flow in hashed.flows)
    )
