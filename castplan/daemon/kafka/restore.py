"""Reading the state topic. Nothing here writes, so refused state stays as it is."""

from collections.abc import Iterator
from contextlib import contextmanager

from aiokafka import TopicPartition

from castplan.client.kafka.reader import Reader, name_of
from castplan.client.kafka.topics import Topics
from castplan.daemon.kafka.layout import Layout
from castplan.daemon.kafka.ledger import Head, Ledger, Scan
from castplan.errors import FatalError
from castplan.handlers.errors import StoredStateError


async def read_head(reader: Reader, source: TopicPartition, extent: range) -> Head | None:
    """Looks back from the end in widening steps, past markers and aborted transactions."""
    unread, width = extent, 8
    while unread:
        last = None
        async for message in reader.read(source, unread[-width:]):
            last = message
        if last is not None:
            with _refusing(source):
                return Head.decode(last.key, last.value)
        unread, width = unread[:-width], 4 * width
    return None


async def read_ledger(reader: Reader, source: TopicPartition, extent: range) -> Ledger | None:
    """None if nothing has been committed. `extent` must not end inside a transaction."""
    head = await read_head(reader, source, extent)
    if head is None:
        return None
    ledger, scan = Ledger(head.layout, extent.stop), Scan()
    with _refusing(source):
        async for message in reader.read(source, range(max(head.start, extent.start), extent.stop)):
            scan.add(message.offset, message.key, message.value)
        ledger.load(head, scan)
    return ledger


async def committed_extents(
    reader: Reader, topics: Topics, topic: str
) -> dict[TopicPartition, range]:
    """What can be read without fencing anybody and without waiting for their transactions."""
    extents = await topics.extents(topics.partitions_of(topic))
    return {
        source: range(extent.start, await reader.committed_end(source))
        for source, extent in extents.items()
    }


async def read_layout(reader: Reader, topics: Topics, state_topic: str) -> Layout | None:
    for source, extent in (await committed_extents(reader, topics, state_topic)).items():
        if head := await read_head(reader, source, extent):
            return head.layout
    return None


@contextmanager
def _refusing(source: TopicPartition) -> Iterator[None]:
    try:
        yield
    except StoredStateError as error:
        raise FatalError(
            f"cannot restore {name_of(source)}, which is left as it is: {error}"
        ) from error
