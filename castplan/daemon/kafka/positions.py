"""Where a shard resumes reading.

The positions in the state topic decide, because a group's offsets expire when it stands idle. The
group's offsets serve lag monitors, and let an operator choose where a new source is first read.
"""

import structlog
from aiokafka import ConsumerRecord, TopicPartition

from castplan.client.kafka.connections import CONNECT_SECONDS, deadline
from castplan.client.kafka.reader import name_of
from castplan.client.kafka.topics import Topics
from castplan.daemon.kafka.batching import KafkaBatch
from castplan.daemon.kafka.identity import differ
from castplan.daemon.kafka.settings import KafkaSettings
from castplan.daemon.kafka.state_log import StateLog
from castplan.daemon.kafka.transactions import OFFSET_METADATA
from castplan.errors import FatalError

log = structlog.get_logger()


async def opening_batch(
    settings: KafkaSettings,
    topics: Topics,
    sources: list[TopicPartition],
    state_log: StateLog | None,
) -> KafkaBatch:
    """A batch without events that holds the position of each source, and reports any gap."""
    extents = await topics.extents(sources)
    positions = dict(state_log.positions) if state_log else {}
    if new := [source for source in sources if source not in positions]:
        async with deadline(CONNECT_SECONDS, "reading the group's offsets"):
            stored = await topics.admin.list_consumer_group_offsets(settings.kafka_group, None, new)
        for source, (offset, metadata) in stored.items():
            if metadata == OFFSET_METADATA:
                raise FatalError(
                    f"group {settings.kafka_group} has read {name_of(source)}, but topic "
                    f"{settings.state_topic} holds no state from that. Name the right state topic; "
                    "or, to start afresh, give a new --kafka-group and a new --assignments-topic"
                )
            # A new deployment starts with what is there. Later sources must be whole.
            first = 0 if state_log else extents[source].start
            positions[source] = offset if offset >= 0 else first
            if positions[source]:
                log.warning(
                    "earlier events are not read", source=name_of(source), start=positions[source]
                )
    batch = KafkaBatch(forwarded_topic=settings.forwarded_topic)
    for source in sources:
        position, extent = positions[source], extents[source]
        if position > extent.stop:
            raise FatalError(
                f"{name_of(source)} was read up to offset {position} but now ends at "
                f"{extent.stop}: it was cut short, or deleted and created again. "
                "Go on with a topic of another name"
            )
        read_from = state_log.identity.source_ids.get(source.topic) if state_log else None
        if position and differ(read_from, topics.ids[source.topic]):
            raise FatalError(
                f"topic {source.topic} was deleted and created again, so offset {position} of its "
                f"partition {source.partition} names another event. "
                "Go on with a topic of another name"
            )
        if position < extent.start:
            _report_gap(settings, batch, source, range(position, extent.start))
        batch.positions[source] = max(position, extent.start)
    return batch


def _report_gap(
    settings: KafkaSettings, batch: KafkaBatch, source: TopicPartition, gap: range
) -> None:
    cause = f"offsets {gap[0]} to {gap[-1]} of {name_of(source)} expired before they were read"
    if not settings.kafka_skip_expired:
        raise FatalError(
            f"{cause}. To go on without those events, start once with --kafka-skip-expired, "
            "then send the current inputs of the networks again"
        )
    log.error("expired events skipped", cause=cause)
    batch.refuse(ConsumerRecord(*source, gap.start, -1, 0, None, None, None, -1, -1, ()), cause)
