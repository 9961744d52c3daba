"""Reading plans from the assignments topic, as steps.

Compaction leaves the older part of the topic without whole revisions, so a pass first reads to the
end and gives that as a snapshot. A pass ends, and its caller starts another, when it can no longer
be sure of seeing every record.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing
from dataclasses import dataclass
from typing import NamedTuple

import orjson
from aiokafka import ConsumerRecord, TopicPartition

from castplan.client.http import UnavailableError
from castplan.client.kafka import connections
from castplan.client.kafka.reader import Reader, open_reader
from castplan.client.kafka.settings import KafkaClientSettings
from castplan.client.kafka.topics import Topics, open_topics
from castplan.client.steps.pacer import TimestampPacer
from castplan.client.steps.selection import Selection
from castplan.client.steps.step import Step, apply, divide
from castplan.state.records import KINDS, SUMMARY, Record, in_table_order

log = logging.getLogger("castplan")

_TOPIC_CHECK_SECONDS = 3
_MOST_SECONDS_BEHIND = 1800
"""Half the time for which castplan's topics keep every record."""


class _Read(NamedTuple):
    step: Step
    """A snapshot or a whole revision."""
    time: float = 0.0


class _FellBehindError(Exception):
    pass


@dataclass(frozen=True)
class TopicStream:
    settings: KafkaClientSettings
    network: str | None
    selection: Selection
    pace: float
    wait: bool
    """For a network that the topic does not have yet."""

    async def read(self, history: bool) -> AsyncGenerator[Step, None]:
        """One pass. With `history`, the revisions that are still there replace the snapshot."""
        reads = _read(self.settings, self.network, history, self.wait)
        steps = _paced(reads, self.pace) if self.pace else _divided(reads)
        try:
            async with aclosing(reads), aclosing(steps):
                async for step in steps:
                    yield step._replace(records=self.selection.of(step.records))
        except _FellBehindError as error:
            log.warning("reading %s again: %s", self.settings.assignments_topic, error)
        except connections.FAILURES as error:
            raise UnavailableError(connections.explain(error)) from error


async def _divided(reads: AsyncGenerator[_Read, None]) -> AsyncGenerator[Step, None]:
    async for whole, _ in reads:
        for step in [whole] if whole.kind == "snapshot" else divide(whole.network, whole.records):
            yield step


async def _paced(reads: AsyncGenerator[_Read, None], pace: float) -> AsyncGenerator[Step, None]:
    """For one network, whose first read is a snapshot."""
    snapshot, _ = await anext(reads)
    yield snapshot
    table: dict[str, bytes] = {}
    apply(table, snapshot.records)
    pacer = TimestampPacer(snapshot.network, table, pace)

    async def feed() -> None:
        try:
            async for revision, timestamp in reads:
                pacer.add(revision.records, timestamp)
                if pacer.backlog_seconds > _MOST_SECONDS_BEHIND:
                    raise _FellBehindError("its steps were not taken")
        finally:
            pacer.close()

    feeding = asyncio.create_task(feed())
    try:
        async for step in pacer.steps():
            yield step
        await feeding
    finally:
        feeding.cancel()
        await asyncio.gather(feeding, return_exceptions=True)


async def _read(
    settings: KafkaClientSettings, network: str | None, history: bool, wait: bool
) -> AsyncGenerator[_Read, None]:
    clients, topic = connections.Clients(settings), settings.assignments_topic
    async with open_topics(settings, clients) as topics, open_reader(clients) as reader:
        identity = await _identify(topics, topic)
        extents = await topics.extents(topics.partitions_of(topic))
        reader.seek({source: extent.start for source, extent in extents.items()})
        plans = _Plans(network)
        ends = {source: await reader.committed_end(source) for source in extents}
        while not _has_reached(reader, ends):
            for message in await reader.poll():
                read = plans.take(message)
                if read and history:
                    yield read
                elif read:
                    plans.hold(read.step)
        for snapshot in plans.catch_up():
            yield _Read(snapshot)
        if network and not plans.revisions.get(network):
            absence = f"topic {topic} has no network {network!r}"
            if not wait:
                raise UnavailableError(absence)
            log.warning("waiting for the plan: %s", absence)
        checked = time.time()
        while True:
            for message in await reader.poll():
                if read := plans.take(message):
                    yield read
            # The wall clock also counts the time for which the machine was suspended.
            if (seconds := abs(time.time() - checked)) > _TOPIC_CHECK_SECONDS:
                if seconds > _MOST_SECONDS_BEHIND:
                    raise _FellBehindError(f"it was not read for {seconds:.0f} s")
                if await _identify(topics, topic) != identity:
                    raise _FellBehindError("it was made again, or has more partitions")
                checked = time.time()


async def _identify(topics: Topics, topic: str) -> tuple[str | None, int]:
    async with connections.deadline(connections.CONNECT_SECONDS, f"looking up {topic}"):
        if await topics.refresh([topic]):
            raise UnavailableError(f"Kafka has no topic {topic}")
    return topics.ids[topic], topics.partitions[topic]


def _has_reached(reader: Reader, ends: dict[TopicPartition, int]) -> bool:
    return all(reader.positions[source] >= end for source, end in ends.items())


class _Plans:
    """Gathers messages into revisions."""

    def __init__(self, only: str | None) -> None:
        self.revisions: dict[str, int] = {}
        """The last revision of each network that was seen; 0 once it is removed."""
        self._only = only
        self._open: dict[str, list[Record]] = defaultdict(list)
        self._held: dict[str, dict[str, bytes]] = defaultdict(dict)
        self._caught_up = False

    def take(self, message: ConsumerRecord) -> _Read | None:
        """The revision that this message closes, if any. Foreign messages are passed over."""
        key = (message.key or b"").decode(errors="replace")
        network, *rest = key.split("/", 2)
        if len(rest) < 2 or rest[0] not in KINDS or self._only not in (None, network):
            return None
        self._open[network].append((key, message.value))
        if key != f"{network}/{SUMMARY}":
            return None
        records, before = self._open.pop(network), self.revisions.get(network)
        revision = orjson.loads(message.value)["revision"] if message.value else 0
        self.revisions[network] = revision
        if self._caught_up and before is None:
            # The reader may still hold this network from an earlier pass.
            self.hold(Step(network, "revision", records))
            return _Read(next(self.catch_up()))
        if self._caught_up and before is not None and revision > before + 1:
            raise _FellBehindError(f"revision {before + 1} of {network} was compacted away")
        return _Read(Step(network, "revision", records), message.timestamp / 1000)

    def hold(self, revision: Step) -> None:
        apply(self._held[revision.network], revision.records)

    def catch_up(self) -> Iterator[Step]:
        """Snapshots of what was held."""
        held, self._held, self._caught_up = self._held, defaultdict(dict), True
        return (Step(name, "snapshot", in_table_order(held[name].items())) for name in held)
