"""The committed state of all networks, read beside the running daemons without disturbing them."""

from castplan.client.kafka.connections import CONNECT_SECONDS, Clients, deadline, failing_loudly
from castplan.client.kafka.reader import open_reader
from castplan.client.kafka.settings import KafkaClientSettings
from castplan.client.kafka.topics import open_topics
from castplan.daemon.kafka.restore import committed_extents, read_ledger
from castplan.errors import FatalError


async def read_state(settings: KafkaClientSettings) -> dict[str, list[bytes]]:
    clients, topic = Clients(settings), settings.state_topic
    state: dict[str, list[bytes]] = {}
    with failing_loudly():
        async with open_topics(settings, clients) as topics, open_reader(clients) as reader:
            async with deadline(CONNECT_SECONDS, "listing partitions"):
                if await topics.refresh([topic]):
                    raise FatalError(f"Kafka at {settings.kafka} has no topic {topic}")
            for source, extent in (await committed_extents(reader, topics, topic)).items():
                if ledger := await read_ledger(reader, source, extent):
                    state |= ledger.state
    return state
