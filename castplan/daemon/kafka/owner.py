"""Owning one shard: fence, restore, then apply and commit until something fails.

Every failure is met in the same way, by dropping all memory of the shard and starting again.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass

import structlog
from aiokafka import TopicPartition

from castplan.client.kafka.connections import FAILURES, Clients, UnavailableError, explain
from castplan.client.kafka.reader import Reader, name_of, open_reader
from castplan.client.kafka.topics import Topics
from castplan.client.kafka.writer import BATCH_BYTES
from castplan.client.waiting import first_of
from castplan.daemon.kafka.group import Group
from castplan.daemon.kafka.intake import Intake, KafkaBatch
from castplan.daemon.kafka.layout import Layout
from castplan.daemon.kafka.ledger import Ledger
from castplan.daemon.kafka.positions import opening_batch
from castplan.daemon.kafka.restore import read_ledger
from castplan.daemon.kafka.settings import KafkaSettings
from castplan.daemon.kafka.store import KafkaStore
from castplan.daemon.kafka.transactions import open_writer
from castplan.daemon.service.health import Health
from castplan.daemon.service.service import Service
from castplan.daemon.service.shard import Shard, ShardLostError
from castplan.errors import FatalError

log = structlog.get_logger()

_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 3.0
_LAG_EVERY = 0.25


async def keep_trying(attempt: Callable[[], Awaitable[None]], health: Health, what: str) -> None:
    """Repeat until cancelled or refused. An attempt marks `what` as ready once it is."""
    pause = _FIRST_PAUSE
    while True:
        started = time.monotonic()
        try:
            await attempt()
        except FatalError:
            raise
        except Exception as error:
            cause = explain(error)
            health.set_unready(what, f"{what}: {cause}")
            expected = isinstance(error, FAILURES)
            log.warning("trying again", what=what, cause=cause, exc_info=not expected)
        if time.monotonic() - started > 2 * _LONGEST_PAUSE:
            pause = _FIRST_PAUSE
        await asyncio.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)


@dataclass(frozen=True)
class Cluster:
    """What the owners in one daemon share."""

    settings: KafkaSettings
    clients: Clients
    topics: Topics
    group: Group
    layout: Layout


class Owner:
    def __init__(self, number: int, cluster: Cluster, service: Service) -> None:
        self.name = f"shard {number}"
        self._number = number
        self._cluster = cluster
        self._service = service
        self._state = TopicPartition(cluster.settings.state_topic, number)

    async def run(self) -> None:
        await keep_trying(self._serve, self._service.health, self.name)

    async def _serve(self) -> None:
        cluster, number, service = self._cluster, self._number, self._service
        settings, topics, started = cluster.settings, cluster.topics, time.monotonic()
        async with AsyncExitStack() as stack:
            limits = await topics.check(settings.topics)
            reader = await stack.enter_async_context(open_reader(cluster.clients))
            # 1. Starting a writer fences the last one, so only the rightful owner may do it.
            await self._confirm()
            writer = await stack.enter_async_context(
                open_writer(cluster.clients, settings, number, min(BATCH_BYTES, *limits.values()))
            )
            # 2. A pause may have come between. If we still own the shard now, any later owner
            #    starts its writer after ours. If not, we have fenced it in vain, and it restores.
            await self._confirm()
            # 3. Restore.
            try:
                ledger, opening = await self._read(reader)
            except FatalError:
                # After a pause, a new owner's writes can look like damage.
                await self._confirm()
                raise
            store = KafkaStore(settings, number, writer, ledger, limits, topics.partitions)
            shard = await service.open_shard(self.name, store, ledger.state)
            stack.push_async_callback(service.drop_shard, shard)
            stack.callback(service.health.set_unready, self.name, f"restoring {self.name}")
            # 4. A first commit records where reading starts, and proves that we can write.
            with suppress(ShardLostError):
                await shard.submit(opening)
                seconds = round(time.monotonic() - started, 3)
                log.info(
                    "shard restored", shard=number, networks=len(shard.summaries), seconds=seconds
                )
                service.health.set_ready(self.name)
                # 5. Serve.
                reader.seek(opening.positions)
                forwarded = settings.forwarded_topic
                intake = Intake(reader, number, cluster.layout.shards, forwarded, limits[forwarded])
                await first_of(
                    intake.fill(),
                    _commit_batches(intake, shard),
                    self._watch_sources(reader, store),
                    shard.lost.wait(),
                )
            if shard.failure:
                raise shard.failure

    async def _confirm(self) -> None:
        if not await self._cluster.group.owns(self._number):
            raise UnavailableError("the group has not given this daemon the shard")

    async def _read(self, reader: Reader) -> tuple[Ledger, KafkaBatch]:
        topics, layout = self._cluster.topics, self._cluster.layout
        # Nobody else writes this partition, so no open transaction is left to hold back its end.
        extent = (await topics.extents([self._state]))[self._state]
        stored = await read_ledger(reader, self._state, extent)
        if stored and stored.layout != layout:
            raise FatalError(
                f"{name_of(self._state)} was written for {stored.layout}, others for {layout}"
            )
        opening = await opening_batch(self._cluster.settings, topics, self._sources(), stored)
        return stored or Ledger(layout, extent.stop), opening

    async def _watch_sources(self, reader: Reader, store: KafkaStore) -> None:
        """Report lag, until an events topic has a new partition for this shard."""
        try:
            while set(self._sources()) == set(reader.positions):
                for source, position in store.committed.items():
                    if (end := reader.end_of(source)) is not None:
                        lag = max(0, end - position)
                        self._service.report_lag(source.topic, source.partition, lag)
                await asyncio.sleep(_LAG_EVERY)
            log.info("partitions were added", shard=self._number)
        finally:
            for source in store.committed:
                self._service.report_lag(source.topic, source.partition, None)

    def _sources(self) -> list[TopicPartition]:
        cluster = self._cluster
        return cluster.layout.sources(self._number, cluster.settings, cluster.topics.partitions)


async def _commit_batches(intake: Intake, shard: Shard) -> None:
    while True:
        await shard.submit(await intake.take())
