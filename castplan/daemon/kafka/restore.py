"""Reading the state topic. Nothing here writes, so refused state stays as it is."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from aiokafka import TopicPartition

from castplan.client.kafka.reader import Reader, name_of
from castplan.client.kafka.topics import Topics
from castplan.daemon.kafka.identity import differ
from castplan.daemon.kafka.state_log import COMMIT_KEY, CommitRecord, Scan, StateLog
from castplan.errors import FatalError
from castplan.handlers.errors import StoredStateError


class LastCommit(NamedTuple):
    record: CommitRecord
    offset: int


async def read_last_commit(
    reader: Reader, source: TopicPartition, extent: range
) -> LastCommit | None:
    """Looks back from the end in widening steps, past markers and aborted transactions."""
    unread, width, is_empty = extent, 8, True
    with _refusing(source):
        while unread:
            last = None
            async for message in reader.read(source, unread[-width:]):
                is_empty = False
                if message.key == COMMIT_KEY:
                    last = message
            if last is not None:
                return LastCommit(CommitRecord.decode(last.value), last.offset)
            unread, width = unread[:-width], 4 * width
        if not is_empty:
            raise StoredStateError("it is damaged or was not written by castplan")
    return None


async def read_state_log(
    reader: Reader, source: TopicPartition, extent: range, cluster_id: str | None
) -> StateLog | None:
    """As of the last whole commit, if any. `extent` must not end inside a transaction."""
    last = await read_last_commit(reader, source, extent)
    if last is None:
        return None
    commit, scan = last.record, Scan()
    is_copy = differ(commit.identity.cluster_id, cluster_id)
    start = extent.start if is_copy else max(commit.start, extent.start)
    state_log = StateLog(commit.layout, extent.stop)
    with _refusing(source):
        async for message in reader.read(source, range(start, extent.stop)):
            if message.offset <= last.offset:
                scan.add(message.offset, message.key, message.value)
            else:
                scan.add_torn(message.offset, message.key)
        state_log.load(commit, scan)
    return state_log


async def committed_extents(
    reader: Reader, topics: Topics, topic: str
) -> dict[TopicPartition, range]:
    """What can be read without fencing anybody and without waiting for their transactions."""
    extents = await topics.extents(topics.partitions_of(topic))
    return {
        source: range(extent.start, await reader.committed_end(source))
        for source, extent in extents.items()
    }


async def read_any_commit(reader: Reader, topics: Topics, state_topic: str) -> CommitRecord | None:
    """For what all shards have in common."""
    for source, extent in (await committed_extents(reader, topics, state_topic)).items():
        if last := await read_last_commit(reader, source, extent):
            return last.record
    return None


@contextmanager
def _refusing(source: TopicPartition) -> Iterator[None]:
    try:
        yield
    except StoredStateError as error:
        raise FatalError(
            f"cannot restore {name_of(source)}, which is left as it is: {error}"
        ) from error
