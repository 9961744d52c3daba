"""An engine that survives its own faults.

After an unexpected exception, the networks that it may have touched are restored from their
entries, the event at fault is rejected, and the others are applied again. If the exception came
while closing the revision, that event is found by halving the batch.
"""

import asyncio
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

import structlog

from castplan.client.waiting import in_thread
from castplan.daemon.service.batch import Batch, Rejection
from castplan.handlers.engine import Engine, Revision
from castplan.handlers.errors import RejectedError
from castplan.handlers.events import network_of

log = structlog.get_logger()

EVENTS_BETWEEN_YIELDS = 64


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
        self._max_record_bytes = max_record_bytes
        self._on_fault = on_fault
        self._entries: dict[str, list[bytes]] = {}

    async def load(self, state: Mapping[str, Sequence[bytes]]) -> None:
        self._entries = {network: list(entries) for network, entries in state.items()}
        await self._restore(state)

    def rolling_out(self) -> set[str]:
        engine = self.engine
        return set(filter(engine.is_rolling_out, engine.networks)) if engine.rolling_out else set()

    async def plan(
        self, batch: Batch, adopted: Collection[str] = ()
    ) -> tuple[list[Revision], list[Rejection]]:
        """`adopted` names the networks that were changed since the last revision."""
        revisions: list[Revision] = []
        rejections: list[Rejection] = []
        spans = [range(len(batch.entries))]
        while spans:
            span = spans.pop()
            try:
                rejected = await self._apply(batch, span)
                revisions += self._close()
                rejections += rejected
            except _EngineError as fault:
                events = (batch.entries[index].event for index in span)
                touched = {network_of(event) for event in events if event}
                await self.recover({*touched, *fault.suspects, *adopted}, fault.error)
                if fault.index is not None:
                    culprit = fault.index
                elif len(span) == 1 and not fault.suspects:
                    culprit = span.start
                else:
                    # Restoring has ended the rollouts, so a single event gets a second try alone.
                    middle = len(span) // 2
                    spans += filter(None, [span[middle:], span[:middle]])
                    continue
                rejections.append(batch.rejection(culprit, fault.cause))
                spans += filter(None, [range(culprit + 1, span.stop), range(span.start, culprit)])
        return revisions, sorted(rejections, key=lambda rejection: rejection.index)

    async def recover(self, networks: Collection[str], error: Exception) -> None:
        """Put `networks` back to their last revision."""
        self.faults += 1
        if isinstance(error, _OversizeError):
            log.warning("record too large; restoring", cause=str(error))
        else:
            log.error("engine fault; restoring", networks=sorted(networks), exc_info=error)
            self._on_fault()
        await self._restore(networks)

    async def _restore(self, networks: Collection[str]) -> None:
        for network in networks:
            self.engine.forget(network)
            if entries := self._entries.get(network):
                await in_thread(partial(self.engine.restore, network, entries))

    async def _apply(self, batch: Batch, span: range) -> list[Rejection]:
        rejections = []
        apply = self.engine.apply
        for index in span:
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
            if not (index + 1) % EVENTS_BETWEEN_YIELDS:
                await asyncio.sleep(0)
        return rejections

    def _close(self) -> list[Revision]:
        rolling = self.rolling_out()
        try:
            revisions = self.engine.close_revisions()
            if self._max_record_bytes:
                _check_sizes(revisions, self._max_record_bytes)
        except Exception as error:
            raise _EngineError(error, None, rolling) from error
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
