"""Reading committed messages from chosen offsets. No offset is ever reset or skipped."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from castplan.client.kafka.connections import CONNECT_SECONDS, Clients, UnavailableError, deadline

POLL_MS = 200
_FETCH_BYTES = 2 << 20
_MESSAGES_PER_POLL = 256
_MOST_EMPTY_POLLS = 1000 * CONNECT_SECONDS // POLL_MS
"""Counted in empty polls rather than in seconds, which also pass while the process is busy."""


class Reader:
    def __init__(self, consumer: AIOKafkaConsumer) -> None:
        self.positions: dict[TopicPartition, int] = {}
        """The next offset to read. Transaction markers move it too."""
        self._consumer = consumer
        self._last_answers: dict[TopicPartition, tuple[int | None, int]] = {}

    def seek(self, positions: Mapping[TopicPartition, int]) -> None:
        self.positions = dict(positions)
        self._last_answers = dict.fromkeys(positions, (None, 0))
        self._consumer.assign(list(positions))
        for source, offset in positions.items():
            self._consumer.seek(source, offset)

    async def poll(self) -> list[ConsumerRecord]:
        """The next few messages, or none after a short wait."""
        # From one partition only, as each may hold a compressed batch that expands to the limit.
        found = await self._consumer.getmany(timeout_ms=POLL_MS, max_records=1)
        for source, messages in found.items():
            more = await self._consumer.getmany(source, max_records=_MESSAGES_PER_POLL - 1)
            messages += more.get(source, [])
        for source in self.positions:
            self.positions[source] = await self._consumer.position(source)
        if not found:
            self._notice_silence()
        return [message for messages in found.values() for message in messages]

    def end_of(self, source: TopicPartition) -> int | None:
        """As of the last answer from the broker."""
        end: int | None = self._consumer.highwater(source)
        return end

    async def committed_end(self, source: TopicPartition) -> int:
        """Where the oldest open transaction begins, or else the end."""
        async with deadline(CONNECT_SECONDS, "listing offsets"):
            return int((await self._consumer.end_offsets([source]))[source])

    async def read(self, source: TopicPartition, offsets: range) -> AsyncIterator[ConsumerRecord]:
        """All committed messages at `offsets`. Only the position tells when they are read."""
        self.seek({source: offsets.start})
        waited = 0
        while (position := self.positions[source]) < offsets.stop:
            for message in await self.poll():
                if message.offset < offsets.stop:
                    yield message
            waited = waited + 1 if self.positions[source] == position else 0
            if waited > _MOST_EMPTY_POLLS:
                raise UnavailableError(
                    f"an open transaction at offset {position} holds back {name_of(source)}"
                )

    def _notice_silence(self) -> None:
        """A consumer whose fetches have died looks idle, but an idle one still gets answers."""
        for source, (answered, polls) in self._last_answers.items():
            latest = self._consumer.last_poll_timestamp(source)
            self._last_answers[source] = (latest, polls + 1 if latest == answered else 0)
            if polls >= _MOST_EMPTY_POLLS:
                raise UnavailableError(f"Kafka does not answer reads of {name_of(source)}")


def name_of(source: TopicPartition) -> str:
    return f"{source.topic} partition {source.partition}"


@asynccontextmanager
async def open_reader(clients: Clients) -> AsyncIterator[Reader]:
    async with clients.consumer(
        isolation_level="read_committed",
        auto_offset_reset="none",
        fetch_max_wait_ms=POLL_MS,
        max_partition_fetch_bytes=_FETCH_BYTES,
    ) as consumer:
        yield Reader(consumer)
