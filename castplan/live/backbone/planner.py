"""Keeps a connected dominating set in each component, by repairs near each change."""

import math
from collections import deque
from collections.abc import Iterable
from itertools import islice

from castplan.live.backbone import repair
from castplan.live.backbone.relays import Relays
from castplan.live.layer import Proof, Score
from castplan.state.settings import Settings
from castplan.state.topology import Node, Topology, TopologyChanges

_RETRIES = 4
_MOST_TRADES = 1000


class BackbonePlanner:
    def __init__(self, settings: Settings, topology: Topology) -> None:
        self.settings = settings
        self.relays = Relays()
        self.forbidden: dict[Node, None] = {}
        """Relays whose policy is `never`, because their component has no backbone without them."""
        self.version = 0
        self.proof = Proof()
        self.rollout: deque[tuple[Node, bool]] = deque()
        """Nodes, and whether each is to become a relay. All additions come first."""
        self.topology = topology

    @property
    def score(self) -> Score:
        return Score((len(self.forbidden),), len(self.relays.nodes))

    @property
    def bound(self) -> int:
        proven = int(self.proof.bound) if self.proof.version == self.version else 0
        return min(len(self.relays.nodes), max(self.topology.components.count, proven))

    def settle(self, changes: TopologyChanges) -> None:
        self.relays.follow(changes)
        touched = dict.fromkeys(changes.nodes)
        for a, b, before, now in changes.links:
            if not before or not now:
                touched[a] = touched[b] = None
        if touched:
            self.version += 1
            self.mend([node for node in touched if node.present], improve=not self.rollout)
            self.note_policies(touched)
        if self.rollout:
            self._advance(self.settings.max_moves or len(self.rollout))

    def mend(self, touched: list[Node], improve: bool) -> None:
        relays, topology = self.relays, self.topology
        added = repair.restore(relays, topology, touched)
        near = repair.relays_near([*touched, *(n for relay in added for n in relay.links)])
        self.note_policies(near)
        if not improve:
            return
        for relay in [node for node in (*touched[:_MOST_TRADES], *added) if node.is_relay]:
            near.update(repair.on_cycles_through(relay))
        repair.prune(relays, near)
        for node in [*(n for n in near if n.policy == "never"), *islice(self.forbidden, _RETRIES)]:
            if node.is_relay and node.policy == "never":
                repair.try_without(relays, topology, node)
                self.forbidden.pop(node, None)
                self.note_policies([node])
        candidates = dict.fromkeys([*touched, *(n for relay in added for n in relay.links)])
        waiting = list(candidates)
        for node in islice(waiting, _MOST_TRADES):
            if repair.try_trade(relays, node):
                waiting += node.links
        self.note_policies(self.relays.changed)

    def note_policies(self, nodes: Iterable[Node]) -> None:
        for node in nodes:
            if node.is_relay and node.policy == "never":
                self.forbidden[node] = None
            else:
                self.forbidden.pop(node, None)

    def _advance(self, moves: int) -> None:
        """Any superset of a backbone is one, so adding first keeps every step valid."""
        while self.rollout and moves:
            node, wanted = self.rollout.popleft()
            if not node.present or node.is_relay == wanted:
                continue
            if wanted:
                self.relays.add(node)
            elif self.relays.is_spare(node, math.inf):
                self.relays.remove(node)
            self.note_policies([node])
            moves -= 1
