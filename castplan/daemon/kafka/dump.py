"""The committed state of all networks, read beside the running daemons without disturbing them."""

from contextlib import suppress

import structlog
from aiokafka import TopicPartition

from castplan.client.kafka.connections import CONNECT_SECONDS, Clients, deadline, failing_loudly
from castplan.client.kafka.reader import Reader, name_of, open_reader
from castplan.client.kafka.settings import KafkaClientSettings
from castplan.client.kafka.topics import open_topics
from castplan.daemon.kafka.restore import committed_extents, read_state_log
from castplan.daemon.kafka.state_log import NewerFormatError, Scan
from castplan.errors import FatalError
from castplan.handlers.errors import StoredStateError

log = structlog.get_logger()

State = dict[str, list[bytes]]


async def read_state(settings: KafkaClientSettings) -> tuple[State, list[str]]:
    """Each network's entries, as far as they are whole, and what damage was found."""
    clients, topic = Clients(settings), settings.state_topic
    state: State = {}
    damage = []
    with failing_loudly():
        async with open_topics(settings, clients) as topics, open_reader(clients) as reader:
            async with deadline(CONNECT_SECONDS, "listing partitions"):
                if await topics.refresh([topic]):
                    raise FatalError(f"Kafka at {settings.kafka} has no topic {topic}")
            for source, extent in (await committed_extents(reader, topics, topic)).items():
                try:
                    state |= await _read_whole(reader, source, extent, topics.cluster_id)
                except FatalError as error:
                    damage.append(str(error))
                    if not isinstance(error.__cause__, NewerFormatError):
                        state |= await _salvage(reader, source, extent, damage)
    return state, damage


async def _read_whole(
    reader: Reader, source: TopicPartition, extent: range, cluster_id: str | None
) -> State:
    state_log = await read_state_log(reader, source, extent, cluster_id)
    if state_log and state_log.torn:
        log.warning("torn transaction; dumping the last whole commit", source=name_of(source))
    return state_log.state if state_log else {}


async def _salvage(
    reader: Reader, source: TopicPartition, extent: range, damage: list[str]
) -> State:
    scan = Scan()
    async for message in reader.read(source, extent):
        with suppress(StoredStateError):
            scan.add(message.offset, message.key, message.value)
    found = {name: scan.take(name) for name in sorted({name for name, _ in scan.chunks})}
    beyond_a_gap = {name for name, _ in scan.chunks}
    damage += [
        f"the later changes of network {name!r} are missing"
        for name, network in found.items()
        if name in beyond_a_gap or not network.is_whole
    ]
    return {name: network.entries for name, network in found.items()}
