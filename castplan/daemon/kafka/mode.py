"""The daemon in Kafka mode: prepare the topics, join the group, and run an owner for each shard."""

import asyncio
from functools import partial

import structlog

from castplan.client.kafka.connections import FAILURES, Clients, UnavailableError, deadline, explain
from castplan.client.kafka.reader import open_reader
from castplan.client.kafka.topics import Topics, open_topics
from castplan.client.waiting import first_of
from castplan.daemon.kafka.group import Group
from castplan.daemon.kafka.layout import Layout
from castplan.daemon.kafka.owner import Cluster, Owner, keep_trying
from castplan.daemon.kafka.restore import read_layout
from castplan.daemon.kafka.settings import KafkaSettings
from castplan.daemon.service.health import STARTING
from castplan.daemon.service.service import Service
from castplan.errors import FatalError

log = structlog.get_logger()

_SESSION = "Kafka"
_CONTACT = "contact with Kafka"
_PROBE_EVERY, _PROBE_SECONDS = 1, 5
_FAILED_PROBES = 20
"""Then all clients are replaced, as the brokers they know may be gone for good."""


class KafkaMode:
    name = "kafka"

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings

    async def run(self, service: Service) -> None:
        session = partial(self._session, Clients(self._settings), service)
        service.health.set_unready(_SESSION, "connecting to Kafka")
        service.health.set_ready(STARTING)
        await first_of(keep_trying(session, service.health, _SESSION), service.stopping.wait())

    async def _session(self, clients: Clients, service: Service) -> None:
        settings = self._settings
        async with open_topics(settings, clients) as topics:
            await topics.create(settings.topics)
            await topics.check(settings.topics)
            layout = await self._find_layout(clients, topics)
            group = Group(settings, clients, topics)
            owners = _Owners(Cluster(settings, clients, topics, group, layout), service)
            service.health.set_unready(_SESSION, f"joining group {settings.kafka_group}")
            try:
                await first_of(
                    owners.run(),
                    group.take_part(owners.assign, service.settings.stuck_after),
                    self._probe(topics, service),
                )
            finally:
                service.health.set_unready(_SESSION, "leaving Kafka")

    async def _find_layout(self, clients: Clients, topics: Topics) -> Layout:
        settings, counts = self._settings, topics.partitions
        async with open_reader(clients) as reader:
            stored = await read_layout(reader, topics, settings.state_topic)
        shards = counts[settings.state_topic]
        layout = stored or Layout(
            shards=shards, assignment_partitions=min(shards, counts[settings.assignments_topic])
        )
        needed = {
            settings.state_topic: layout.shards,
            settings.forwarded_topic: layout.shards,
            settings.assignments_topic: layout.assignment_partitions,
        }
        for topic, count in needed.items():
            if counts[topic] < count:
                raise FatalError(
                    f"topic {topic} has {counts[topic]} partitions and needs {count}; add the rest"
                )
        if {shards, settings.kafka_partitions or shards} != {layout.shards}:
            log.warning(
                "the number of shards is fixed",
                shards=layout.shards,
                advice="to change it, dump the networks and send them to new topics",
            )
        return layout

    async def _probe(self, topics: Topics, service: Service) -> None:
        """Notice added partitions, and being cut off while nothing else is going on."""
        failures = 0
        while failures < _FAILED_PROBES:
            try:
                async with deadline(_PROBE_SECONDS, "listing partitions"):
                    if missing := await topics.refresh(self._settings.topics):
                        raise UnavailableError(f"topic {missing[0]} is gone")
                if failures:
                    log.info("in touch with Kafka again")
                failures = 0
                service.health.set_ready(_CONTACT)
            except FAILURES as error:
                if not failures:
                    log.warning("cut off from Kafka", cause=explain(error))
                failures += 1
                service.health.set_unready(_CONTACT, f"cut off from Kafka: {explain(error)}")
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
