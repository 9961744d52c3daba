"""The channel layer's side of a full recomputation."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain, repeat
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from castplan.live.channels.flow_rule import place_flow
from castplan.live.channels.plan import Assignments
from castplan.live.channels.planner import ChannelPlanner
from castplan.live.channels.rollout import ChannelRollout
from castplan.live.channels.user_rule import place_preference
from castplan.live.graph_snapshot import GraphSnapshot
from castplan.live.layer import Candidate, InvalidResultError, Proof, Result
from castplan.live.undo import recording
from castplan.solvers.arrays import Ints
from castplan.solvers.budget import Budget
from castplan.solvers.channels.catalog import METHODS
from castplan.solvers.channels.problem import ChannelProblem, ChannelSolution, Places
from castplan.solvers.method import DEFAULT_METHOD
from castplan.state.interests import Flow, Group, User, flow_hash
from castplan.state.topology import Topology

Item = TypeVar("Item")


class _Served:
    """The served preferences at one moment, as parallel arrays of numbers."""

    def __init__(self, planner: ChannelPlanner) -> None:
        self.users = [user for user in planner.users.values() if user.groups]
        self.flows = [flow for flow in planner.flows.values() if flow.groups]
        self.groups = list(planner.plan.groups)
        wants = [user.wants for user in self.users]
        flow = _numbers(chain.from_iterable(wants), self.flows)
        group = _numbers(chain.from_iterable(map(dict.values, wants)), self.groups)
        user = np.repeat(np.arange(len(wants)), [len(wanted) for wanted in wants])
        self.user, self.flow, self.group = user[flow >= 0], flow[flow >= 0], group[flow >= 0]


def search(method: str, problem: ChannelProblem, budget: Budget, rng: Generator) -> Result:
    # Only the process that searches loads scipy.
    from castplan.solvers.channels.relabel import match_labels

    solution = METHODS[method](problem, budget, rng)
    solution = replace(solution, served_by=match_labels(problem, solution.served_by))
    return Result(solution, float(solution.bound))


class ChannelRecomputation:
    search = staticmethod(search)

    def __init__(self, planner: ChannelPlanner) -> None:
        topology = planner.topology
        self._planner, settings = planner, planner.plan.settings
        self._then = then = _Served(self._planner)
        self._before = Assignments()
        self._version = self._planner.version
        limits = [min(user.limit, settings.max_groups) for user in then.users]
        pins = _numbers((next(iter(f.groups)) if f.pin else None for f in then.flows), then.groups)
        is_default = settings.channel_method == DEFAULT_METHOD
        self.problem = ChannelProblem(
            rates=np.array([flow.rate for flow in then.flows], float),
            starts=np.searchsorted(then.user, np.arange(len(then.users) + 1)),
            wanted=then.flow,
            max_groups=settings.max_groups,
            overlap=settings.overlap,
            send_weight=settings.send_weight,
            delivery_weight=settings.delivery_weight,
            group_cost=settings.group_cost,
            user_limits=np.array(limits, np.int64) if min(limits) < settings.max_groups else None,
            max_group_rate=math.inf if settings.max_group_rate is None else settings.max_group_rate,
            pins=pins if (pins >= 0).any() else None,
            flow_hashes=np.array([flow_hash(f.name) for f in then.flows], np.int64),
            places=None if is_default else _places(topology, then.users),
            start=then.group,
        )

    def try_result(self, result: Result) -> Candidate:
        candidate = self._try(result.solution)
        self._planner.proof = Proof(self._version, result.bound)
        return candidate

    def _try(self, result: ChannelSolution) -> Candidate:
        planner, plan = self._planner, self._planner.plan
        live, size = plan.score, plan.memberships
        if len(result.served_by) != len(self._then.flow) or result.served_by.min() < 0:
            raise InvalidResultError
        changes = self._changes(result.served_by)
        joined = {user: set(user.groups) for user in planner.users.values()} if changes else {}
        with recording(plan) as self._before:
            plan.assign(changes)
            for (user, flow), group in changes.items():
                if group is None and user.wants[flow] is None:
                    self._catch_up(user, flow)
            planner.conform()
        if not plan.settings.overlap and plan.extra_copies:
            self.undo()
            raise InvalidResultError
        moves = sum(len(user.groups.keys() ^ groups) for user, groups in joined.items())
        return Candidate(live, plan.score, moves, size)

    def undo(self) -> None:
        self._planner.plan.assign(self._before)
        self._planner.note_misplaced(flow for _, flow in self._before)

    def roll_out(self) -> None:
        target = {(user, flow): user.wants[flow] for user, flow in self._before}
        self.undo()
        self._planner.rollout = ChannelRollout(self._planner.plan, target)

    def _catch_up(self, user: User, flow: Flow) -> None:
        if flow.groups:
            place_preference(self._planner.plan, user, flow)
        else:
            place_flow(self._planner.plan, flow)

    def _changes(self, solved: Ints) -> Assignments:
        """Where today's preferences go. None marks one that the solution says nothing about."""
        then, plan = self._then, self._planner.plan
        now = then if self._version == self._planner.version else _Served(self._planner)
        groups = [plan.group_named(group.name) for group in then.groups]
        groups += [plan.new_group() for _ in range(len(groups), int(solved.max()) + 1)]
        target = self._targets(now, solved)
        is_free = np.array([flow.pin is None for flow in now.flows], bool)[now.flow]
        differs = (target < 0) | (target != _numbers(now.groups, groups)[now.group])
        moved = np.flatnonzero(differs & is_free)
        choices: list[Group | None] = [*groups, None]
        rows = zip(*(a[moved].tolist() for a in (now.user, now.flow, target)), strict=True)
        return {(now.users[u], now.flows[f]): choices[g] for u, f, g in rows}

    def _targets(self, now: _Served, solved: Ints) -> Ints:
        then = self._then
        if now is then:
            return solved
        # A flow that the solution keeps in one group takes its new fans there too.
        home = np.full(len(then.flows) + 1, -1)
        home[then.flow] = solved
        home[then.flow[home[then.flow] != solved]] = -1
        user = _numbers(now.users, then.users)[now.user]
        flow = _numbers(now.flows, then.flows)[now.flow]
        keys, wanted = then.user * len(then.flows) + then.flow, user * len(then.flows) + flow
        order = np.argsort(keys)
        found = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
        return np.where(
            (user >= 0) & (flow >= 0) & (keys[found] == wanted), solved[found], home[flow]
        )


def _numbers(items: Iterable[Item | None], known: list[Item]) -> Ints:
    """Each item's place in `known`, or -1."""
    index: Mapping[Item | None, int] = {item: i for i, item in enumerate(known)}
    return np.fromiter(map(index.get, items, repeat(-1)), np.int64)


def _places(topology: Topology, users: list[User]) -> Places | None:
    if not topology.nodes:
        return None
    snapshot = GraphSnapshot(topology)
    positions = [node.position or (math.nan, math.nan) for node in snapshot.nodes]
    user_nodes = _numbers((user.node for user in users), snapshot.nodes)
    return Places(snapshot.graph, user_nodes, np.array(positions, float))
