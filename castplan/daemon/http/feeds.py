"""The recent steps of each network, which all of its readers share.

A reader holds only its position in a feed. Old steps are dropped whoever has yet to read them, and
such a reader gets a snapshot instead. So readers cost the committing of events nothing.
"""

import asyncio
import secrets
from collections import deque
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

import orjson

from castplan.client.steps.pacer import Pacer
from castplan.client.steps.step import Step, divide
from castplan.daemon.service.batch import Batch, Rejection
from castplan.daemon.service.observer import Observer
from castplan.daemon.service.service import Service, UnknownNetworkError
from castplan.handlers.engine import Revision

HISTORY_BYTES = 8 << 20
"""For all networks together, and again for each paced feed. The last commit comes on top."""
_OVERHEAD_BYTES = 200
"""Roughly what Python needs for a record or a step, beyond its text."""


class Feed:
    def __init__(self, revision: int) -> None:
        self.steps: dict[int, Step] = {}
        """By position."""
        self.end = 0
        self.closed = False
        self.grown = asyncio.Event()
        """Set, and replaced, when there is another step or the feed closes."""
        self._name = secrets.token_hex(4)
        self._revision_at = {0: revision}
        """The positions between revisions."""

    def append(self, step: Step) -> None:
        self.steps[self.end] = step
        self.end += 1
        if step.kind == "revision" and (summary := step.records[-1][1]):
            self._revision_at[self.end] = orjson.loads(summary)["revision"]
        self._wake()

    def drop_oldest(self) -> None:
        position = self.end - len(self.steps)
        del self.steps[position]
        self._revision_at.pop(position, None)

    def close(self) -> None:
        self.closed = True
        self._wake()

    def holds(self, position: int | None) -> bool:
        return position == self.end or position in self.steps

    def event_id(self, position: int) -> str:
        """It names the feed too, as another daemon or a network made again counts afresh."""
        return f"{self._name}-{position}"

    def position_of(self, event_id: str) -> int | None:
        name, _, position = event_id.partition("-")
        return int(position[:20]) if name == self._name and position.isdecimal() else None

    def position_after(self, revision: int) -> int | None:
        return next((at for at, number in self._revision_at.items() if number == revision), None)

    def _wake(self) -> None:
        self.grown.set()
        self.grown = asyncio.Event()


class _History:
    """Drops the oldest steps of the feeds that append through it."""

    def __init__(self) -> None:
        self._steps: deque[tuple[Feed, int]] = deque()
        self._bytes = 0

    def append(self, feed: Feed, step: Step) -> None:
        size = sum([len(key) + len(value or b"") for key, value in step.records])
        size += _OVERHEAD_BYTES * (len(step.records) + 1)
        self._steps.append((feed, size))
        self._bytes += size
        feed.append(step)

    def trim(self) -> None:
        while self._bytes > HISTORY_BYTES:
            feed, size = self._steps.popleft()
            self._bytes -= size
            feed.drop_oldest()


class PacedFeed(Feed):
    def __init__(self, revision: int, pacer: Pacer) -> None:
        super().__init__(revision)
        self.pacer = pacer
        self.readers = 0
        self.task = asyncio.create_task(self._release())

    async def _release(self) -> None:
        history = _History()
        try:
            async for step in self.pacer.steps():
                history.trim()
                history.append(self, step)
        finally:
            self.close()


class Feeds(Observer):
    def __init__(self, service: Service) -> None:
        self._service = service
        self._history = _History()
        self._feeds: dict[str, Feed] = {}
        self._paced: dict[str, dict[float, PacedFeed]] = {}

    def on_commit(
        self, revisions: Sequence[Revision], rejections: Sequence[Rejection], batch: Batch
    ) -> None:
        self._history.trim()
        for revision in revisions:
            name, summary = revision.network, revision.summary
            feed = self._feed(name, summary["revision"] - 1 if summary else -1)
            for step in divide(name, revision.records):
                self._history.append(feed, step)
            for paced in self._paced.get(name, {}).values():
                paced.pacer.add(revision.records)
            if summary is None:
                self.on_forget(name)

    def on_forget(self, network: str) -> None:
        if feed := self._feeds.pop(network, None):
            feed.close()
        for paced in self._paced.pop(network, {}).values():
            paced.pacer.close()

    @asynccontextmanager
    async def open(self, network: str, pace: float) -> AsyncIterator[Feed]:
        """All who ask for the same `pace` share one feed, which lasts while any of them reads."""
        if not pace:
            yield self._feed(network, self._service.summary(network)["revision"])
            return
        if pace not in self._paced.get(network, {}):
            await self._start_pacing(network, pace)
        by_pace = self._paced[network]
        feed = by_pace[pace]
        feed.readers += 1
        try:
            yield feed
        finally:
            feed.readers -= 1
            if not feed.readers:
                del by_pace[pace]
                feed.task.cancel()

    async def table(self, network: str, feed: Feed) -> tuple[dict[str, bytes], int]:
        """A copy of the table, and the position in the feed that follows it."""
        if isinstance(feed, PacedFeed):
            return feed.pacer.table.copy(), feed.end
        async with self._service.read(network) as engine:
            if feed.closed:
                raise UnknownNetworkError(network)
            return engine.networks[network].table.values.copy(), feed.end

    def _feed(self, network: str, revision: int) -> Feed:
        if network not in self._feeds:
            self._feeds[network] = Feed(revision)
        return self._feeds[network]

    async def _start_pacing(self, network: str, pace: float) -> None:
        async with self._service.read(network) as engine:
            by_pace = self._paced.setdefault(network, {})
            if pace not in by_pace:
                pacer = Pacer(network, engine.networks[network].table.values.copy(), pace)
                by_pace[pace] = PacedFeed(self._service.summary(network)["revision"], pacer)
