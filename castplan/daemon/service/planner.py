"""An engine that survives its own faults.

After an unexpected exception, the networks that it may have touched are restored from their
entries, the event at fault is rejected, and the others are applied again.
"""

import asyncio
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

import structlog

from castplan.daemon.service.batch import Batch, Rejection, network_of
from castplan.daemon.service.waiting import in_thread
from castplan.handlers.engine import Engine, Revision
from castplan.handlers.errors import RejectedError

log = structlog.get_logger()

EVENTS_BETWEEN_YIELDS = 64


class _EngineError(Exception):
    def __init__(self, index: int | None) -> None:
        self.index = index
        """The entry being applied; None if the revision was being closed."""


class Planner:
    def __init__(self, engine: Engine, on_fault: Callable[[], None]) -> None:
        self.engine = engine
        self._on_fault = on_fault
        self._entries: dict[str, list[bytes]] = {}

    async def load(self, state: Mapping[str, Sequence[bytes]]) -> None:
        self._entries = {network: list(entries) for network, entries in state.items()}
        await self._restore(state)

    async def plan(self, batch: Batch) -> tuple[list[Revision], list[Rejection]]:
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
                suspects = {network_of(event) for event in events if event}
                if fault.index is None:
                    # Closing also steps the rollouts of networks outside the batch.
                    suspects.update(self._entries)
                await self.recover(suspects)
                if fault.index is None and len(span) != 1:
                    parts = [span[: len(span) // 2], span[len(span) // 2 :]]
                else:
                    culprit = span.start if fault.index is None else fault.index
                    cause = f"internal error, see the daemon's log: {fault.__cause__!r}"
                    rejections.append(batch.rejection(culprit, cause))
                    parts = [range(span.start, culprit), range(culprit + 1, span.stop)]
                spans += filter(None, reversed(parts))
        return revisions, sorted(rejections, key=lambda rejection: rejection.index)

    async def recover(self, networks: Iterable[str]) -> None:
        """Log the exception being handled and put `networks` back to their last revision."""
        log.exception("engine fault; restoring", networks=sorted(networks))
        self._on_fault()
        await self._restore(networks)

    async def _restore(self, networks: Iterable[str]) -> None:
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
                    raise _EngineError(index) from error
            if not (index + 1) % EVENTS_BETWEEN_YIELDS:
                await asyncio.sleep(0)
        return rejections

    def _close(self) -> list[Revision]:
        try:
            revisions = self.engine.close_revisions()
        except Exception as error:
            raise _EngineError(None) from error
        for revision in revisions:
            if revision.summary is None or (revision.state and revision.state.replaces):
                self._entries.pop(revision.network, None)
            if revision.summary is not None and revision.state:
                self._entries.setdefault(revision.network, []).append(revision.state.data)
        return revisions
