"""The backbone layer's side of a full recomputation."""

from itertools import compress

import numpy as np
from numpy.random import Generator

from castplan.live.backbone.planner import BackbonePlanner
from castplan.live.backbone.trial import BackboneTrial
from castplan.live.graph_snapshot import GraphSnapshot
from castplan.live.layer import Candidate, InvalidResultError, Proof, Result
from castplan.solvers.backbone.catalog import METHODS
from castplan.solvers.backbone.problem import BackboneProblem
from castplan.solvers.budget import Budget


def search(method: str, problem: BackboneProblem, budget: Budget, rng: Generator) -> Result:
    solution = METHODS[method](problem, budget, rng)
    return Result(solution, float(solution.bound))


class BackboneRecomputation:
    search = staticmethod(search)

    def __init__(self, planner: BackbonePlanner) -> None:
        topology = planner.topology
        self._planner = planner
        snapshot = GraphSnapshot(topology)
        self._nodes = nodes = snapshot.nodes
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
        planner, relays = self._planner, result.solution.relays
        if len(relays) != len(self._nodes):
            raise InvalidResultError
        is_current = self._version == planner.version
        self._trial = BackboneTrial(planner, set(compress(self._nodes, relays)), not is_current)
        if is_current and not self._trial.was_valid:
            self.undo()
            raise InvalidResultError
        planner.proof = Proof(self._version, result.bound)
        return self._trial.candidate

    def undo(self) -> None:
        self._trial.undo()

    def roll_out(self) -> None:
        self._trial.roll_out()
