"""Committing a shard's messages and offsets in one transaction."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError

from castplan.client.kafka.connections import Clients, UnavailableError, deadline, unwrapped
from castplan.client.kafka.reader import name_of
from castplan.client.kafka.writer import Outbox, all_of, send_all
from castplan.daemon.kafka.settings import KafkaSettings

OFFSET_METADATA = "castplan"
"""Marks the group's offsets as committed by a daemon rather than set by an operator."""


class Writer:
    """The only writer of one shard. After any failure it must be replaced."""

    def __init__(self, producer: AIOKafkaProducer, settings: KafkaSettings) -> None:
        self.ends: dict[TopicPartition, int] = {}
        """For partitions that are written, an offset that the next message must reach."""
        self._producer = producer
        self._settings = settings

    async def commit(self, outbox: Outbox, positions: Mapping[TopicPartition, int]) -> None:
        try:
            await self._commit(outbox, positions)
        except KafkaError as error:
            raise unwrapped(error) from None

    async def _commit(self, outbox: Outbox, positions: Mapping[TopicPartition, int]) -> None:
        async def send_offsets() -> dict[TopicPartition, int]:
            if positions:
                offsets = {
                    source: (offset, OFFSET_METADATA) for source, offset in positions.items()
                }
                await producer.send_offsets_to_transaction(offsets, self._settings.kafka_group)
            return {}

        producer = self._producer
        # aiokafka would wait for ever. Past the deadline the outcome is unknown.
        async with deadline(self._settings.kafka_commit_timeout, "committing a transaction"):
            # 1. Begin.
            await producer.begin_transaction()
            # 2. Await every send, because aiokafka commits even if one has failed.
            ends, _ = await all_of([send_all(producer, outbox), send_offsets()])
            # 3. A change must not appear in a new topic without the plan that it changes.
            for target, end in ends.items():
                if end - len(outbox[target]) < self.ends.get(target, 0):
                    raise UnavailableError(f"{name_of(target)} has lost records, or was replaced")
            # 4. Commit. There is no abort: the next writer of the shard does that as it starts.
            await producer.commit_transaction()
        self.ends |= ends


@asynccontextmanager
async def open_writer(
    clients: Clients, settings: KafkaSettings, shard: int, batch_bytes: int
) -> AsyncIterator[Writer]:
    """Fences the shard's earlier writer, and settles the transaction it left open."""
    # Longer than our own deadline, so that a slow commit always fails in the same way.
    timeout_ms = round(1000 * (settings.kafka_commit_timeout + 5))
    async with clients.producer(
        transactional_id=f"{settings.state_topic}-{shard}",
        transaction_timeout_ms=timeout_ms,
        request_timeout_ms=timeout_ms,
        max_batch_size=batch_bytes,
        retry_backoff_ms=20,
    ) as producer:
        yield Writer(producer, settings)
