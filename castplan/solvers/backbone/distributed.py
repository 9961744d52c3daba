"""The distributed form of Algorithm 19 (Oliveira 2004, Figure 7-2), simulated message by message.

A station acts only on its own state and on what it is sent. The figure is completed so that it
is correct: NEWDOM only tells a station its dominator (as printed it would fix every node), and
stations take turns, handing back with DONE (two that left at once could split the backbone).
As in the paper, the station of least degree in each component is taken as already elected.
"""

from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.backbone.connectivity import explore
from castplan.solvers.backbone.problem import BackboneProblem, BackboneSolution
from castplan.solvers.backbone.roles import obey_roles, whole_region
from castplan.solvers.budget import Budget
from castplan.solvers.deadline import refuse_if_overdue
from castplan.solvers.graph import Graph
from castplan.solvers.kernel import kernel

TIME_TO_LIVE = 20
"""A station leaves only if its neighbours stay within this many hops of the first of them."""
STEPS_PER_MESSAGE = 100
NOBODY = -1


@dataclass
class Station:
    name: int
    active: dict[int, None]
    """The neighbours that have not left."""
    fixed: bool = False
    dominators: set[int] = field(default_factory=set)
    degrees: dict[int, int] = field(default_factory=dict)
    awaited: int = 0
    to_try: list[int] = field(default_factory=list)
    caller: int = NOBODY


Action = Callable[[Station, int, int], None]


class Simulation:
    """After `run`, `relays` is the backbone and `sent` counts the messages of each kind."""

    def __init__(self, graph: Graph, budget: Budget, time_to_live: int = TIME_TO_LIVE) -> None:
        self._starts, self._neighbours, _ = graph.adjacency
        self._budget, self._time_to_live = budget, time_to_live
        self._stations = [
            Station(node, dict.fromkeys(self._neighbours[first:end].tolist()))
            for node, (first, end) in enumerate(zip(self._starts, self._starts[1:], strict=False))
        ]
        self._in_flight: deque[tuple[str, int, int, int]] = deque()
        self._scratch = np.full((2, graph.node_count), -1)
        self._actions: dict[str, Action] = {
            "TRY-DISCONNECT": self._try_to_leave,
            "SET-DOMINATOR": self._fix,
            "NEWDOM": lambda station, sender, _: station.dominators.add(sender),
            "DISCONNECTED": lambda station, sender, _: station.active.pop(sender),
            "ASK-DEGREE": lambda station, sender, _: self._send("DEGREE", station, sender),
            "DEGREE": self._note_degree,
            "DONE": self._pass_turn,
        }
        self.relays = np.ones(graph.node_count, np.bool_)
        self.sent: Counter[str] = Counter()

    def run(self) -> None:
        by_degree = np.argsort(np.diff(self._starts), kind="stable")
        order, hops = explore(self._starts, self._neighbours, self.relays, by_degree)
        for leader in order[hops == 0].tolist():
            self._try_to_leave(self._stations[leader], NOBODY, 0)
        while self._in_flight:
            kind, sender, receiver, degree = self._in_flight.popleft()
            self._actions[kind](self._stations[receiver], sender, degree)
        self._budget.spend(STEPS_PER_MESSAGE * (self.sent.total() - 2 * self.sent["PROBE"]))

    def _send(self, kind: str, sender: Station, *receivers: int) -> None:
        for receiver in receivers:
            if receiver != NOBODY:
                self.sent[kind] += 1
                self._in_flight.append((kind, sender.name, receiver, len(sender.active)))

    def _try_to_leave(self, station: Station, sender: int, _: int) -> None:
        if self._is_needed(station):
            self._fix(station, sender, 0)
            return
        self.relays[station.name] = False
        self._send("DISCONNECTED", station, *station.active)
        if station.dominators:
            self._send("SET-DOMINATOR", station, sender)
        else:
            self._ask_degrees(station)

    def _is_needed(self, station: Station) -> bool:
        if len(station.active) < 2:
            return not station.active
        graph = self._starts, self._neighbours, self.relays
        missed, probes = _flood(*graph, station.name, self._time_to_live, *self._scratch)
        self.sent.update({"PROBE": probes, "ECHO": probes})
        self._budget.spend(probes)
        refuse_if_overdue(self._budget)
        return missed

    def _fix(self, station: Station, sender: int, _: int) -> None:
        """For a station that is fixed already, SET-DOMINATOR hands the turn back."""
        if station.fixed:
            self._pass_turn(station, sender, 0)
            return
        station.fixed = True
        station.caller = sender if sender in station.dominators else NOBODY
        self._send("NEWDOM", station, *station.active)
        self._ask_degrees(station)

    def _ask_degrees(self, station: Station) -> None:
        undecided = [other for other in station.active if other not in station.dominators]
        station.awaited = len(undecided)
        self._send("ASK-DEGREE", station, *undecided)
        if not undecided:
            self._pass_turn(station, NOBODY, 0)

    def _note_degree(self, station: Station, sender: int, degree: int) -> None:
        station.degrees[sender] = degree
        if len(station.degrees) < station.awaited:
            return
        station.to_try = sorted(station.degrees, key=station.degrees.__getitem__, reverse=True)
        if station.fixed:
            self._pass_turn(station, NOBODY, 0)
        else:
            self._send("SET-DOMINATOR", station, station.to_try[0])

    def _pass_turn(self, station: Station, _sender: int, _: int) -> None:
        while station.to_try:
            other = station.to_try.pop()
            if other in station.active and other not in station.dominators:
                self._send("TRY-DISCONNECT", station, other)
                return
        self._send("DONE", station, station.caller)


def solve(problem: BackboneProblem, budget: Budget, rng: np.random.Generator) -> BackboneSolution:
    simulation = Simulation(problem.graph, budget)
    simulation.run()
    return BackboneSolution(obey_roles(*whole_region(problem), simulation.relays, budget))


@kernel
def _flood(
    starts: Ints,
    neighbours: Ints,
    active: Bools,
    leaving: int,
    time_to_live: int,
    lives: Ints,
    queue: Ints,
) -> tuple[bool, int]:
    """Whether a probe from one neighbour of `leaving` misses another, and the probes sent.

    A station passes on the first probe it gets, and answers every probe with an echo.
    """
    around = neighbours[starts[leaving] : starts[leaving + 1]]
    for first in around:
        if active[first]:
            queue[0] = first
    lives[queue[0]] = time_to_live
    queued, handled, probes = 1, 0, 1
    while handled < queued and lives[queue[handled]] > 0:
        sender = queue[handled]
        for receiver in neighbours[starts[sender] : starts[sender + 1]]:
            if active[receiver] and receiver != leaving:
                probes += 1
                if lives[receiver] < 0:
                    lives[receiver], queue[queued] = lives[sender] - 1, receiver
                    queued += 1
        handled += 1
    missed = False
    for other in around:
        missed |= active[other] and lives[other] < 0
    for station in queue[:queued]:
        lives[station] = -1
    return missed, probes
