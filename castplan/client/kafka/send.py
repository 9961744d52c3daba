"""Producing events to the first events topic, keyed by network, in order and each once."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import AsyncExitStack
from typing import Self

from aiokafka import TopicPartition

from castplan.client.kafka.connections import Clients, deadline, failing_loudly
from castplan.client.kafka.partitioning import partition_of
from castplan.client.kafka.settings import KafkaClientSettings
from castplan.client.kafka.topics import open_topics
from castplan.client.kafka.writer import BATCH_BYTES, Message, send_all
from castplan.client.sender import in_batches
from castplan.client.waiting import in_thread
from castplan.errors import FatalError
from castplan.handlers.events import Entry, network_of

SEND_SECONDS = 60

OnRejected = Callable[[int, str], None]
"""Gets the line of an event that is too large for the topic, and the cause."""


def _refuse(line: int, cause: str) -> None:
    raise FatalError(f"line {line}: {cause}")


class EventSender:
    """Creates the topic if it is missing."""

    def __init__(self, settings: KafkaClientSettings, on_rejected: OnRejected = _refuse) -> None:
        self._settings = settings
        self._topic = settings.events_topic[0]
        self._on_rejected = on_rejected
        self._stack = AsyncExitStack()

    async def __aenter__(self) -> Self:
        clients, topic = Clients(self._settings), self._topic
        with failing_loudly():
            async with open_topics(self._settings, clients) as topics:
                await topics.create([topic])
                self._limit = (await topics.check([topic]))[topic]
                self._partitions = topics.partitions[topic]
            self._producer = await self._stack.enter_async_context(
                clients.producer(max_batch_size=min(BATCH_BYTES, self._limit))
            )
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._stack.aclose()

    async def send(self, entries: Sequence[Entry]) -> None:
        """Send entries that were read without error. Returns once the brokers have them."""
        outbox = defaultdict(list)
        for entry in entries:
            assert entry.event is not None
            network = network_of(entry.event)
            message = Message(network.encode(), entry.raw)
            if message.size > self._limit:
                self._on_rejected(
                    entry.line,
                    f"the event takes {message.size} bytes, and topic {self._topic} takes at most "
                    f"{self._limit} (max.message.bytes)",
                )
            else:
                target = TopicPartition(self._topic, partition_of(network, self._partitions))
                outbox[target].append(message)
        try:
            with failing_loudly():
                async with deadline(SEND_SECONDS, "sending events"):
                    await send_all(self._producer, outbox)
        except FatalError as error:
            raise FatalError(
                f"{error}. Events of lines {entries[0].line} to {entries[-1].line} may or may not "
                "be stored; earlier ones are, later ones were not sent"
            ) from error


async def send_events(
    settings: KafkaClientSettings, entries: Iterable[Entry], on_rejected: OnRejected = _refuse
) -> None:
    async with EventSender(settings, on_rejected) as sender:
        batches = in_batches(entries)
        while batch := await in_thread(lambda: next(batches, None)):
            await sender.send(batch)
