"""Regroups flows to relieve the links that the trees could not relieve by taking another way.

A group's whole rate may cross a link that only some of its flows need. So those flows are parted
from the others, and two copies of a flow that cross the same link become one. Each change is tried
on the real trees. Events earn the work that this takes.
"""

import heapq
from collections.abc import Iterator
from functools import partial
from operator import attrgetter

from castplan.live.channels.flow_rule import memberships
from castplan.live.channels.optional import Change, OptionalChanges
from castplan.live.channels.plan import ChannelPlan
from castplan.live.channels.real_trees import RealTrees
from castplan.solvers.tolerance import ROUNDING
from castplan.state.interests import Flow, Group
from castplan.state.topology import Ends, Node
from castplan.state.tree import below

_CHOICES = 3
"""How many of the most promising groups, flows or hosts are tried."""
# Work is counted in preferences moved.
_WORK_PER_EVENT = 0.25
_MOST_SAVED_WORK = 10_000

_rate_of = attrgetter("rate")


class CapacityRepair:
    def __init__(self, plan: ChannelPlan) -> None:
        self._plan = plan
        self._credit = float(_MOST_SAVED_WORK)
        self._given_up: dict[Ends, int] = {}
        """A link is left alone while its excess stays what it was."""

    def try_all_again(self) -> None:
        self._given_up, self._credit = {}, _MOST_SAVED_WORK

    def run(self, changes: OptionalChanges, trees: RealTrees, events: int) -> None:
        overloaded = trees.planner.context.loads.overloaded
        end = changes.work + min(_MOST_SAVED_WORK, self._credit + _WORK_PER_EVENT * events)
        for link in sorted(overloaded, key=overloaded.__getitem__) if end > changes.work else ():
            while link in overloaded and overloaded[link] != self._given_up.get(link):
                if changes.work > end or not changes.is_open:
                    break
                ways = _Crossing(changes, trees, link).ways_to_relieve()
                if not (changes.best_repair(ways, end) or changes.put_off or changes.work > end):
                    self._given_up[link] = overloaded[link]
        self._credit = end - changes.work
        if len(self._given_up) > len(overloaded):
            self._given_up = {link: x for link, x in self._given_up.items() if link in overloaded}


class _Crossing:
    """The groups on one link, and which of their flows need it."""

    def __init__(self, changes: OptionalChanges, trees: RealTrees, link: Ends) -> None:
        self._plan = plan = changes.plan
        self._capacity = link[0].links[link[1]].capacity or 0.0
        self._needing: dict[Group, list[Flow]] = {}
        self._riding: dict[Group, list[Flow]] = {}
        """The flows that cross although nobody on the other side is served by that copy."""
        for tree, lower in trees.planner.index.on_link(*link):
            if trees.planner.context.loads.adds_to_overload(tree, link):
                group, far_side = plan.named[tree.name], {vertex.node for vertex in below(lower)}
                self._needing[group], self._riding[group] = [], []
                for flow in group.flows:
                    needs = self._needs_link(flow, group, far_side)
                    (self._needing if needs else self._riding)[group].append(flow)
                changes.add_work(len(group.users))

    def ways_to_relieve(self) -> Iterator[Change]:
        needed = {flow: None for flows in self._needing.values() for flow in flows}
        directions = 2 if self._plan.settings.duplex else 1
        if sum(map(_rate_of, needed)) > directions * self._capacity * (1 + ROUNDING):
            return
        waste = {group: sum(map(_rate_of, flows)) for group, flows in self._riding.items()}
        for group in heapq.nlargest(_CHOICES, filter(waste.get, waste), key=waste.__getitem__):
            riding = [flow for flow in self._riding[group] if not flow.pin]
            heaviest = heapq.nlargest(_CHOICES, riding, key=_rate_of) if len(riding) > 1 else []
            for flows in [riding, *([flow] for flow in heaviest)] if riding else ():
                yield from self._ways_to_move(flows, group, onto_link=False)
            if self._needing[group] and not any(flow.pin for flow in self._needing[group]):
                yield from self._ways_to_move(self._needing[group], group, onto_link=True)
        copies = {flow: [g for g in flow.groups if g in self._needing] for flow in needed}
        for flow in heapq.nlargest(_CHOICES, (f for f in needed if copies[f][1:]), key=_rate_of):
            first, second, *_ = sorted(copies[flow], key=flow.groups.__getitem__)
            yield partial(self._plan.move_copy, flow, first, second)

    def _needs_link(self, flow: Flow, group: Group, far_side: set[Node]) -> bool:
        nodes = [*flow.sources, *(user.node for user in self._plan.served_by(group, flow))]
        return bool(flow.sources) and len({node in far_side for node in nodes if node}) > 1

    def _ways_to_move(self, flows: list[Flow], group: Group, onto_link: bool) -> Iterator[Change]:
        plan = self._plan
        shared = memberships(user for flow in flows for user in flow.wanted_by)
        others = [g for g in plan.groups if g is not group and (g in self._needing) == onto_link]
        hosts = heapq.nlargest(_CHOICES, others, key=lambda g: (shared[g], -g.rate))
        for host in [plan.spare_group(), *hosts] if plan.has_spare else hosts:
            yield partial(self._move, flows, group, host)

    def _move(self, flows: list[Flow], group: Group, host: Group) -> None:
        for flow in flows:
            self._plan.move_copy(flow, group, host)
