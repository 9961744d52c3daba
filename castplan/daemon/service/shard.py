"""One engine, its lock and its store: the unit that commits atomically.

Whenever the lock is free, memory equals what is committed. A shard that cannot promise this any
longer (a commit failed or was cancelled) is lost for good; its mode restores a new one.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from operator import methodcaller

import structlog

from castplan.daemon.service.batch import NO_EVENTS, Batch, Rejection, Store
from castplan.daemon.service.health import Health
from castplan.daemon.service.metrics import Metrics
from castplan.daemon.service.observer import Observers, Summary
from castplan.daemon.service.planner import Planner
from castplan.handlers.engine import Engine, Job, Measurement
from castplan.handlers.tasks import Result

log = structlog.get_logger()


class ShardLostError(Exception):
    """The shard was dropped, or a commit failed (the cause) and its outcome is unknown."""


class Shard:
    def __init__(
        self,
        name: str,
        engine: Engine,
        store: Store,
        health: Health,
        metrics: Metrics,
        observers: Observers,
    ) -> None:
        self.name = name
        self.lost = asyncio.Event()
        self.failure: BaseException | None = None
        """Why it was lost, unless it was dropped."""
        self.summaries: dict[str, Summary] = {}
        """The last committed summary of each network."""
        self._planner = Planner(engine, on_fault=lambda: metrics.count_fault("engine"))
        self._store = store
        self._health = health
        self._metrics = metrics
        self._observers = observers
        self._lock = asyncio.Lock()

    async def restore(self, state: Mapping[str, Sequence[bytes]]) -> None:
        await self._planner.load(state)
        engine = self._planner.engine
        self.summaries = {network: engine.summary(network) for network in engine.networks}
        for network, summary in self.summaries.items():
            self._observers.tell(methodcaller("on_open", network, summary))

    @asynccontextmanager
    async def read(self) -> AsyncIterator[Engine]:
        async with self._lock:
            if self.lost.is_set():
                raise ShardLostError(f"{self.name} is being restored or has moved")
            yield self._planner.engine

    async def submit(self, batch: Batch) -> list[Rejection]:
        """Apply and commit a batch. `NO_EVENTS` takes the next step of each rollout."""
        async with self._write():
            return await self._commit(batch)

    async def begin_recomputation(self, network: str, layer: str, seconds: float) -> Job | None:
        async with self.read() as engine:
            if network not in self.summaries:
                return None
            return engine.begin_recomputation(network, layer, seconds)

    async def finish_recomputation(
        self, network: str, job: Job, result: Result
    ) -> Measurement | None:
        """Measure the result and commit what is adopted. None after a fault in the engine."""
        async with self._write() as engine:
            try:
                measurement = engine.finish_recomputation(job, result)
            except Exception:
                await self._planner.recover([network])
                return None
            await self._commit(NO_EVENTS)
            return measurement

    async def close(self) -> None:
        """Wait for the commit in flight, and allow no other."""
        async with self._lock:
            self._lose()

    @asynccontextmanager
    async def _write(self) -> AsyncIterator[Engine]:
        async with self.read() as engine:
            try:
                with self._health.watch(f"committing to {self.name}"):
                    yield engine
            except BaseException as error:
                self.failure = error
                self._lose()
                if not isinstance(error, Exception):
                    raise
                self._metrics.count_fault("commit")
                log.error("commit failed", shard=self.name, cause=repr(error))
                raise ShardLostError(f"a commit to {self.name} failed: {error}") from error

    async def _commit(self, batch: Batch) -> list[Rejection]:
        # 1. Apply. From here until step 3, memory is ahead of the store.
        started = time.perf_counter()
        revisions, rejections = await self._planner.plan(batch)
        if not revisions and batch is NO_EVENTS:
            return rejections
        # 2. Commit records, state, rejections and whatever the batch carries, all or nothing.
        applied = time.perf_counter()
        await self._store.commit(revisions, rejections, batch)
        # 3. Only now may anyone hear of it.
        if batch.entries:
            self._metrics.time_batch(applied - started, time.perf_counter() - applied)
        for revision in revisions:
            if revision.summary is None:
                self.summaries.pop(revision.network, None)
            else:
                self.summaries[revision.network] = revision.summary
        self._observers.tell(methodcaller("on_commit", revisions, rejections, batch))
        for revision in revisions:
            if revision.network not in self.summaries:
                self._observers.tell(methodcaller("on_forget", revision.network))
        return rejections

    def _lose(self) -> None:
        self.lost.set()
        networks, self.summaries = self.summaries, {}
        for network in networks:
            self._observers.tell(methodcaller("on_forget", network))
