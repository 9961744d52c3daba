"""The backbone layer's side of a full recomputation."""

from collections import deque
from collections.abc import Collection
from itertools import compress

import numpy as np
from numpy.random import Generator

from castplan.live.backbone.planner import BackbonePlanner
from castplan.live.graph_snapshot import GraphSnapshot
from castplan.live.layer import Candidate, InvalidResultError, Proof, Result
from castplan.solvers.backbone.catalog import METHODS
from castplan.solvers.backbone.problem import BackboneProblem, BackboneSolution
from castplan.solvers.budget import Budget
from castplan.state.topology import Node


def search(method: str, problem: BackboneProblem, budget: Budget, rng: Generator) -> Result:
    solution = METHODS[method](problem, budget, rng)
    return Result(solution, float(solution.bound))


class BackboneRecomputation:
    search = staticmethod(search)

    def __init__(self, planner: BackbonePlanner) -> None:
        topology = planner.topology
        self._planner, self._topology = planner, topology
        snapshot = GraphSnapshot(topology)
        self._nodes = nodes = snapshot.nodes
        self._live: dict[Node, None] = {}
        self._version = self._planner.version
        always = np.array([node.policy == "always" for node in nodes], bool)
        never = np.array([node.policy == "never" for node in nodes], bool)
        self.problem = BackboneProblem(
            snapshot.graph,
            always=always if always.any() else None,
            never=never if never.any() else None,
            start=np.array([node.is_relay for node in nodes], bool),
        )

    def try_result(self, result: Result) -> Candidate:
        candidate = self._try(result.solution)
        self._planner.proof = Proof(self._version, result.bound)
        return candidate

    def _try(self, result: BackboneSolution) -> Candidate:
        planner, live = self._planner, self._planner.score
        if len(result.relays) != len(self._nodes):
            raise InvalidResultError
        self._live = dict(planner.relays.nodes)
        chosen = {node: None for node in compress(self._nodes, result.relays) if node.present}
        self._switch_to(chosen)
        is_current = self._version == planner.version
        planner.mend(list(self._topology.nodes.values()), improve=not is_current)
        if is_current and planner.relays.nodes != chosen:
            self.undo()
            raise InvalidResultError
        moves = len(planner.relays.nodes.keys() ^ self._live.keys())
        return Candidate(live, planner.score, moves, len(self._live))

    def undo(self) -> None:
        self._switch_to(self._live)

    def roll_out(self) -> None:
        target = dict(self._planner.relays.nodes)
        self.undo()
        steps = [(node, True) for node in target if not node.is_relay]
        steps += [(node, False) for node in self._live if node not in target]
        self._planner.rollout = deque(steps)

    def _switch_to(self, target: Collection[Node]) -> None:
        relays = self._planner.relays
        for node in target:
            if not node.is_relay:
                relays.add(node)
        for node in [node for node in relays.nodes if node not in target]:
            relays.remove(node, may_split=True)
        self._planner.note_policies(relays.changed)
