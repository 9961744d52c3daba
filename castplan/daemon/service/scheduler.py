"""When to recompute a network, and the steps of a rollout.

Only a change or a request makes a network due. Each due network has its own task and holds a
worker for one layer at a time, so a slow one cannot keep the others waiting for long. A shard's
lock is held to take the snapshot and to adopt the result, never while the worker searches.
"""

import asyncio
import time
from collections.abc import Coroutine, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from operator import methodcaller

import structlog
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from castplan.client.waiting import first_of
from castplan.daemon.service.batch import NO_EVENTS, Batch, Rejection
from castplan.daemon.service.metrics import family
from castplan.daemon.service.observer import Observer, Summary
from castplan.daemon.service.pool import NoResultError
from castplan.daemon.service.service import Service
from castplan.daemon.service.shard import Shard, ShardLostError
from castplan.daemon.service.worker import search
from castplan.handlers.engine import Revision
from castplan.live.layer import LAYERS

log = structlog.get_logger()

TICK_SECONDS = 0.1
LONGEST_BACKOFF_SECONDS = 600
LONGEST_ROLLOUT_WAIT_SECONDS = 30


class _End(Enum):
    """How the recomputation of one layer ended."""

    MEASURED = auto()
    """Or it had nothing to compute."""
    SKIPPED = auto()
    """A rollout is under way, so the network stays due."""
    UNANSWERED = auto()
    """Refused, invalid or stale. Only a change of the network can help."""
    FAILED = auto()
    """It is worth another try."""


@dataclass
class _Backlog:
    """The changes to one network since its last recomputation began."""

    events: int = 0
    since: float | None = None
    unmeasured_since: float | None = None
    """Like `since`, but it moves only when every layer has been measured."""
    failures: int = 0
    retry_at: float | None = None
    is_running: bool = False

    def add(self, events: int) -> None:
        self.events += events
        self.since = self.since or time.monotonic()
        self.unmeasured_since = self.unmeasured_since or self.since


class Scheduler(Observer, Collector):
    def __init__(self, service: Service) -> None:
        self._service = service
        self._settings = service.settings
        self._pool = service.workers
        self._backlogs: dict[str, _Backlog] = {}
        self._steps: dict[Shard, asyncio.Task[None]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        service.observers.append(self)
        service.metrics.registry.register(self)

    async def run(self) -> None:
        """Until the service stops. Recomputations that are under way are dropped."""
        try:
            if self._settings.recompute_interval or self._settings.recompute_every:
                self._spawn(self._start_first_worker())
            while not self._service.stopping.is_set():
                self._start_what_is_due()
                await first_of(self._service.stopping.wait(), seconds=TICK_SECONDS)
        finally:
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)
            await self._pool.close()

    def on_open(self, network: str, summary: Summary) -> None:
        self._backlogs[network] = _Backlog()
        self._backlogs[network].add(0)

    def on_commit(
        self, revisions: Sequence[Revision], rejections: Sequence[Rejection], batch: Batch
    ) -> None:
        for revision in revisions:
            if revision.event_count:
                self._backlogs.setdefault(revision.network, _Backlog()).add(revision.event_count)

    def on_forget(self, network: str) -> None:
        self._backlogs.pop(network, None)

    def collect(self) -> Iterator[Metric]:
        text = "Age of the oldest change that no recomputation has covered; 0 if there is none."
        ages = family("unmeasured_seconds", text, "network")
        now = time.monotonic()
        for network, backlog in self._backlogs.items():
            ages.add_metric([network], now - (backlog.unmeasured_since or now))
        yield ages

    def _spawn(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def _start_what_is_due(self) -> None:
        now = time.monotonic()
        for shard in self._service.shards:
            if shard.is_due:
                self._next_step(shard)
            requested = set(shard.requested())
            for network in shard.summaries:
                backlog = self._backlogs.get(network)
                if backlog is None or backlog.is_running:
                    continue
                if network in requested or self._is_due(backlog, now):
                    backlog.is_running = True
                    self._spawn(self._recompute(shard, network, backlog))

    def _is_due(self, backlog: _Backlog, now: float) -> bool:
        if backlog.retry_at is not None:
            return now >= backlog.retry_at
        if backlog.since is None:
            return False
        interval, every = self._settings.recompute_interval, self._settings.recompute_every
        return 0 < interval <= now - backlog.since or 0 < every <= backlog.events

    async def _start_first_worker(self) -> None:
        """Its imports take a second, which the first recomputation then need not wait for."""
        try:
            await self._pool.start_one()
        except NoResultError as error:
            self._service.metrics.count_fault("worker")
            log.error("worker did not start", cause=str(error))

    def _next_step(self, shard: Shard) -> asyncio.Task[None]:
        if shard not in self._steps:
            self._steps[shard] = self._spawn(self._roll_out(shard))
        return self._steps[shard]

    async def _roll_out(self, shard: Shard) -> None:
        with suppress(ShardLostError):
            await asyncio.sleep(self._settings.rollout_interval)
            await shard.submit(NO_EVENTS)
        del self._steps[shard]

    async def _let_rollout_end(self, shard: Shard, network: str) -> None:
        """A layer builds on those before it, but a long rollout must not starve it."""
        deadline = time.monotonic() + LONGEST_ROLLOUT_WAIT_SECONDS
        while shard.is_rolling_out(network) and time.monotonic() < deadline:
            await asyncio.wait([self._next_step(shard)])

    async def _recompute(self, shard: Shard, network: str, backlog: _Backlog) -> None:
        try:
            await shard.acknowledge_request(network)
            backlog.events, backlog.since = 0, None
            self._service.notes.tell(network, await shard.notes_on(network))
            ends = set()
            for layer in LAYERS:
                if layer != LAYERS[0]:
                    await self._let_rollout_end(shard, network)
                ends.add(await self._recompute_layer(shard, network, layer))
            # The worker is still warm, and the metrics are to show hashing beside the new plan.
            self._service.baselines.hashing(shard, network)
        except ShardLostError:
            return
        except Exception:
            log.exception("recomputation failed", network=network)
            self._service.metrics.count_fault("engine")
            ends = {_End.FAILED}
        finally:
            backlog.is_running = False
        if _End.SKIPPED in ends:
            backlog.add(0)
        if ends == {_End.MEASURED}:
            backlog.unmeasured_since = backlog.since
        if _End.FAILED not in ends:
            backlog.failures, backlog.retry_at = 0, None
        else:
            pause = min(2**backlog.failures, LONGEST_BACKOFF_SECONDS)
            backlog.failures += 1
            backlog.retry_at = time.monotonic() + pause

    async def _recompute_layer(self, shard: Shard, network: str, layer: str) -> _End:
        limit = self._settings.recompute_time_limit
        started = time.monotonic()
        try:
            async with self._pool.borrow() as worker:
                started = time.monotonic()
                job = await shard.begin_recomputation(network, layer, limit)
                if job is None:
                    return _End.SKIPPED if shard.is_rolling_out(network) else _End.MEASURED
                log.debug("recomputing", network=network, layer=layer)
                timeout = limit + self._settings.recompute_timeout
                result = await worker.call(partial(search, job.task, job.busy_layers), timeout)
        except NoResultError as error:
            self._report(network, layer, error, time.monotonic() - started)
            return _End.UNANSWERED if error.outcome == "refused" else _End.FAILED
        measurement = await shard.finish_recomputation(network, job, result)
        if measurement is None:
            return _End.FAILED
        seconds = time.monotonic() - started
        self._service.observers.tell(methodcaller("on_measurement", measurement, seconds))
        log.info(
            "recomputed",
            network=network,
            layer=layer,
            outcome=measurement.outcome,
            drift=measurement.drift,
            moves=measurement.moves,
            seconds=round(seconds, 3),
        )
        return _End.MEASURED if measurement.is_measured else _End.UNANSWERED

    def _report(self, network: str, layer: str, error: NoResultError, seconds: float) -> None:
        self._service.metrics.count_recomputation(network, layer, error.outcome, seconds)
        if error.outcome != "refused":
            self._service.metrics.count_fault("worker")
        log.error(
            "recomputation gave no result",
            network=network,
            layer=layer,
            outcome=error.outcome,
            cause=str(error),
        )
