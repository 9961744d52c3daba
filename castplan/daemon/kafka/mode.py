"""The daemon in Kafka mode: prepare the topics, join the group, and run an owner for each shard."""

import asyncio
from functools import partial

import structlog

from castplan.client.kafka.connections import FAILURES, Clients, explain
from castplan.client.kafka.topics import open_topics
from castplan.client.waiting import first_of
from castplan.daemon.kafka.cluster import Cluster, TopicReplacedError, prepare
from castplan.daemon.kafka.owner import Owner, keep_trying
from castplan.daemon.kafka.settings import KafkaSettings
from castplan.daemon.service.health import STARTING, Health
from castplan.daemon.service.service import Service

log = structlog.get_logger()

_SESSION = "Kafka"
_CONTACT = "contact with Kafka"
_PROBE_EVERY, _PROBE_SECONDS = 1, 5
_FAILED_PROBES = 20
"""Then all clients are replaced, as the brokers they know may be gone for good."""


class KafkaMode:
    name = "kafka"

    def __init__(self, settings: KafkaSettings) -> None:
        self.settings = settings
        self._cluster_id: str | None = None

    async def run(self, service: Service) -> None:
        session = partial(self._session, Clients(self.settings), service)
        service.health.set_unready(_SESSION, "connecting to Kafka")
        service.health.set_ready(STARTING)
        await first_of(keep_trying(session, service.health, _SESSION), service.stopping.wait())

    async def _session(self, clients: Clients, service: Service) -> None:
        settings = self.settings
        async with open_topics(settings, clients) as topics:
            cluster = await prepare(settings, clients, topics, self._cluster_id)
            self._cluster_id = cluster.id
            owners = _Owners(cluster, service)
            service.health.set_unready(_SESSION, f"joining group {settings.kafka_group}")
            try:
                await first_of(
                    owners.run(),
                    cluster.group.run(owners.assign, service.health, service.settings.stuck_after),
                    _probe(cluster, service.health),
                )
            finally:
                service.health.set_unready(_SESSION, "leaving Kafka")


async def _probe(cluster: Cluster, health: Health) -> None:
    """Notice changes to topics, and being cut off while nothing else is going on."""
    failures = 0
    while failures < _FAILED_PROBES:
        try:
            await cluster.refresh(_PROBE_SECONDS)
            if failures:
                log.info("in touch with Kafka again")
            failures = 0
            health.set_ready(_CONTACT)
        except TopicReplacedError:
            # A commit in flight would wait for the topic until its deadline, and we for it.
            await cluster.topics.create(cluster.settings.topics)
            raise
        except FAILURES as error:
            if not failures:
                log.warning("cut off from Kafka", cause=explain(error))
            failures += 1
            health.set_unready(_CONTACT, f"cut off from Kafka: {explain(error)}")
        await asyncio.sleep(_PROBE_EVERY)


class _Owners:
    """Keeps one running owner for each shard that the group has given this daemon."""

    def __init__(self, cluster: Cluster, service: Service) -> None:
        self._cluster = cluster
        self._service = service
        self._assigned: set[int] = set()
        self._changed = asyncio.Event()
        self._running: dict[int, tuple[Owner, asyncio.Task[None]]] = {}

    def assign(self, partitions: set[int]) -> None:
        self._assigned = {number for number in partitions if number < self._cluster.layout.shards}
        self._changed.set()
        log.info("shards assigned", shards=sorted(self._assigned))

    async def run(self) -> None:
        try:
            while True:
                await self._changed.wait()
                self._changed.clear()
                for _, task in self._running.values():
                    if task.done():
                        task.result()
                await self._stop(set(self._running) - self._assigned)
                for number in self._assigned - set(self._running):
                    self._start(number)
                self._service.health.set_ready(_SESSION)
        finally:
            await self._stop(set(self._running))

    def _start(self, number: int) -> None:
        owner = Owner(number, self._cluster, self._service)
        self._service.health.set_unready(owner.name, f"restoring {owner.name}")
        task = asyncio.create_task(owner.run())
        task.add_done_callback(lambda _: self._changed.set())
        self._running[number] = owner, task

    async def _stop(self, numbers: set[int]) -> None:
        tasks = [self._running[number][1] for number in numbers]
        for task in tasks:
            if not task.cancelling():
                task.cancel()
        if tasks:
            await asyncio.wait(tasks)
        for number in numbers:
            owner, _ = self._running.pop(number)
            self._service.health.set_ready(owner.name)
