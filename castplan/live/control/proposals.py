"""Recomputed plans that wait for the operator: at most one for each layer.

A proposal keeps its number and its plan until a clearly better one replaces it, so an approval
always means the plan that the operator looked at.
"""

import math
from collections.abc import Mapping

from castplan.live.control.gain import gain_of, pays
from castplan.live.control.log import Log
from castplan.live.control.saved_plans import pack, unpack
from castplan.live.layer import Candidate, Layer, Outline
from castplan.state.control import ControlState, LogDetails, Packed
from castplan.state.summary import WaitingProposal

CLEARLY_BETTER = 0.02
"""To follow a waiting or a rejected proposal, a plan must save this much more of the live cost."""

NO_LONGER_PAYS = "brought up to date, it is no better than the live plan"


class Proposals:
    def __init__(self, state: ControlState, layers: Mapping[str, Layer], log: Log) -> None:
        self._state, self._layers, self._log = state, layers, log

    def waiting(self) -> list[WaitingProposal]:
        return [
            WaitingProposal(
                proposal=each["proposal"],
                layer=layer,
                since=each["since"],
                live_cost=each["live_cost"],
                new_cost=each["new_cost"],
                moves=each["moves"],
            )
            for layer, each in sorted(self._state.proposals.items())
        ]

    def layer_of(self, number: int) -> str | None:
        waiting = self._state.proposals.items()
        return next((layer for layer, each in waiting if each["proposal"] == number), None)

    def review(self, layer: str) -> Candidate | None:
        """Bring the waiting proposal's figures up to date, or drop it if it no longer pays."""
        if (waiting := self._state.proposals.get(layer)) is None:
            return None
        candidate, trial = self._layers[layer].try_outline(unpack(waiting["plan"]))
        trial.undo()
        if not candidate.moves or not pays(candidate, self._layers[layer].method):
            self.drop(layer, NO_LONGER_PAYS)
            return None
        self._put(layer, waiting["proposal"], waiting["plan"], waiting["since"], candidate)
        return candidate

    def offer(self, layer: str, candidate: Candidate, outline: Outline) -> bool:
        """Returns whether it has become the layer's proposal."""
        state, since = self._state, self._state.now
        number = state.counters.get("proposal", 0) + 1
        if rival := self.review(layer):
            if not _is_clearly_better(candidate, rival):
                return False
            since = state.proposals[layer]["since"]
            self.drop(layer, f"proposal {number} is better")
        elif _rank(candidate) < state.rejected_gains.get(layer, -math.inf) + CLEARLY_BETTER:
            return False
        state.counters["proposal"] = number
        state.rejected_gains.pop(layer, None)
        self._put(layer, number, pack(outline), since, candidate)
        self._log.add("proposed", **self._details(layer))
        return True

    def approve(self, layer: str, reason: str | None) -> None:
        self._log.add("approved", **self._details(layer, reason))
        waiting = self._state.proposals.pop(layer)
        self._layers[layer].stop_rollout()
        self._state.targets[layer] = {"plan": waiting["plan"], "proposal": waiting["proposal"]}

    def reject(self, layer: str, reason: str | None) -> None:
        self._log.add("rejected", **self._details(layer, reason))
        waiting = self._state.proposals.pop(layer)
        gain = 1 - waiting["new_cost"] / waiting["live_cost"] if waiting["live_cost"] else 0.0
        self._state.rejected_gains[layer] = gain + waiting["fewer_broken_limits"]

    def drop(self, layer: str, reason: str) -> None:
        self._log.add("dropped", **self._details(layer, reason))
        del self._state.proposals[layer]

    def _put(
        self, layer: str, number: int, plan: Packed, since: float | None, candidate: Candidate
    ) -> None:
        self._state.proposals[layer] = {
            "proposal": number,
            "plan": plan,
            "since": since,
            "live_cost": candidate.live.cost,
            "new_cost": candidate.recomputed.cost,
            "fewer_broken_limits": candidate.recomputed.broken < candidate.live.broken,
            "moves": candidate.moves,
        }

    def _details(self, layer: str, reason: str | None = None) -> LogDetails:
        waiting = self._state.proposals[layer]
        details: LogDetails = {
            "layer": layer,
            "proposal": waiting["proposal"],
            "live_cost": waiting["live_cost"],
            "new_cost": waiting["new_cost"],
            "moves": waiting["moves"],
        }
        return details | {"reason": reason} if reason else details


def _rank(candidate: Candidate) -> float:
    """Its gain, where mending a broken limit counts as much as saving the whole cost."""
    return gain_of(candidate) + (candidate.recomputed.broken < candidate.live.broken)


def _is_clearly_better(candidate: Candidate, rival: Candidate) -> bool:
    if candidate.recomputed.broken != rival.recomputed.broken:
        return candidate.recomputed.broken < rival.recomputed.broken
    return gain_of(candidate) >= gain_of(rival) + CLEARLY_BETTER
