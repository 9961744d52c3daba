"""The channel layer's side of a full recomputation."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain, repeat
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from castplan.live.channels.link_snapshot import link_snapshot
from castplan.live.channels.plan import Assignments
from castplan.live.channels.planner import ChannelPlanner
from castplan.live.channels.trial import ChannelTrial
from castplan.live.graph_snapshot import GraphSnapshot
from castplan.live.layer import Candidate, InvalidResultError, Proof, Result
from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.budget import Budget
from castplan.solvers.channels.catalog import METHODS
from castplan.solvers.channels.problem import ChannelProblem, Places
from castplan.solvers.channels.traffic import least_traffic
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
    links = problem.links
    weight = solution.link_weight or (links.weight if links else 0.0)
    solution = replace(
        solution,
        served_by=match_labels(problem, solution.served_by),
        bound=float(solution.bound),
        traffic_bound=least_traffic(problem, links) if links and weight else 0.0,
    )
    return Result(solution, solution.bound + weight * solution.traffic_bound)


class ChannelRecomputation(ChannelTrial):
    search = staticmethod(search)

    def __init__(self, planner: ChannelPlanner) -> None:
        super().__init__(planner)
        topology, settings = planner.topology, planner.plan.settings
        self._then = then = _Served(self._planner)
        self._version, self._topology_version = planner.version, topology.version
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
            planes=_planes(then.flows)
            if 1 < len(planner.plan.planes) <= settings.max_groups
            else None,
            user_rates=_user_rates(then.users),
            links=link_snapshot(planner, then.flows, then.users),
        )

    def try_result(self, result: Result) -> Candidate:
        served_by = result.solution.served_by
        if len(served_by) != len(self._then.flow) or served_by.min() < 0:
            raise InvalidResultError
        if not self.problem.overlap and _has_copies(self._then.flow, served_by):
            raise InvalidResultError
        planner, solution = self._planner, result.solution
        planner.proof = Proof(self._version, solution.bound)
        planner.traffic_proof = Proof(
            (self._version, self._topology_version), solution.traffic_bound
        )
        return self._try(
            lambda: planner.plan.assign(self._changes(served_by)), solution.link_weight
        )

    def _changes(self, solved: Ints) -> Assignments:
        """Where today's preferences go. None marks one that the solution says nothing about."""
        then, plan = self._then, self._planner.plan
        # Upkeep moves flows even while the inputs stay the same.
        now = _Served(self._planner)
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
        if self._version == self._planner.version and len(now.flow) == len(then.flow):
            return solved
        # A flow that the solution keeps in one group takes its new users there too.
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


def _planes(flows: list[Flow]) -> Ints:
    planes = [flow.plane for flow in flows]
    return _numbers(planes, [plane for plane in dict.fromkeys(planes) if plane is not None])


def _user_rates(users: list[User]) -> Floats | None:
    rates = np.array(
        [math.inf if user.max_rate is None else user.max_rate for user in users], float
    )
    return rates if np.isfinite(rates).any() else None


def _has_copies(flows: Ints, groups: Ints) -> bool:
    home = np.zeros(flows.max() + 1, np.int64)
    home[flows] = groups
    return bool(np.any(home[flows] != groups))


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
