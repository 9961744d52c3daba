"""One engine, its lock and its store: the unit that commits atomically.

Readers and observers see only what is committed. A commit, once begun, is not cut short by
cancelling its caller. A shard whose memory may differ from its store (a commit failed, a batch
was cancelled half-way) is lost for good; its mode restores a new one.

The engine works in a thread, and only while the lock is held, so however long an event takes,
the event loop goes on answering probes and sending heartbeats.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Collection, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from functools import partial
from operator import methodcaller

import structlog

from castplan.analysis.input_notes import input_notes
from castplan.client.waiting import in_thread
from castplan.daemon.service.batch import NO_EVENTS, Batch, Rejection, Store
from castplan.daemon.service.health import Health
from castplan.daemon.service.metrics import Metrics
from castplan.daemon.service.observer import Observers, Summary
from castplan.daemon.service.planner import Planner
from castplan.handlers.adoption import Job, Measurement
from castplan.handlers.engine import Engine, Revision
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
        self.failure: Exception | None = None
        """Why it was lost, unless it was dropped or cancelled."""
        self.summaries: dict[str, Summary] = {}
        """The last committed summary of each network."""
        self._planner = Planner(
            engine, store.max_record_bytes, on_fault=lambda: metrics.count_fault("engine")
        )
        self._store = store
        self._health = health
        self._metrics = metrics
        self._observers = observers
        self._lock = asyncio.Lock()
        self._in_flight: asyncio.Task[None] | None = None

    async def restore(self, state: Mapping[str, Sequence[bytes]]) -> None:
        await in_thread(partial(self._planner.load, state))
        engine = self._planner.engine
        self.summaries = {network: engine.summary(network) for network in engine.networks}
        for network, summary in self.summaries.items():
            self._observers.tell(methodcaller("on_open", network, summary))

    def requested(self) -> list[str]:
        """The networks whose request for a recomputation is still open."""
        return self._planner.engine.requested()

    def is_rolling_out(self, network: str) -> bool:
        return not self.lost.is_set() and self._planner.engine.is_rolling_out(network)

    @property
    def is_due(self) -> bool:
        """Whether it is idle, and has a step of a rollout to take or a damped link to release."""
        if self._lock.locked():
            return False
        self._planner.engine.set_time(time.time())
        return bool(self._planner.engine.due())

    @asynccontextmanager
    async def read(self) -> AsyncIterator[Engine]:
        """The engine as committed. Nothing is applied or committed until the block ends."""
        async with self._lock:
            await self._settle()
            yield self._planner.engine

    async def submit(self, batch: Batch) -> list[Rejection]:
        """Apply and commit a batch. `NO_EVENTS` takes the next step of each rollout."""
        async with self.read():
            return await self._plan_and_commit(batch)

    async def acknowledge_request(self, network: str) -> None:
        async with self.read() as engine:
            engine.acknowledge_request(network)

    async def notes_on(self, network: str) -> list[str]:
        async with self.read() as engine:
            if network not in self.summaries:
                return []
            return await in_thread(partial(input_notes, engine.networks[network]))

    async def begin_recomputation(self, network: str, layer: str, seconds: float) -> Job | None:
        async with self.read() as engine:
            if network not in self.summaries:
                return None
            with self._health.watch(f"taking a snapshot ({self.name})"):
                return await in_thread(partial(engine.begin_recomputation, network, layer, seconds))

    async def finish_recomputation(
        self, network: str, job: Job, result: Result
    ) -> Measurement | None:
        """Measure the result and commit what is adopted. None after a fault in the engine."""
        async with self.read():
            faults = self._planner.faults
            with self._changing("adopting a recomputation"):
                measurement = await in_thread(partial(self._planner.finish, job, result))
            if measurement is None:
                return None
            await self._plan_and_commit(NO_EVENTS, adopted=[network])
            return measurement if self._planner.faults == faults else None

    async def close(self) -> None:
        """Wait for the commit in flight, and allow no other."""
        try:
            with suppress(ShardLostError):
                async with self._lock:
                    await self._settle()
        finally:
            self._lose()
            if self._in_flight:
                self._in_flight.cancel()

    async def _plan_and_commit(
        self, batch: Batch, adopted: Collection[str] = ()
    ) -> list[Rejection]:
        started = time.perf_counter()
        with self._changing("applying events"):
            revisions, rejections = await in_thread(partial(self._planner.plan, batch, adopted))
        if batch.entries:
            self._metrics.apply_seconds.observe(time.perf_counter() - started)
        if revisions or batch is not NO_EVENTS:
            self._in_flight = asyncio.create_task(self._commit(revisions, rejections, batch))
            await self._settle()
        return rejections

    async def _commit(
        self, revisions: Sequence[Revision], rejections: Sequence[Rejection], batch: Batch
    ) -> None:
        with suppress(ShardLostError), self._changing("committing"):
            with self._metrics.commit_seconds.time():
                await self._store.commit(revisions, rejections, batch)
            self._check()
            removed = set()
            for revision in revisions:
                if revision.summary is None:
                    removed.add(revision.network)
                    self.summaries.pop(revision.network, None)
                else:
                    self.summaries[revision.network] = revision.summary
            # A network that was removed and made again starts with no history.
            self._forget(removed & self.summaries.keys())
            self._observers.tell(methodcaller("on_commit", revisions, rejections, batch))
            self._forget(removed.difference(self.summaries))

    async def _settle(self) -> None:
        """Wait for the commit in flight. Cancelling the wait leaves the commit running."""
        if self._in_flight and not self._in_flight.done():
            await asyncio.wait([self._in_flight])
        self._check()

    def _check(self) -> None:
        if self.failure:
            raise ShardLostError(f"a commit failed: {self.failure}") from self.failure
        if self.lost.is_set():
            raise ShardLostError("the network is being restored, or has moved to another daemon")

    @contextmanager
    def _changing(self, step: str) -> Iterator[None]:
        """A step during which memory is ahead of the store. If it fails, the shard is lost."""
        try:
            with self._health.watch(f"{step} ({self.name})"):
                yield
        except ShardLostError:
            raise
        except Exception as error:
            self._metrics.count_fault("commit")
            log.error("commit failed", shard=self.name, step=step, cause=repr(error))
            self.failure = self.failure or error
            self._lose()
            self._check()
        except asyncio.CancelledError:
            self._lose()
            raise

    def _lose(self) -> None:
        self.lost.set()
        self._planner.is_abandoned = True
        networks, self.summaries = self.summaries, {}
        self._forget(networks)

    def _forget(self, networks: Collection[str]) -> None:
        for network in networks:
            self._observers.tell(methodcaller("on_forget", network))
