"""An engine that survives its own faults.

After an unexpected exception, the networks that it may have touched are restored from their
entries, the event at fault is rejected, and the others are applied again. If the exception came
while closing the revision, that event is found by halving the batch.

All calls block, so the shard makes them in a thread.
"""

import time
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import CancelledError

import structlog

from castplan.daemon.service.batch import Batch, Rejection
from castplan.handlers.adoption import Job, Measurement
from castplan.handlers.engine import Engine, Revision
from castplan.handlers.errors import RejectedError
from castplan.handlers.events import network_of
from castplan.handlers.tasks import Result

log = structlog.get_logger()


class _OversizeError(Exception):
    """A revision holds a record that the store would refuse."""


class _EngineError(Exception):
    def __init__(self, error: Exception, index: int | None, suspects: set[str]) -> None:
        self.error = error
        self.index = index
        """The entry being applied; None if the revision was being closed."""
        self.suspects = suspects
        """Networks outside the batch that may have changed."""

    @property
    def cause(self) -> str:
        if isinstance(self.error, _OversizeError):
            return str(self.error)
        return f"internal error, see the daemon's log: {self.error!r}"


class Planner:
    def __init__(
        self, engine: Engine, max_record_bytes: int | None, on_fault: Callable[[], None]
    ) -> None:
        self.engine = engine
        self.faults = 0
        self.is_abandoned = False
        """Set from another thread, it ends a batch whose result nobody waits for."""
        self._max_record_bytes = max_record_bytes
        self._on_fault = on_fault
        self._entries: dict[str, list[bytes]] = {}

    def load(self, state: Mapping[str, Sequence[bytes]]) -> None:
        self._entries = {network: list(entries) for network, entries in state.items()}
        self._restore(state)

    def plan(
        self, batch: Batch, adopted: Collection[str] = ()
    ) -> tuple[list[Revision], list[Rejection]]:
        """`adopted` names the networks that were changed since the last revision."""
        self.engine.set_time(time.time())
        revisions: list[Revision] = []
        rejections: list[Rejection] = []
        spans = [range(len(batch.entries))]
        retried: set[range] = set()
        while spans:
            span = spans.pop()
            try:
                rejected = self._apply(batch, span)
                revisions += self._close()
                rejections += rejected
            except _EngineError as fault:
                events = (batch.entries[index].event for index in span)
                touched = {network_of(event) for event in events if event}
                self._recover({*touched, *fault.suspects, *adopted}, fault.error)
                if not span:
                    # A rollout is stored, so a step that is at fault would fail again for ever.
                    for network in fault.suspects:
                        self.engine.stop_moving(network, fault.cause)
                    continue
                if fault.index is None and len(span) > 1:
                    spans += span[len(span) // 2 :], span[: len(span) // 2]
                    continue
                if fault.suspects and span not in retried:
                    # The rollouts go first, alone, so that the event is not blamed for them.
                    retried.add(span)
                    spans += span, range(0)
                    continue
                culprit = span.start if fault.index is None else fault.index
                rejections.append(batch.rejection(culprit, fault.cause))
                spans += filter(None, [range(culprit + 1, span.stop), range(span.start, culprit)])
        return revisions, sorted(rejections, key=lambda rejection: rejection.index)

    def finish(self, job: Job, result: Result) -> Measurement | None:
        """Measure a recomputation. After a fault, restore its network and return None."""
        self.engine.set_time(time.time())
        try:
            return self.engine.finish_recomputation(job, result)
        except Exception as error:
            self._recover([job.network.name], error)
            return None

    def _recover(self, networks: Collection[str], error: Exception) -> None:
        """Put `networks` back to their last revision."""
        self.faults += 1
        if isinstance(error, _OversizeError):
            log.warning("record too large; restoring", cause=str(error))
        else:
            log.error("engine fault; restoring", networks=sorted(networks), exc_info=error)
            self._on_fault()
        self._restore(networks)

    def _restore(self, networks: Collection[str]) -> None:
        for network in networks:
            self.engine.forget(network)
            if entries := self._entries.get(network):
                self.engine.restore(network, entries)

    def _apply(self, batch: Batch, span: range) -> list[Rejection]:
        rejections = []
        apply = self.engine.apply
        for index in span:
            if self.is_abandoned:
                raise CancelledError
            entry = batch.entries[index]
            if entry.event is None:
                rejections.append(batch.rejection(index, str(entry.error)))
            else:
                try:
                    apply(entry.event)
                except RejectedError as error:
                    rejections.append(batch.rejection(index, str(error)))
                except Exception as error:
                    raise _EngineError(error, index, set()) from error
        return rejections

    def _close(self) -> list[Revision]:
        due = set(self.engine.due())
        try:
            revisions = self.engine.close_revisions()
            if self._max_record_bytes:
                _check_sizes(revisions, self._max_record_bytes)
        except Exception as error:
            raise _EngineError(error, None, due) from error
        for revision in revisions:
            if revision.summary is None or (revision.state and revision.state.replaces):
                self._entries.pop(revision.network, None)
            if revision.summary is not None and revision.state:
                self._entries.setdefault(revision.network, []).append(revision.state.data)
        return revisions


def _check_sizes(revisions: Sequence[Revision], most: int) -> None:
    for revision in revisions:
        for key, value in revision.records:
            if value and (size := len(value) + len(key.encode())) > most:
                raise _OversizeError(
                    f"the record {key!r} would take {size} bytes, and the assignments topic "
                    f"takes at most {most} (max.message.bytes)"
                )
