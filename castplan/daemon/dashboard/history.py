"""Each network's recent costs, measurements and lost relays, kept in memory and bounded.

A sample is written when a revision is committed, so an idle network costs nothing. The engine
stores the measurements too, so those from before a restart can be added.
"""

from array import array
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from castplan.daemon.service.metrics import costs_and_bounds
from castplan.daemon.service.observer import Summary
from castplan.live.layer import LAYERS
from castplan.state.control import Drift


class Span(NamedTuple):
    seconds: int
    step: int


SPANS = {"recent": Span(600, 1), "day": Span(86_400, 120)}
MEASUREMENTS_PER_SPAN = 300
LOST_RELAYS_KEPT = 30
RATE_SECONDS = 5

_LEVELS = [f"{layer} {level}" for layer in LAYERS for level in ("cost", "bound")]
_COUNTS = [*LAYERS, "events"]


class Measured(NamedTuple):
    time: float
    outcome: str
    live: float
    recomputed: float
    bound: float
    drift: float
    moves: int


class Timeline:
    """One span. A step keeps its last costs and the sum of its moves and events."""

    def __init__(self, span: Span) -> None:
        self._span = span
        self._columns = {name: array("d") for name in ["time", *_LEVELS, *_COUNTS]}
        self._measured: dict[str, deque[Measured]] = {
            layer: deque(maxlen=MEASUREMENTS_PER_SPAN) for layer in LAYERS
        }

    def add_sample(self, now: float, summary: Summary, counts: Mapping[str, int]) -> None:
        columns, (seconds, step) = self._columns, self._span
        times = columns["time"]
        # A clock that is set back adds to the last step, so that times never fall.
        if not times or now // step > times[-1] // step:
            for column in columns.values():
                column.append(0)
                del column[: -seconds // step]
        times[-1] = max(now, times[-1])
        for layer, (cost, bound) in costs_and_bounds(summary).items():
            columns[f"{layer} cost"][-1], columns[f"{layer} bound"][-1] = cost, bound
        for name, count in counts.items():
            columns[name][-1] += count

    def add_measurement(self, layer: str, measured: Measured) -> None:
        """Of measurements too close to draw apart, one acted on stays, or else the largest."""
        kept = self._measured[layer]
        slot = self._span.seconds / MEASUREMENTS_PER_SPAN
        if kept and measured.time // slot <= kept[-1].time // slot:
            measured = max(kept.pop(), measured, key=lambda m: (m.outcome != "kept", m.drift))
        kept.append(measured)

    def add_earlier(self, layer: str, earlier: Sequence[Measured]) -> None:
        later = list(self._measured[layer])
        self._measured[layer].clear()
        for measured in (*earlier, *later):
            self.add_measurement(layer, measured)

    def events_since(self, start: float) -> float:
        samples = zip(self._columns["time"], self._columns["events"], strict=True)
        return sum(events for time, events in samples if time >= start)

    def view(self, now: float) -> dict[str, Any]:
        """The samples of the span, with the costs carried to its start and on to now."""
        start = now - self._span.seconds
        times = self._columns["time"]
        first = max(0, sum(time <= start for time in times) - 1)
        columns = {name: list(column[first:]) for name, column in self._columns.items()}
        if times[first] < start:
            columns["time"][0] = start
            for name in _COUNTS:
                columns[name][0] = 0
        if now > columns["time"][-1]:
            for name, column in columns.items():
                column.append(now if name == "time" else 0 if name in _COUNTS else column[-1])
        layers = {
            layer: {
                "live": columns[f"{layer} cost"],
                "bound": columns[f"{layer} bound"],
                "moves": columns[layer],
                "measurements": [m._asdict() for m in self._measured[layer] if m.time >= start],
            }
            for layer in LAYERS
        }
        return {"times": columns["time"], "layers": layers}


class History:
    def __init__(self, began: float = 0.0) -> None:
        self._began = began
        self.timelines = {name: Timeline(span) for name, span in SPANS.items()}
        self.latest: dict[str, Measured] = {}
        """The last measurement of each layer, however old."""
        self.lost_relays: deque[dict[str, Any]] = deque(maxlen=LOST_RELAYS_KEPT)
        self.has_stored_drift = False

    def add_sample(self, now: float, summary: Summary, counts: Mapping[str, int]) -> None:
        for timeline in self.timelines.values():
            timeline.add_sample(now, summary, counts)

    def add_measurement(self, layer: str, measured: Measured) -> None:
        self.latest[layer] = measured
        for timeline in self.timelines.values():
            timeline.add_measurement(layer, measured)

    def add_stored_drift(self, stored: Mapping[str, Sequence[Drift]]) -> None:
        """Put what was measured before this daemon had the network ahead of the rest."""
        self.has_stored_drift = True
        for layer, rows in stored.items():
            dated = [Measured._make(map(row.get, Measured._fields)) for row in rows if row["time"]]
            if earlier := [each for each in dated if each.time < self._began]:
                self.latest.setdefault(layer, earlier[-1])
                for timeline in self.timelines.values():
                    timeline.add_earlier(layer, earlier)

    def event_rate(self, now: float) -> float:
        """Events a second, over the last whole seconds and the one under way."""
        start = now // 1 - RATE_SECONDS
        return self.timelines["recent"].events_since(start) / (now - start)
