"""Keeps a connected dominating set in each component, by repairs near each change.

Restoring validity is forced. All else is optional: under a budget it is worked out on trial and
then made in steps, additions first, since any superset of a backbone is one too.
"""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from itertools import chain, islice

from castplan.live.backbone import repair
from castplan.live.backbone.relays import Relays
from castplan.live.layer import Proof, Score
from castplan.live.moves import MoveBudget
from castplan.live.undo import recording
from castplan.state.settings import Settings
from castplan.state.topology import Node, Topology, TopologyChanges

_RETRY_WORK = 2000
_FEWEST_RETRIES = 4
"""A change far away may free a forbidden relay, so each revision tries some again, in turn.

One try may search every node, so a network of n nodes gets `_RETRY_WORK / n` of them.
"""
_TRADE_WORK = 500_000
_MOST_TRADES = 1000
"""A revision tries at most this many trades, and fewer where the nodes have many links.

Trying a node with d links costs about d², and the tries together at most `_TRADE_WORK`.
"""


class BackbonePlanner:
    def __init__(self, settings: Settings, topology: Topology) -> None:
        self.settings = settings
        self.topology = topology
        self.relays = Relays(topology.damped)
        self.forbidden: dict[Node, None] = {}
        """Relays whose policy is `never`."""
        self.version = 0
        self.proof = Proof()
        self.steps: deque[tuple[Node, bool, str]] = deque()
        """Nodes, whether each is to become a relay, and its policy when that was decided."""
        self.is_adopting = False
        """Whether the steps lead to a whole other plan."""
        self._steps_version = 0
        self._to_review: dict[Node, None] = {}

    @property
    def score(self) -> Score:
        return Score((len(self.forbidden),), len(self.relays.nodes))

    @property
    def bound(self) -> int:
        proven = int(self.proof.bound) if self.proof.version == self.version else 0
        return min(len(self.relays.nodes), max(self.topology.components.count, proven))

    @property
    def has_put_off_work(self) -> bool:
        return bool(self.steps or self._to_review)

    def settle(self, changes: TopologyChanges, budget: MoveBudget) -> None:
        self.relays.follow(changes)
        touched = dict.fromkeys(changes.nodes)
        for a, b, before, now in changes.links:
            if not before or not now:
                touched[a] = touched[b] = None
        added = []
        if touched:
            self.version += 1
            for node in changes.nodes:
                self._to_review.pop(node, None)
            present = [node for node in touched if node.present]
            added = repair.restore(self.relays, self.topology, present)
            self._to_review.update(dict.fromkeys(present))
            self.note_policies(chain(touched, added))
        self._to_review.update(dict.fromkeys(chain.from_iterable(changes.steadied)))
        if self._to_review and not self.steps and budget.left > 0:
            self._review(added, in_steps=budget.is_limited)
        else:
            self._to_review.update(dict.fromkeys(added))
        self.take_steps(budget)

    def improve(self, touched: list[Node], added: list[Node]) -> None:
        """Drop spare relays, replace forbidden ones and try trades, near what changed."""
        relays = self.relays
        around = dict.fromkeys([*touched, *(node for relay in added for node in relay.links)])
        near = repair.relays_near(around)
        degree = 2 * self.topology.link_count // max(1, len(self.topology.nodes))
        tries = min(_MOST_TRADES, _TRADE_WORK // (1 + degree**2))
        with recording(relays) as before:
            for relay in [node for node in (*touched[:tries], *added) if node.is_relay]:
                near.update(repair.on_cycles_through(relay))
            repair.prune(relays, near)
            self._replace_forbidden(near)
            waiting = list(around)
            for node in islice(waiting, tries):
                if repair.try_trade(relays, node):
                    waiting += node.links
        self.note_policies(before)

    def note_policies(self, nodes: Iterable[Node]) -> None:
        for node in nodes:
            if node.is_relay and node.policy == "never":
                self.forbidden[node] = None
            else:
                self.forbidden.pop(node, None)

    def undo(self, before: Mapping[Node, bool]) -> None:
        self.relays.put_back(before)
        self.note_policies(before)

    def undo_into_steps(self, before: Mapping[Node, bool]) -> None:
        """Undo the changes since `before`, and make them the steps to take."""
        steps = [(n, n.is_relay, n.policy) for n, was in before.items() if n.is_relay != was]
        self.steps = deque(sorted(steps, key=lambda step: not step[1]))
        self._steps_version = self.version
        self.undo(before)

    def take_steps(self, budget: MoveBudget) -> None:
        """Events since a step was planned may have made it wrong, so each is checked again."""
        relays = self.relays
        while self.steps and budget.allows(1):
            node, wanted, policy = self.steps.popleft()
            if not node.present or node.is_relay == wanted:
                continue
            is_newly_forbidden = node.policy == "never" != policy
            if wanted and relays.steady_relays(node) and not is_newly_forbidden:
                relays.add(node)
            elif not wanted and relays.is_spare(node, math.inf):
                relays.remove(node)
            else:
                # What was added for this step's sake may now be spare.
                if self.version != self._steps_version:
                    self._to_review.update(dict.fromkeys(chain([node], node.links)))
                continue
            self.note_policies([node])
            budget.spend(1)
        self.is_adopting &= bool(self.steps)

    def _review(self, added: list[Node], in_steps: bool) -> None:
        nodes, self._to_review = [node for node in self._to_review if node.present], {}
        with recording(self.relays) as before:
            self.improve(nodes, added)
        if in_steps:
            self.undo_into_steps(before)

    def _replace_forbidden(self, near: Iterable[Node]) -> None:
        retries = max(_FEWEST_RETRIES, _RETRY_WORK // max(1, len(self.topology.nodes)))
        for node in dict.fromkeys([*near, *islice(self.forbidden, retries)]):
            if node.is_relay and node.policy == "never":
                repair.try_without(self.relays, self.topology, node)
                self.forbidden.pop(node, None)
                self.note_policies([node])
