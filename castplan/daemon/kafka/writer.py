"""Writing messages in whole batches, and committing them in one transaction."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager
from typing import NamedTuple, TypeVar

from aiokafka import AIOKafkaProducer, TopicPartition

from castplan.daemon.kafka.client import Clients, deadline
from castplan.daemon.kafka.settings import KafkaSettings

Result = TypeVar("Result")

BATCH_BYTES = 512 << 10
OFFSET_NOTE = "castplan"
"""Marks the group's offsets as committed by a daemon rather than set by an operator."""


class Message(NamedTuple):
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes]] = ()

    @property
    def size(self) -> int:
        headers = sum(len(name) + len(value) for name, value in self.headers)
        return len(self.key or b"") + len(self.value or b"") + headers


Outbox = Mapping[TopicPartition, Sequence[Message]]


async def send_all(producer: AIOKafkaProducer, outbox: Outbox) -> dict[TopicPartition, int]:
    """Returns, once the brokers have everything, the offset that follows each partition's last."""
    filled = [target for target, messages in outbox.items() if messages]
    ends = await _all_of(_send(producer, target, outbox[target]) for target in filled)
    return dict(zip(filled, ends, strict=True))


async def _send(
    producer: AIOKafkaProducer, target: TopicPartition, messages: Sequence[Message]
) -> int:
    async def flush() -> int:
        # One batch at a time: a failure must be seen before the next batch is sent.
        receipt = await (await producer.send_batch(batch, target.topic, partition=target.partition))
        return int(receipt.offset + batch.record_count())

    batch = producer.create_batch()
    for key, value, headers in messages:
        while batch.append(timestamp=None, key=key, value=value, headers=[*headers]) is None:
            await flush()
            batch = producer.create_batch()
    return await flush()


async def _all_of(steps: Iterable[Awaitable[Result]]) -> list[Result]:
    tasks = [asyncio.ensure_future(step) for step in steps]
    try:
        return await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()


class Writer:
    """The only writer of one shard. After any failure it must be replaced."""

    def __init__(self, producer: AIOKafkaProducer, settings: KafkaSettings) -> None:
        self._producer = producer
        self._settings = settings

    async def commit(
        self, outbox: Outbox, positions: Mapping[TopicPartition, int]
    ) -> dict[TopicPartition, int]:
        async def send_offsets() -> dict[TopicPartition, int]:
            if positions:
                offsets = {source: (offset, OFFSET_NOTE) for source, offset in positions.items()}
                await producer.send_offsets_to_transaction(offsets, self._settings.kafka_group)
            return {}

        producer = self._producer
        # aiokafka would wait for ever. Past the deadline the outcome is unknown.
        async with deadline(self._settings.kafka_commit_timeout, "committing a transaction"):
            # 1. Begin.
            await producer.begin_transaction()
            # 2. Await every send, because aiokafka commits even if one has failed.
            ends, _ = await _all_of([send_all(producer, outbox), send_offsets()])
            # 3. Commit. There is no abort: the next writer of the shard does that as it starts.
            await producer.commit_transaction()
        return ends


@asynccontextmanager
async def open_writer(
    clients: Clients, settings: KafkaSettings, shard: int, batch_bytes: int
) -> AsyncIterator[Writer]:
    """Fences the shard's earlier writer, and settles the transaction it left open."""
    # The deadline comes first. A request that timed out would be sent again, and its first copy
    # could then arrive late and end the next transaction halfway.
    patience_ms = round(1000 * (settings.kafka_commit_timeout + 5))
    async with clients.producer(
        transactional_id=f"{settings.state_topic}-{shard}",
        transaction_timeout_ms=patience_ms,
        request_timeout_ms=patience_ms,
        max_batch_size=batch_bytes,
        retry_backoff_ms=20,
    ) as producer:
        yield Writer(producer, settings)
