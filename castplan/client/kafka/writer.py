"""Writing messages in whole batches."""

import asyncio
from collections.abc import Awaitable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from aiokafka import AIOKafkaProducer, TopicPartition

Result = TypeVar("Result")

BATCH_BYTES = 512 << 10
_HEADER_FRAMING = 8
"""At most this many bytes give the lengths of a header's name and value."""


class Message(NamedTuple):
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]] = ()

    @property
    def size(self) -> int:
        headers = sum(
            len(name.encode()) + len(value or b"") + _HEADER_FRAMING for name, value in self.headers
        )
        return len(self.key or b"") + len(self.value or b"") + headers


Outbox = Mapping[TopicPartition, Sequence[Message]]


async def send_all(producer: AIOKafkaProducer, outbox: Outbox) -> dict[TopicPartition, int]:
    """Returns, once the brokers have everything, the offset that follows each partition's last."""
    filled = [target for target, messages in outbox.items() if messages]
    ends = await all_of(_send(producer, target, outbox[target]) for target in filled)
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


async def all_of(steps: Iterable[Awaitable[Result]]) -> list[Result]:
    tasks = [asyncio.ensure_future(step) for step in steps]
    try:
        return await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
