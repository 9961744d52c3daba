"""Creating the topics, and refusing those whose settings would lose data.

A topic that exists is never changed, but for one case: an empty topic with no settings of its own
(a consumer that started first makes the broker create one) gets the settings it should have had.
"""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import NamedTuple

import structlog
from aiokafka import AIOKafkaConsumer, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from castplan.client.kafka.connections import CONNECT_SECONDS, Clients, count_partitions, deadline
from castplan.client.kafka.settings import KafkaClientSettings
from castplan.errors import FatalError
from castplan.handlers.limits import EVENT_BYTES, RECORD_BYTES

log = structlog.get_logger()

BATCH_OVERHEAD = 1024
"""Room for the framing of a batch, and of the one message in it."""
LEAST_MESSAGE_BYTES = 16 << 10
_KEY_AND_HEADERS = 16 << 10
_SEGMENT_BYTES = 64 << 20  # the newest segment is never compacted
_SET_ON_TOPIC = 1  # DYNAMIC_TOPIC_CONFIG among the protocol's sources of a setting


class _Config(NamedTuple):
    policy: set[str]
    message_bytes: int
    has_own_settings: bool


class Topics:
    def __init__(
        self, settings: KafkaClientSettings, admin: AIOKafkaAdminClient, consumer: AIOKafkaConsumer
    ) -> None:
        self.admin = admin
        self.partitions: dict[str, int] = {}
        """Partition counts, as last seen."""
        self._settings = settings
        self._consumer = consumer
        self._compacted = (settings.assignments_topic, settings.state_topic)

    async def refresh(self, names: list[str]) -> list[str]:
        """Count partitions again. Returns the topics that do not exist."""
        counts = await count_partitions(self.admin, names)
        self.partitions |= counts
        return [name for name in names if name not in counts]

    async def create(self, names: list[str]) -> None:
        """Create those that are missing."""
        async with deadline(CONNECT_SECONDS, "creating topics"):
            if missing := await self.refresh(names):
                await self._create(missing)
            while await self.refresh(names):  # noqa: ASYNC110 (brokers learn of them later)
                await asyncio.sleep(0.05)
            for name, config in (await self._describe(names)).items():
                if name in self._compacted and not config.has_own_settings:
                    await self._configure_if_empty(name)

    async def check(self, names: list[str]) -> dict[str, int]:
        """Returns the most bytes of key, value and headers that a message may have in each."""
        async with deadline(CONNECT_SECONDS, "reading the settings of topics"):
            configs = await self._describe(names)
        for name, config in configs.items():
            wanted = "compact" if name in self._compacted else "delete"
            if config.policy - {wanted} or (wanted == "compact" and not config.policy):
                raise FatalError(
                    f"topic {name} has cleanup.policy={','.join(sorted(config.policy))}, so Kafka "
                    f"would drop records that are still needed. Set cleanup.policy={wanted} on it, "
                    "or name another topic"
                )
            if config.message_bytes < LEAST_MESSAGE_BYTES:
                raise FatalError(
                    f"topic {name} has max.message.bytes={config.message_bytes}; "
                    f"raise it to at least {LEAST_MESSAGE_BYTES}"
                )
        return {name: config.message_bytes - BATCH_OVERHEAD for name, config in configs.items()}

    async def extents(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, range]:
        """The offsets that each partition holds, those of open transactions included."""
        asked = list(partitions)
        async with deadline(CONNECT_SECONDS, "listing offsets"):
            first = await self._consumer.beginning_offsets(asked)
            end = await self._consumer.end_offsets(asked)
        return {partition: range(first[partition], end[partition]) for partition in asked}

    def partitions_of(self, name: str) -> list[TopicPartition]:
        return [TopicPartition(name, number) for number in range(self.partitions[name])]

    async def _create(self, names: list[str]) -> None:
        settings = self._settings
        partitions = (
            settings.kafka_partitions
            or self.partitions.get(settings.state_topic)
            or max(self.partitions.get(name, 1) for name in settings.events_topic)
        )
        brokers = (await self.admin.describe_cluster())["brokers"]
        replicas = settings.kafka_replicas or min(3, len(brokers))
        reply = await self.admin.create_topics(
            [NewTopic(name, partitions, replicas, None, self._wanted(name)) for name in names]
        )
        for name, code, message in reply.topic_errors:
            failure = errors.for_code(code)
            if not code:
                log.info("topic created", topic=name, partitions=partitions, replicas=replicas)
            elif failure.retriable:
                raise failure(f"creating topic {name}")
            elif failure is not errors.TopicAlreadyExistsError:
                raise FatalError(f"cannot create topic {name}: {message or failure.message}")

    def _wanted(self, name: str) -> dict[str, str]:
        largest = RECORD_BYTES if name == self._settings.assignments_topic else EVENT_BYTES
        wanted = {"cleanup.policy": "delete", "max.message.bytes": str(largest + _KEY_AND_HEADERS)}
        if name in self._compacted:
            wanted |= {"cleanup.policy": "compact", "segment.bytes": str(_SEGMENT_BYTES)}
        return wanted

    async def _configure_if_empty(self, name: str) -> None:
        if any(extent.stop for extent in (await self.extents(self.partitions_of(name))).values()):
            return
        resource = ConfigResource(ConfigResourceType.TOPIC, name, self._wanted(name))
        (reply, *_) = await self.admin.alter_configs([resource])
        if reply.resources[0][0]:
            return  # not allowed; `check` says what to set
        while not (await self._describe([name]))[name].has_own_settings:  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        log.info("empty topic set to be compacted", topic=name)

    async def _describe(self, names: list[str]) -> dict[str, _Config]:
        resources = [ConfigResource(ConfigResourceType.TOPIC, name) for name in names]
        (reply,) = await self.admin.describe_configs(resources)
        configs = {}
        for code, _, _, name, entries in reply.resources:
            if code:
                raise errors.for_code(code)(f"reading the settings of topic {name}")
            values = {entry[0]: entry[1] for entry in entries}
            configs[name] = _Config(
                set(values["cleanup.policy"].replace(",", " ").split()),
                int(values["max.message.bytes"]),
                any(entry[3] == _SET_ON_TOPIC for entry in entries),
            )
        return configs


@asynccontextmanager
async def open_topics(settings: KafkaClientSettings, clients: Clients) -> AsyncIterator[Topics]:
    async with clients.admin() as admin, clients.consumer() as consumer:
        yield Topics(settings, admin, consumer)
