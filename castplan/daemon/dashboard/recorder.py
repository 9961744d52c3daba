"""Follows the daemon and keeps what the dashboard shows of the past."""

import time
from collections import deque
from collections.abc import Sequence

from castplan.daemon.dashboard.history import History, Measured
from castplan.daemon.service.batch import Batch, Rejection
from castplan.daemon.service.observer import Observer, Summary
from castplan.handlers.adoption import Measurement
from castplan.handlers.engine import Revision
from castplan.handlers.events import network_of

REJECTIONS_KEPT = 50
EXCERPT_LENGTH = 300
RELAYS_NAMED = 3


class Recorder(Observer):
    def __init__(self) -> None:
        self.histories: dict[str, History] = {}
        self.rejections: deque[dict[str, object]] = deque(maxlen=REJECTIONS_KEPT)
        self.rejected_total = 0
        self._lags: dict[tuple[str, int], int] = {}

    @property
    def lag(self) -> int | None:
        """Events that wait in this daemon's partitions; None if it has no partition."""
        return sum(self._lags.values()) if self._lags else None

    def on_open(self, network: str, summary: Summary) -> None:
        self.histories[network] = History(began=time.time())
        self.histories[network].add_sample(time.time(), summary, {})

    def on_commit(
        self, revisions: Sequence[Revision], rejections: Sequence[Rejection], batch: Batch
    ) -> None:
        now = time.time()
        for revision in revisions:
            if revision.summary is not None:
                self._note_revision(now, revision, revision.summary, batch)
        self.rejected_total += len(rejections)
        for rejection in rejections[-REJECTIONS_KEPT:]:
            event = rejection.raw[: 4 * EXCERPT_LENGTH + 1].decode(errors="replace")
            texts = {"cause": rejection.cause, "origin": rejection.where, "event": event}
            self.rejections.append({"time": now} | {k: _excerpt(v) for k, v in texts.items()})

    def on_measurement(self, measurement: Measurement, seconds: float) -> None:
        history = self.histories.get(measurement.network)
        if history is None or not measurement.is_measured:
            return
        measured = Measured(
            time.time(),
            measurement.outcome,
            measurement.live_cost,
            measurement.recomputed_cost,
            measurement.bound,
            measurement.drift,
            measurement.moves,
        )
        history.add_measurement(measurement.layer, measured)

    def on_lag(self, topic: str, partition: int, lag: int | None) -> None:
        if lag is None:
            self._lags.pop((topic, partition), None)
        else:
            self._lags[topic, partition] = lag

    def on_forget(self, network: str) -> None:
        self.histories.pop(network, None)

    def _note_revision(
        self, now: float, revision: Revision, summary: Summary, batch: Batch
    ) -> None:
        if revision.network not in self.histories:
            self.histories[revision.network] = History()
        history = self.histories[revision.network]
        history.add_sample(now, summary, {**revision.moves, "events": revision.event_count})
        if revision.moves.get("backbone") and (lost := lost_relays(revision, batch)):
            history.lost_relays.append(
                {
                    "action": "relay_left",
                    "revision": summary["revision"],
                    "time": now,
                    "nodes": lost[:RELAYS_NAMED],
                    "total": len(lost),
                    "tree_moves": revision.moves.get("trees", 0),
                    "unreachable": summary["unreachable"],
                }
            )


def lost_relays(revision: Revision, batch: Batch) -> list[str]:
    """The relays that left the network, as opposed to those that only stopped relaying."""
    left = {
        f"{revision.network}/relay/{event['node']}": event["node"]
        for entry in batch.entries
        if (event := entry.event)
        and event["type"] == "node_left"
        and network_of(event) == revision.network
    }
    if not left:
        return []
    return [left[key] for key, value in revision.records if value is None and key in left]


def _excerpt(text: str) -> str:
    shown = text[:EXCERPT_LENGTH].encode(errors="replace").decode()
    return shown + "…" if len(text) > EXCERPT_LENGTH else shown
