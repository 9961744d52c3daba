"""Which nodes must be able to copy each group's traffic for link capacities to hold.

A stream is what one source node sends to one group. No answer leaves here unchecked.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import TypedDict

import numpy as np

from castplan.live.graph_snapshot import GraphSnapshot
from castplan.live.network import Network
from castplan.solvers.arrays import Bools, Floats
from castplan.solvers.budget import Budget
from castplan.solvers.caches.catalog import METHODS
from castplan.solvers.caches.check import find_fault
from castplan.solvers.caches.policies import Policies
from castplan.solvers.caches.problem import CacheProblem
from castplan.solvers.caches.reach import one_copy_each, reached_nodes
from castplan.solvers.method import MethodRefusedError
from castplan.solvers.tolerance import ROUNDING
from castplan.state.interests import Flow
from castplan.state.topology import Node


class WrongAnswerError(Exception):
    """A method's answer failed the independent check."""


@dataclass(frozen=True)
class Question:
    method: str
    policies: Policies
    tree: bool
    together: bool
    """The streams share link capacity, instead of each having all of it."""
    seconds: float
    seed: int


class Answer(TypedDict, total=False):
    network: str
    group: str
    source: str
    flows: list[str]
    rate: float
    destinations: int
    status: str
    count: int
    bound: int
    caches: list[str]
    unserved: list[str]
    note: str


@dataclass(frozen=True)
class Stream:
    group: str
    source: Node
    flows: list[Flow]
    destinations: list[Node]

    @property
    def rate(self) -> float:
        return math.fsum(flow.rate / len(flow.sources) for flow in self.flows)


def streams_of(network: Network) -> list[Stream]:
    """Those with a subscriber away from the source, the highest rate first."""
    streams = []
    for group in network.channels.plan.groups:
        by_source: dict[Node, list[Flow]] = {}
        for flow in group.flows:
            for source in flow.sources:
                by_source.setdefault(source, []).append(flow)
        nodes = dict.fromkeys(user.node for user in group.users if user.node)
        for source, flows in by_source.items():
            if destinations := [node for node in nodes if node is not source]:
                streams.append(Stream(group.name, source, flows, destinations))
    return sorted(streams, key=lambda stream: (-stream.rate, stream.group, stream.source.name))


class Placer:
    def __init__(self, network: Network, question: Question) -> None:
        self._network, self._question = network, question
        self._snapshot = snapshot = GraphSnapshot(network.topology)
        limits = [math.inf if link.capacity is None else link.capacity for link in snapshot.links]
        self._capacity = np.array(limits, float) * (1 + ROUNDING)
        self._load: Floats = np.zeros_like(self._capacity)

    @property
    def overloaded_links(self) -> int:
        """If all the answers so far were used at once."""
        return int(np.count_nonzero(self._load > self._capacity))

    def answers(self) -> Iterator[Answer]:
        streams = streams_of(self._network)
        # Each stream first reserves the least it can live on, so that no earlier one takes that.
        reserved = [self._reserve(stream) for stream in streams if self._question.together]
        for number, stream in enumerate(streams):
            if reserved:
                self._load[reserved[number]] -= stream.rate
            answer = Answer(
                network=self._network.name,
                group=stream.group,
                source=stream.source.name,
                flows=sorted(flow.name for flow in stream.flows),
                rate=stream.rate,
                destinations=len(stream.destinations),
            )
            try:
                yield answer | self._place(stream, number)
            except MethodRefusedError as refusal:
                yield answer | Answer(status="refused", note=str(refusal))

    def _place(self, stream: Stream, number: int) -> Answer:
        if not stream.source.present:
            unserved = sorted(node.name for node in stream.destinations)
            return Answer(status="infeasible", unserved=unserved, note="the source is not there")
        problem, question = self._problem(stream), self._question
        rng = np.random.default_rng([question.seed, number])
        solution = METHODS[question.method](problem, Budget(question.seconds), rng)
        if fault := find_fault(problem, solution):
            raise WrongAnswerError(f"group {stream.group!r}: {fault}")
        np.add.at(self._load, problem.graph.adjacency.links, solution.copies * stream.rate)
        answer = Answer(
            status="fewest" if solution.size == solution.bound else "feasible",
            count=solution.size,
            bound=solution.bound,
            caches=sorted(node.name for node in compress(self._snapshot.nodes, solution.caches)),
            unserved=[],
        )
        return answer | self._shortfall(stream, problem)

    def _shortfall(self, stream: Stream, problem: CacheProblem) -> Answer:
        served = set(compress(self._snapshot.nodes, problem.destinations))
        unserved = [node for node in stream.destinations if node not in served]
        if not unserved:
            return Answer()
        connected = reached_nodes(problem, np.ones_like(problem.arcs.capacity))
        narrow = int(np.count_nonzero(connected & self._flags(unserved)))
        causes = {
            "with no path from the source": len(unserved) - narrow,
            "behind links without room for one copy": narrow,
        }
        return Answer(
            status="infeasible",
            unserved=sorted(node.name for node in unserved),
            note=", ".join(f"{count} {cause}" for cause, count in causes.items() if count),
        )

    def _reserve(self, stream: Stream) -> list[int]:
        if not stream.source.present:
            return []
        problem = self._problem(stream)
        links = problem.graph.adjacency.links[one_copy_each(problem) > 0]
        self._load[links] += stream.rate
        return list(links)

    def _problem(self, stream: Stream) -> CacheProblem:
        """For the destinations that one copy can reach."""
        question, graph = self._question, self._snapshot.graph
        free = self._capacity - self._load if question.together else self._capacity
        plenty = np.full(graph.link_count, 2.0 * graph.node_count)
        with np.errstate(over="ignore"):
            copies = np.clip(free / stream.rate, 0, plenty) if stream.rate else plenty
        source, wanted = self._snapshot.index[stream.source], self._flags(stream.destinations)
        whole = CacheProblem(graph, copies.astype(np.int64), source, wanted)
        wanted = wanted & reached_nodes(whole, whole.arcs.capacity)
        return CacheProblem(graph, whole.capacity, source, wanted, question.tree, question.policies)

    def _flags(self, nodes: list[Node]) -> Bools:
        flags = np.zeros(len(self._snapshot.nodes), np.bool_)
        flags[[self._snapshot.index[node] for node in nodes if node.present]] = True
        return flags
