"""Looking at topics, and creating those that are missing.

Only a topic whose settings would lose data is refused. Where the cluster does not allow a setting
that castplan merely prefers, it warns and goes on.
"""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager

import structlog
from aiokafka import AIOKafkaConsumer, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.protocol.admin import DeleteRecordsRequest

from castplan.client.kafka import metadata, topic_settings
from castplan.client.kafka.connections import CONNECT_SECONDS, Clients, deadline
from castplan.client.kafka.protocol import SetConfigRequest
from castplan.client.kafka.settings import KafkaClientSettings
from castplan.client.kafka.topic_settings import MESSAGE_BYTES, POLICY, Config, as_text
from castplan.errors import FatalError

log = structlog.get_logger()

BATCH_OVERHEAD = 1024
"""Room for the framing of a batch, and of the one message in it."""
_COMPRESSION_OVERHEAD = 0.01
"""Room for a codec to enlarge what it cannot compress."""
_SET_ON_TOPIC = 1  # DYNAMIC_TOPIC_CONFIG among the protocol's sources of a setting
_BROKERS_DEFAULT = -1
_NOT_ALLOWED = (errors.PolicyViolationError, errors.InvalidConfigurationError)
_PROPAGATION_PAUSE = 0.05


class Topics:
    def __init__(
        self, settings: KafkaClientSettings, admin: AIOKafkaAdminClient, consumer: AIOKafkaConsumer
    ) -> None:
        self.admin = admin
        self.cluster_id: str | None = None
        self.partitions: dict[str, int] = {}
        """Partition counts, as last seen."""
        self.ids: dict[str, str | None] = {}
        self._replicas: dict[str, int] = {}
        self._settings = settings
        self._consumer = consumer

    async def refresh(self, names: list[str]) -> list[str]:
        """Read partition counts and ids again. Returns the topics that do not exist."""
        self.cluster_id, found = await metadata.describe(self.admin, names)
        for name, topic in found.items():
            self.ids[name], self.partitions[name], self._replicas[name] = topic
        return [name for name in names if name not in found]

    async def create(self, names: list[str]) -> None:
        """Create those that are missing."""
        async with deadline(CONNECT_SECONDS, "creating topics"):
            missing = await self.refresh(names)
            if missing and not self._settings.kafka_create_topics:
                needs = (f"{name} ({as_text(self._wanted(name))})" for name in missing)
                raise FatalError(
                    "--no-kafka-create-topics is set, and these topics are missing: "
                    + ", ".join(needs)
                )
            for name in missing:
                await self._create(name)
            while await self.refresh(names):  # noqa: ASYNC110 (brokers learn of them later)
                await asyncio.sleep(_PROPAGATION_PAUSE)

    async def amend(self, names: list[str], known_as_ours: bool = False) -> None:
        """Give existing topics the settings they lack.

        A topic with no settings of its own may have been made by the broker for a consumer. It
        becomes compacted if it is empty or `known_as_ours`, and never if it holds other data.
        """
        async with deadline(CONNECT_SECONDS, "changing the settings of topics"):
            for name, config in (await self._describe(names)).items():
                changes = topic_settings.amendments(self._settings, name, config)
                if self._wanted(name)[POLICY] == "compact" and not config.own:
                    extents = await self.extents(self.partitions_of(name))
                    if known_as_ours or not any(each.stop for each in extents.values()):
                        await self._alter(name, self._wanted(name))
                        continue
                if config.values[POLICY] == self._wanted(name)[POLICY]:
                    await self._alter(name, changes)

    async def check(self, names: list[str]) -> dict[str, int]:
        """Returns the most bytes of key, value and headers that a message may have in each."""
        async with deadline(CONNECT_SECONDS, "reading the settings of topics"):
            configs = await self._describe(names)
        share = 1 if self._settings.kafka_compression == "none" else 1 - _COMPRESSION_OVERHEAD
        limits = {}
        for name, config in configs.items():
            topic_settings.check(self._settings, name, config)
            limits[name] = int(share * int(config.values[MESSAGE_BYTES])) - BATCH_OVERHEAD
        return limits

    async def warn_of_risks(self, names: list[str]) -> None:
        async with deadline(CONNECT_SECONDS, "reading the settings of topics"):
            configs = await self._describe(names)
        at_risk = defaultdict(list)
        for name, config in configs.items():
            for cause in topic_settings.risks(config, self._replicas[name]):
                at_risk[cause].append(name)
        for cause, topics in at_risk.items():
            log.warning("losing a broker could lose commits", cause=cause, topics=topics)

    async def extents(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, range]:
        """The offsets that each partition holds, those of open transactions included."""
        asked = list(partitions)
        async with deadline(CONNECT_SECONDS, "listing offsets"):
            first = await self._consumer.beginning_offsets(asked)
            end = await self._consumer.end_offsets(asked)
        return {partition: range(first[partition], end[partition]) for partition in asked}

    async def purge(self, source: TopicPartition, before: int) -> None:
        leader = self.admin._client.cluster.leader_for_partition(source)
        offsets = [(source.topic, [(source.partition, before)])]
        async with deadline(CONNECT_SECONDS, "deleting records"):
            request = DeleteRecordsRequest(offsets, 1000 * CONNECT_SECONDS)
            reply = await self.admin._send_request(request, leader)
        ((_, ((_, _, code, *_),), *_),) = reply.topics
        if code:
            raise errors.for_code(code)(source.topic)

    def partitions_of(self, name: str) -> list[TopicPartition]:
        return [TopicPartition(name, number) for number in range(self.partitions[name])]

    def _wanted(self, name: str) -> dict[str, str]:
        return topic_settings.wanted(self._settings, name)

    async def _create(self, name: str) -> None:
        config = wanted = self._wanted(name)
        failure, cause = await self._request_creation(name, config)
        if failure in _NOT_ALLOWED:
            config = await self._find_allowed(name, wanted)
            refused = {key: value for key, value in wanted.items() if config.get(key) != value}
            log.warning("settings not allowed", topic=name, wanted=as_text(refused), cause=cause)
            failure, cause = await self._request_creation(name, config)
        if failure is errors.NoError:
            log.info("topic created", topic=name, settings=as_text(config))
        elif failure is not errors.TopicAlreadyExistsError:
            raise FatalError(f"cannot create topic {name}: {cause}")

    async def _find_allowed(self, name: str, wanted: Mapping[str, str]) -> dict[str, str]:
        """A policy explains itself only in prose, so try the settings one by one."""
        config = {POLICY: wanted[POLICY]}
        for key, best in wanted.items():
            for value in topic_settings.choices(key, best):
                trial = config | {key: value}
                failure, _ = await self._request_creation(name, trial, validate_only=True)
                if failure not in _NOT_ALLOWED:
                    config = trial
                    break
        return config

    async def _request_creation(
        self, name: str, config: Mapping[str, str], validate_only: bool = False
    ) -> tuple[type[errors.BrokerResponseError], str]:
        settings = self._settings
        partitions = (
            settings.kafka_partitions
            or self.partitions.get(settings.state_topic)
            or max(self.partitions.get(events, 1) for events in settings.events_topic)
        )
        topic = NewTopic(name, partitions, 1, None, config)
        # NewTopic itself refuses -1.
        topic.replication_factor = settings.kafka_replicas or _BROKERS_DEFAULT
        reply = await self.admin.create_topics([topic], validate_only=validate_only)
        ((_, code, message),) = reply.topic_errors
        failure = errors.for_code(code)
        # The default may well be more than the brokers that have started so far.
        too_few = failure is errors.InvalidReplicationFactorError and not settings.kafka_replicas
        if failure.retriable or too_few:
            raise failure(f"creating topic {name}: {message}")
        return failure, message or failure.message

    async def _alter(self, name: str, changes: Mapping[str, str]) -> None:
        for key, best in changes.items():
            cause = "--no-kafka-create-topics is set"
            tried = topic_settings.choices(key, best) if self._settings.kafka_create_topics else []
            for value in tried:
                request = SetConfigRequest(ConfigResourceType.TOPIC, name, key, value)
                ((code, message, *_),) = (await self.admin._send_request(request)).resources
                if not code:
                    await self._wait_for(name, key, value)
                    log.info("topic changed", topic=name, setting=f"{key}={value}")
                    break
                cause = message or errors.for_code(code).message
            else:
                log.warning("topic needs a setting", topic=name, set=f"{key}={best}", cause=cause)

    async def _wait_for(self, name: str, key: str, value: str) -> None:
        while (await self._describe([name]))[name].values[key] != value:  # noqa: ASYNC110
            await asyncio.sleep(_PROPAGATION_PAUSE)

    async def _describe(self, names: list[str]) -> dict[str, Config]:
        resources = [ConfigResource(ConfigResourceType.TOPIC, name) for name in names]
        (reply,) = await self.admin.describe_configs(resources)
        configs = {}
        for code, _, _, name, entries in reply.resources:
            if code:
                raise errors.for_code(code)(f"reading the settings of topic {name}")
            configs[name] = Config(
                {entry[0]: entry[1] for entry in entries},
                {entry[0] for entry in entries if entry[3] == _SET_ON_TOPIC},
            )
        return configs


@asynccontextmanager
async def open_topics(settings: KafkaClientSettings, clients: Clients) -> AsyncIterator[Topics]:
    async with clients.admin() as admin, clients.consumer() as consumer:
        yield Topics(settings, admin, consumer)
