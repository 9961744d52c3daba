"""Owning one shard: fence, restore, then apply and commit until something fails.

Every failure is met in the same way, by dropping all memory of the shard and starting again.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, suppress

import structlog
from aiokafka import TopicPartition
from aiokafka.errors import TopicAuthorizationFailedError

from castplan.client.kafka.connections import FAILURES, UnavailableError, explain
from castplan.client.kafka.reader import Reader, name_of, open_reader
from castplan.client.kafka.writer import BATCH_BYTES
from castplan.client.waiting import first_of
from castplan.daemon.kafka import recovery
from castplan.daemon.kafka.batching import Batcher, KafkaBatch
from castplan.daemon.kafka.cluster import Cluster
from castplan.daemon.kafka.identity import Identity, PlanTopic, check_cluster
from castplan.daemon.kafka.positions import opening_batch
from castplan.daemon.kafka.purging import keep_purging
from castplan.daemon.kafka.restore import read_state_log
from castplan.daemon.kafka.slow_batches import logging_if_slow
from castplan.daemon.kafka.state_log import StateLog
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


class Owner:
    def __init__(self, number: int, cluster: Cluster, service: Service) -> None:
        self.name = f"shard {number}"
        self._number = number
        self._cluster = cluster
        self._service = service
        self._state = TopicPartition(cluster.settings.state_topic, number)
        self._forwarded = TopicPartition(cluster.settings.forwarded_topic, number)
        self._plan = cluster.layout.plan_partition(number, cluster.settings)

    async def run(self) -> None:
        await keep_trying(self._serve, self._service.health, self.name)

    async def _serve(self) -> None:
        cluster, number, service = self._cluster, self._number, self._service
        settings, topics, started = cluster.settings, cluster.topics, time.monotonic()
        async with AsyncExitStack() as stack:
            await cluster.refresh()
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
                # Nobody else writes the state, so no open transaction holds back its end.
                extents = await topics.extents([self._state, self._plan])
                state_log, opening = await self._read_state(reader, extents[self._state])
                published = await self._read_plan(extents[self._plan], state_log)
            except FatalError:
                # After a pause, a new owner's writes can look like damage.
                await self._confirm()
                raise
            writer.ends = {target: extent.stop for target, extent in extents.items()}
            state_log.identity = self._identity(state_log.identity, extents[self._plan])
            store = KafkaStore(settings, number, writer, state_log, limits, topics.partitions)
            shard = await service.open_shard(self.name, store, state_log.state)
            stack.push_async_callback(service.drop_shard, shard)
            stack.callback(service.health.set_unready, self.name, f"restoring {self.name}")
            # 4. A first commit records where reading starts, publishes what the assignments topic
            #    lacks, and proves that we can write.
            with suppress(ShardLostError):
                if published is not None:
                    await recovery.correct(shard, store, published, bool(state_log.torn))
                await shard.submit(opening)
                seconds = round(time.monotonic() - started, 3)
                log.info(
                    "shard restored", shard=number, networks=len(shard.summaries), seconds=seconds
                )
                service.health.set_ready(self.name)
                # 5. Serve.
                reader.seek(opening.positions)
                shards, forward_bytes = cluster.layout.shards, limits[settings.forwarded_topic]
                batcher = Batcher(reader, number, shards, settings, forward_bytes)
                await first_of(
                    batcher.fill(),
                    self._commit_batches(batcher, shard),
                    self._watch_sources(reader, store),
                    keep_purging(topics, self._forwarded, store.committed),
                    shard.lost.wait(),
                )
            if shard.failure:
                raise shard.failure

    async def _confirm(self) -> None:
        if not await self._cluster.group.owns(self._number):
            raise UnavailableError("the group has not given this daemon the shard")

    async def _read_state(self, reader: Reader, extent: range) -> tuple[StateLog, KafkaBatch]:
        cluster = self._cluster
        settings, topics, layout = cluster.settings, cluster.topics, cluster.layout
        stored = await read_state_log(reader, self._state, extent, cluster.id)
        if stored:
            check_cluster(stored.identity.cluster_id, cluster.id)
        if stored and stored.layout != layout:
            raise FatalError(
                f"{name_of(self._state)} was written for {stored.layout}, others for {layout}"
            )
        if stored and stored.torn:
            forwarded = settings.forwarded_topic
            await recovery.refuse_to_forward_twice(reader, topics, forwarded, stored.positions)
            log.warning("torn transaction; going back to the last whole commit", shard=self._number)
        opening = await opening_batch(settings, topics, self._sources(), stored)
        return stored or StateLog(layout, extent.stop), opening

    async def _read_plan(self, extent: range, state_log: StateLog) -> recovery.Tables | None:
        """What the assignments topic holds, unless that is known to be the stored plan."""
        is_same_topic = state_log.identity.plan_topic == self._plan_topic(extent) and extent
        if not state_log.torn and (is_same_topic or not state_log.state):
            return None
        shard, shards = self._number, self._cluster.layout.shards
        try:
            async with open_reader(self._cluster.clients) as reader:
                return await recovery.read_published(reader, self._plan, extent, shard, shards)
        except TopicAuthorizationFailedError:
            if state_log.torn:
                raise
            # Unseen, a new topic is taken to be empty, and that of format 1 to be right.
            return {} if state_log.identity.plan_topic else None

    def _plan_topic(self, extent: range) -> PlanTopic:
        name = self._plan.topic
        return PlanTopic(name=name, id=self._cluster.topic_ids[name], first_offset=extent.start)

    def _identity(self, stored: Identity, plan_extent: range) -> Identity:
        ids = {topic: self._cluster.topic_ids[topic] for topic, _ in self._sources()}
        return Identity(
            cluster_id=self._cluster.id,
            source_ids=stored.source_ids | ids,
            plan_topic=self._plan_topic(plan_extent),
        )

    async def _commit_batches(self, batcher: Batcher, shard: Shard) -> None:
        while True:
            batch = await batcher.take()
            with logging_if_slow(batch, self._number, self._service.settings.stuck_after):
                await shard.submit(batch)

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
