"""The forwarded topic never expires. Each shard deletes from it what it has committed."""

import asyncio
from collections.abc import Mapping

import structlog
from aiokafka import TopicPartition, errors

from castplan.client.kafka.connections import FAILURES
from castplan.client.kafka.topics import Topics

log = structlog.get_logger()

PURGE_SECONDS = 10.0


async def keep_purging(
    topics: Topics, source: TopicPartition, committed: Mapping[TopicPartition, int]
) -> None:
    """Runs until cancelled. A failure costs only disk space, so it never stops the shard."""
    purged, has_warned = 0, False
    while True:
        await asyncio.sleep(PURGE_SECONDS)
        if (position := committed.get(source, 0)) == purged:
            continue
        try:
            await topics.purge(source, position)
            purged, has_warned = position, False
        except FAILURES as error:
            if not has_warned:
                is_denied = isinstance(error, errors.TopicAuthorizationFailedError)
                cause = "this user has no Delete right on it" if is_denied else str(error)
                log.warning("cannot purge", topic=source.topic, cause=cause)
            has_warned = True
