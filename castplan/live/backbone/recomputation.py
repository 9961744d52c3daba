"""The backbone layer's side of a full recomputation."""

from collections import deque
from collections.abc import Collection
from itertools import compress

import numpy as np

from castplan.live.backbone.layer import BackboneLayer
from castplan.live.graph_snapshot import GraphSnapshot
from castplan.live.layer import Candidate, InvalidResultError
from castplan.solvers.backbone.problem import BackboneProblem, BackboneSolution
from castplan.state.topology import Node, Topology


class BackboneRecomputation:
    def __init__(self, layer: BackboneLayer, topology: Topology) -> None:
        self._layer, self._topology = layer, topology
        snapshot = GraphSnapshot(topology)
        self._nodes = nodes = snapshot.nodes
        self._live: dict[Node, None] = {}
        self.version: object = self._layer.version
        always = np.array([node.policy == "always" for node in nodes], bool)
        never = np.array([node.policy == "never" for node in nodes], bool)
        self.problem = BackboneProblem(
            snapshot.graph,
            always=always if always.any() else None,
            never=never if never.any() else None,
            start=np.array([node.is_relay for node in nodes], bool),
        )

    def try_result(self, result: BackboneSolution) -> Candidate:
        layer, live = self._layer, self._layer.score
        if len(result.relays) != len(self._nodes):
            raise InvalidResultError
        self._live = dict(layer.relays.nodes)
        chosen = {node: None for node in compress(self._nodes, result.relays) if node.present}
        self._switch_to(chosen)
        is_current = self.version == layer.version
        layer.mend(list(self._topology.nodes.values()), improve=not is_current)
        if is_current and layer.relays.nodes != chosen:
            self.undo()
            raise InvalidResultError
        moves = len(layer.relays.nodes.keys() ^ self._live.keys())
        return Candidate(live, layer.score, moves, len(self._live))

    def undo(self) -> None:
        self._switch_to(self._live)

    def roll_out(self) -> None:
        target = dict(self._layer.relays.nodes)
        self.undo()
        steps = [(node, True) for node in target if not node.is_relay]
        steps += [(node, False) for node in self._live if node not in target]
        self._layer.rollout = deque(steps)

    def _switch_to(self, target: Collection[Node]) -> None:
        relays = self._layer.relays
        for node in target:
            if not node.is_relay:
                relays.add(node)
        for node in [node for node in relays.nodes if node not in target]:
            relays.remove(node, may_split=True)
        self._layer.note_policies(relays.changed)
