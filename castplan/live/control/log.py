"""The log of adoptions, approvals and returns, and the history of drift. Both are bounded."""

from typing import Unpack

from castplan.live.layer import Candidate
from castplan.state.control import Action, ControlState, Drift, LogDetails, LogEntry

ENTRIES_KEPT = 200
"""Of the operator's entries, and again of the planner's, which so cannot crowd them out."""
MEASUREMENTS_KEPT = 500
"""For each layer."""

_BY_THE_OPERATOR = ("approved", "rejected", "saved", "deleted", "returning", "returned")


class Log:
    def __init__(self, state: ControlState) -> None:
        self.revision = 1
        """The next to be published."""
        self._state = state

    def add(self, action: Action, **details: Unpack[LogDetails]) -> None:
        log, by_operator = self._state.log, action in _BY_THE_OPERATOR
        entry: LogEntry = {
            "action": action,
            "revision": self.revision,
            "time": self._state.now,
            **details,
        }
        log.append(entry)
        alike = [k for k, e in log.items() if (e["action"] in _BY_THE_OPERATOR) == by_operator]
        for key in alike[:-ENTRIES_KEPT]:
            del log[key]

    def add_measurement(self, layer: str, drift: Drift) -> None:
        history = self._state.drift[layer]
        history.append(drift)
        if len(history) > MEASUREMENTS_KEPT:
            del history[next(iter(history))]


def figures(layer: str, candidate: Candidate) -> LogDetails:
    live, new, moves, _ = candidate
    return {"layer": layer, "live_cost": live.cost, "new_cost": new.cost, "moves": moves}
