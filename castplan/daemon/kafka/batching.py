"""Messages become batches. The next batch fills while the last one is applied and committed.

So batches are as small as one event when little happens, and grow with the load.
"""

import asyncio
import time
from dataclasses import dataclass, field
from typing import NamedTuple

from aiokafka import ConsumerRecord, TopicPartition

from castplan.client.kafka.partitioning import partition_of
from castplan.client.kafka.reader import Reader
from castplan.client.kafka.record_batches import UnreadableBatch
from castplan.client.kafka.writer import Message
from castplan.daemon.kafka.settings import KafkaSettings
from castplan.daemon.service.batch import Batch
from castplan.handlers.errors import RejectedError
from castplan.handlers.events import Entry, network_of
from castplan.handlers.parser import parse_event, parse_message

MOST_MESSAGES = 65_536
MOST_BYTES = 8 << 20
_ORIGIN_HEADER = "castplan.origin"


class Origin(NamedTuple):
    """Where a message was first written, before any forwarding."""

    topic: str
    partition: int
    offset: int
    timestamp: int

    @classmethod
    def of(cls, message: ConsumerRecord, forwarded_topic: str) -> "Origin":
        if message.topic == forwarded_topic:
            topic, *numbers = (dict(message.headers).get(_ORIGIN_HEADER) or b"").split(b" ")
            if len(numbers) == 3 and all(number.lstrip(b"-").isdigit() for number in numbers):
                return cls(topic.decode(errors="replace"), *map(int, numbers))
        offset = message.first_offset if isinstance(message, UnreadableBatch) else message.offset
        return cls(message.topic, message.partition, offset, message.timestamp)

    def as_header(self) -> tuple[str, bytes]:
        return _ORIGIN_HEADER, " ".join(map(str, self)).encode()


@dataclass(kw_only=True)
class KafkaBatch(Batch):
    forwarded_topic: str
    messages: list[ConsumerRecord] = field(default_factory=list)
    """One for each entry."""
    forwards: dict[int, list[Message]] = field(default_factory=dict)
    """Events of other shards' networks, by shard."""
    positions: dict[TopicPartition, int] = field(default_factory=dict)

    def origin(self, index: int) -> Origin:
        return Origin.of(self.messages[index], self.forwarded_topic)

    def where(self, index: int) -> str:
        origin = self.origin(index)
        return f"{origin.topic} partition {origin.partition} offset {origin.offset}"

    def refuse(self, message: ConsumerRecord, cause: str) -> None:
        self.entries.append(Entry(message.offset, message.value or b"", None, cause))
        self.messages.append(message)


class Batcher:
    def __init__(
        self, reader: Reader, shard: int, shards: int, settings: KafkaSettings, forward_bytes: int
    ) -> None:
        self._reader = reader
        self._shard = shard
        self._shards = shards
        self._forwarded_topic = settings.forwarded_topic
        self._skipped = settings.skipped
        self._forward_bytes = forward_bytes
        self._filled = asyncio.Event()
        self._taken = asyncio.Event()
        self._begin_batch()

    async def fill(self) -> None:
        """Read for ever, pausing while the batch is full."""
        positions = dict(self._reader.positions)
        while True:
            messages = await self._reader.poll()
            if self._reader.positions != positions:
                self._add(messages)
                self._batch.positions = positions = dict(self._reader.positions)
                self._filled.set()
            if self._count >= MOST_MESSAGES or self._bytes >= MOST_BYTES:
                self._taken.clear()
                await self._taken.wait()
            # A poll that finds messages waiting does not let the commit in flight go on.
            await asyncio.sleep(0)

    async def take(self) -> KafkaBatch:
        await self._filled.wait()
        batch = self._batch
        self._begin_batch()
        return batch

    def _begin_batch(self) -> None:
        self._batch = KafkaBatch(forwarded_topic=self._forwarded_topic)
        self._count = self._bytes = 0
        self._filled.clear()
        self._taken.set()

    def _add(self, messages: list[ConsumerRecord]) -> None:
        batch, shard, shards = self._batch, self._shard, self._shards
        if messages and not self._count:
            written = Origin.of(messages[0], self._forwarded_topic).timestamp / 1000
            batch.arrived = written if 0 < written < time.time() else time.time()
        self._count += len(messages)
        for message in messages:
            value, headers = message.value, message.headers
            self._bytes += message.serialized_key_size + message.serialized_value_size
            try:
                if self._skipped or value is None:
                    self._refuse_unread(message)
                if headers:
                    self._bytes += Message(None, None, headers).size
                event = parse_message(value, headers) if headers else parse_event(value)
            except RejectedError as error:
                batch.refuse(message, str(error))
                continue
            if shards == 1 or (owner := partition_of(network_of(event), shards)) == shard:
                batch.entries.append(Entry(message.offset, value or b"", event, None))
                batch.messages.append(message)
            else:
                self._forward(message, owner)

    def _refuse_unread(self, message: ConsumerRecord) -> None:
        origin = Origin.of(message, self._forwarded_topic)
        if isinstance(message, UnreadableBatch):
            raise RejectedError(
                f"offsets {origin.offset} to {message.offset} were not read: {message.cause}"
            )
        if any(skipped.holds(*origin[:3]) for skipped in self._skipped):
            raise RejectedError("skipped by the operator, with --kafka-skip-offsets")

    def _forward(self, message: ConsumerRecord, owner: int) -> None:
        origin = Origin.of(message, self._forwarded_topic)
        forward = Message(message.key, message.value, [*message.headers, origin.as_header()])
        if forward.size <= self._forward_bytes:
            self._batch.forwards.setdefault(owner, []).append(forward)
        else:
            self._batch.refuse(
                message,
                f"the event takes {forward.size} bytes, and at most {self._forward_bytes} can be "
                f"forwarded to its owner (max.message.bytes of {self._forwarded_topic})",
            )
