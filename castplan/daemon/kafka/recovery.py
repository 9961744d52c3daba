"""Bringing the other topics into line with a shard's state, when they may have parted from it.

That is so when the assignments topic was replaced or emptied, and after a torn transaction: one of
which Kafka committed only the first part, as a resent EndTxn of castplan 0.1.0 could cause.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import orjson
import structlog
from aiokafka import TopicPartition

from castplan.client.kafka.partitioning import partition_of
from castplan.client.kafka.reader import Reader, name_of
from castplan.client.kafka.topics import Topics
from castplan.client.waiting import in_thread
from castplan.daemon.kafka.batching import Origin
from castplan.daemon.kafka.store import KafkaStore
from castplan.daemon.service.shard import Shard
from castplan.errors import FatalError
from castplan.handlers.engine import Engine
from castplan.state.records import SUMMARY, Record

log = structlog.get_logger()

Tables = dict[str, dict[str, bytes]]
"""The records of each network, by key."""


async def read_published(
    reader: Reader, source: TopicPartition, extent: range, shard: int, shards: int
) -> Tables:
    """What a reader of the assignments topic holds for the networks of one shard."""
    tables: Tables = defaultdict(dict)
    async for message in reader.read(source, extent):
        key = (message.key or b"").decode(errors="replace")
        network, slash, _ = key.partition("/")
        if slash and partition_of(network, shards) == shard:
            if message.value is None:
                tables[network].pop(key, None)
            else:
                tables[network][key] = message.value
    return dict(tables)


async def correct(shard: Shard, store: KafkaStore, published: Tables, torn: bool) -> None:
    """Have the next commit turn what is published into the shard's plans. Empties `published`."""
    async with shard.read() as engine:
        store.corrections = await in_thread(lambda: _compare(engine, published, torn))
    published.clear()
    most_bytes = store.max_record_bytes
    for key, value in store.corrections:
        if most_bytes and (size := len(key.encode()) + len(value or b"")) > most_bytes:
            raise FatalError(
                f"cannot publish the plan again: the record {key!r} takes {size} bytes, and the "
                f"assignments topic takes at most {most_bytes}; raise its max.message.bytes"
            )
    if store.corrections:
        log.warning("publishing the plan again", shard=shard.name, records=len(store.corrections))


def _compare(engine: Engine, published: Tables, torn: bool) -> list[Record]:
    records: list[Record] = []
    for network in engine.networks:
        records += _differences(engine.records(network), published.get(network, {}))
    # A torn transaction may have begun a network. Otherwise an unknown one is not ours to delete.
    for network in sorted(published.keys() - engine.networks.keys()) if torn else []:
        summary_key = f"{network}/{SUMMARY}"
        records += [(key, None) for key in sorted(published[network], key=summary_key.__eq__)]
    return records


def _differences(plan: list[Record], table: Mapping[str, bytes]) -> Iterator[Record]:
    *records, (summary_key, summary) = plan
    changes = [(key, value) for key, value in records if table.get(key) != value]
    changes += [(key, None) for key in sorted(table.keys() - dict(plan).keys(), reverse=True)]
    # A newer release may add fields to the summary, which is no reason to repeat a revision.
    if changes or _revision(table.get(summary_key)) != _revision(summary):
        yield from changes
        yield summary_key, summary


def _revision(summary: bytes | None) -> object:
    try:
        return orjson.loads(summary or b"")["revision"]
    except (ValueError, LookupError, TypeError):
        return None


async def refuse_to_forward_twice(
    reader: Reader, topics: Topics, forwarded_topic: str, positions: Mapping[TopicPartition, int]
) -> None:
    """Going back to `positions` is safe only if no event beyond them has been forwarded."""
    for source, extent in (await topics.extents(topics.partitions_of(forwarded_topic))).items():
        async for message in reader.read(source, extent):
            origin = Origin.of(message, forwarded_topic)
            first_written = TopicPartition(origin.topic, origin.partition)
            position = positions.get(first_written)
            if first_written != source and position is not None and origin.offset >= position:
                raise FatalError(
                    f"a torn transaction forwarded offset {origin.offset} of "
                    f"{name_of(first_written)} and did not store that, so going on would apply it "
                    "twice. `castplan dump` the networks and send them to new topics"
                )
