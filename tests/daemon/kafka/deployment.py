"""Topics and a group on a real broker, daemons on them, and a record of every event sent."""

import asyncio
import json
import signal
import sys
import threading
import uuid
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import chain, islice

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.record.memory_records import MemoryRecords

from castplan.client.kafka.connections import Clients
from castplan.client.kafka.metadata import describe
from castplan.client.kafka.settings import KafkaClientSettings
from tests.daemon.processes import DaemonProcess, run_castplan, wait_until
from tests.driving import random_events
from tests.model import check_stream

ON_THE_BROKER = [pytest.mark.kafka, pytest.mark.xdist_group("kafka")]
USER, PASSWORD = "planner", "correct-horse-battery"
LIMITED_USER = "limited"
"""Has only the rights that a test grants."""
KINDS = ("events", "assignments", "rejected", "state", "forwarded")
COMPACT = {"cleanup.policy": "compact"}


def event_stream(networks, count=3000):
    """Random events of all kinds, the networks taking turns."""
    streams = [
        [event | {"network": network} for event in random_events(seed, count)]
        for seed, network in enumerate(networks)
    ]
    return chain.from_iterable(zip(*streams, strict=True))


class Deployment:
    def __init__(self, address, folder, prefix="test"):
        self.address = address
        self.folder = folder
        self.name = f"{prefix}-{uuid.uuid4().hex[:8]}"
        self.env = {f"CASTPLAN_{kind.upper()}_TOPIC": self.topic(kind) for kind in KINDS} | {
            "CASTPLAN_KAFKA": address,
            "CASTPLAN_KAFKA_GROUP": self.name,
            "CASTPLAN_KAFKA_SESSION_TIMEOUT": "2",
            "CASTPLAN_RECOMPUTE_TIME_LIMIT": "0.05",
        }
        self.stream = event_stream(["default"])
        self.sent = []
        """The events that the daemons should accept."""
        self.daemons = []
        self._read = defaultdict(list)
        self._positions = {}
        self._loop = asyncio.new_event_loop()
        self._stack = ExitStack()

    def __enter__(self):
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        self._stack.callback(self._loop.call_soon_threadsafe, self._loop.stop)
        self.admin = self.client(AIOKafkaAdminClient)
        self.producer = self.client(AIOKafkaProducer, enable_idempotence=True)
        self._offsets = self.client(AIOKafkaConsumer)
        return self

    def __exit__(self, *_):
        for daemon in self.daemons:
            daemon.kill()
            print(daemon.log_text()[-6000:], file=sys.stderr)
        self._stack.close()

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(120)

    def client(self, kind, **options):
        async def start():
            client = kind(bootstrap_servers=self.address, **options)
            await client.start()
            return client

        client = self.call(start())
        close = client.close if kind is AIOKafkaAdminClient else client.stop
        self._stack.callback(lambda: self.call(close()))
        return client

    def topic(self, kind):
        return f"{self.name}.{kind}"

    def start(self, *flags, env=None, **options):
        folder = self.folder / f"daemon-{len(self.daemons)}"
        daemon = DaemonProcess(folder, *flags, env=self.env | (env or {}), **options).start()
        self.daemons.append(daemon)
        return daemon

    def refusal(self, *flags, env=None):
        """Start a daemon that must stop at once, and return its reason."""
        return reason_for_stopping(self.start(*flags, env=env))

    def command(self, *arguments, stdin=b"", env=None):
        return run_castplan(*arguments, stdin=stdin, env=self.env | (env or {}))

    def create(self, kind, partitions=1, settings=None):
        topic = NewTopic(self.topic(kind), partitions, 1, topic_configs=settings)
        assert self.call(self.admin.create_topics([topic])).topic_errors[0][1] == 0
        wait_until(lambda: self.partitions(kind) == partitions)

    def delete(self, kind):
        """Also forgets what was read from the topic."""
        old = self._id(kind)
        self.call(self.admin.delete_topics([self.topic(kind)]))
        wait_until(lambda: self._id(kind) != old)
        self._read = defaultdict(list, {k: v for k, v in self._read.items() if k[0] != kind})
        self._positions = {k: v for k, v in self._positions.items() if k[0][0] != self.topic(kind)}
        self.producer = self.client(AIOKafkaProducer, enable_idempotence=True)

    def _id(self, kind):
        found = self.call(describe(self.admin, [self.topic(kind)])).topics
        return found[self.topic(kind)].id if found else None

    def add_partitions(self, kind, total):
        self.call(self.admin.create_partitions({self.topic(kind): NewPartitions(total)}))
        wait_until(lambda: self.partitions(kind) == total)
        self.producer = self.client(AIOKafkaProducer, enable_idempotence=True)

    def partitions(self, kind):
        topics = self.call(self.admin.describe_topics())
        return next((len(t["partitions"]) for t in topics if t["topic"] == self.topic(kind)), 0)

    def settings(self, kind):
        resource = ConfigResource(ConfigResourceType.TOPIC, self.topic(kind))
        (reply,) = self.call(self.admin.describe_configs([resource]))
        return {name: value for name, value, *_ in reply.resources[0][4]}

    def configure(self, kind, settings):
        """Replace all the topic's settings."""
        resource = ConfigResource(ConfigResourceType.TOPIC, self.topic(kind), settings)
        self.call(self.admin.alter_configs([resource]))
        wait_until(lambda: settings.items() <= self.settings(kind).items())

    def first_offset(self, kind):
        source = TopicPartition(self.topic(kind), 0)
        return self.call(self._offsets.beginning_offsets([source]))[source]

    def produce(self, values, kind="events", producer=None, **options):
        """Send raw values; `options` (key, partition) are the same for all."""
        return self._produce([(value, options) for value in values], kind, producer)

    def send(self, events, kind="events", producer=None, partition=None):
        """Send acceptable events, keyed by network unless they go to a given partition."""
        events = list(events)
        keyed = partition is None
        self.sent += events
        messages = [
            (
                json.dumps(event).encode(),
                {"key": network_of(event).encode()} if keyed else {"partition": partition},
            )
            for event in events
        ]
        self._produce(messages, kind, producer)

    def take(self, count):
        return [next(self.stream) for _ in range(count)]

    def feed(self, count, **options):
        self.send(self.take(count), **options)

    @contextmanager
    def feeding(self, per_second=100, **options):
        """Keep events coming, for as long as the stream lasts."""
        done = threading.Event()

        def feed():
            while not done.wait(0.05):
                self.send(islice(self.stream, per_second // 20), **options)

        with ThreadPoolExecutor(1) as pool:
            feeder = pool.submit(feed)
            try:
                yield
            finally:
                done.set()
            feeder.result()

    def read(self, kind, isolation="read_committed"):
        """All the topic's messages so far. What was read before is remembered."""
        self.call(self._catch_up(kind, self.partitions(kind), isolation))
        return list(self._read[kind, isolation])

    def rejected(self, expected):
        """Waits for so many. A commit can show in the plan's topic before it does in this one."""
        wait_until(lambda: len(self.read("rejected")) >= expected, what=f"{expected} rejections")
        return self.read("rejected")

    def batches(self, kind):
        """The first raw batches of partition 0, since a consumer shows no markers and no codec."""
        request = FetchRequest(0, 1, 1 << 20, 0, [(self.topic(kind), [(0, 0, 1 << 20)])])
        reply = self.call(self.producer.client.send(1, request))
        return list(iter(MemoryRecords(reply.topics[0][1][0][-1]).next_batch, None))

    def records(self):
        return [
            {"key": message.key.decode(), "value": message.value and json.loads(message.value)}
            for message in self.read("assignments")
        ]

    def table(self):
        latest = {record["key"]: record["value"] for record in self.records()}
        return {key: value for key, value in latest.items() if value is not None}

    def answered(self):
        """For each network, the number of events that the committed plan covers."""
        summaries = {m.key: m.value for m in self.read("assignments") if b"/summary/" in m.key}
        return Counter(
            {
                key.partition(b"/")[0].decode(): json.loads(value)["events"]
                for key, value in summaries.items()
                if value
            }
        )

    def settle(self):
        """Wait until the plan covers the events sent so far."""
        sent = Counter(map(network_of, list(self.sent)))
        wait_until(lambda: self.answered() >= sent, what=f"a plan for {sent}")

    def verify(self, every=1):
        """No event is lost or applied twice, each revision is valid, and revisions rise."""
        self.settle()
        return check_stream(self.sent, self.records(), every)

    def _produce(self, messages, kind, producer):
        async def produce():
            topic = self.topic(kind)
            client = producer or self.producer
            sends = [await client.send(topic, value, **options) for value, options in messages]
            return await asyncio.gather(*sends)

        return self.call(produce())

    async def _catch_up(self, kind, count, isolation):
        if not count:
            return
        sources = [TopicPartition(self.topic(kind), number) for number in range(count)]
        # Unlike a bare consumer, this one closes in bounded time and never raises as it does.
        async with Clients(KafkaClientSettings(kafka=self.address)).consumer(
            isolation_level=isolation,
            auto_offset_reset="earliest",
            fetch_max_wait_ms=20,
        ) as consumer:
            consumer.assign(sources)
            for source in sources:
                if (source, isolation) in self._positions:
                    consumer.seek(source, self._positions[source, isolation])
            for source, end in (await consumer.end_offsets(sources)).items():
                while (position := await consumer.position(source)) < end:
                    found = await consumer.getmany(source, timeout_ms=20)
                    self._read[kind, isolation] += found.get(source, [])
                self._positions[source, isolation] = position


def patched_daemon(code):
    """The program of a daemon that runs `code` first."""
    return sys.executable, "-c", f"{code}\nfrom castplan.daemon.cli import main\nmain()", "run"


PURGING_OFTEN = patched_daemon("import castplan.daemon.kafka.purging as p; p.PURGE_SECONDS = 0.2")


@contextmanager
def paused(daemon):
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        daemon.process.send_signal(signal.SIGCONT)


def network_of(event):
    return event.get("network", "default")


def reason_for_stopping(daemon):
    assert daemon.wait() == 3, daemon.log_text()
    return daemon.logs("cannot go on")[0]["cause"]


def shards_of(daemon):
    assignments = daemon.logs("shards assigned")
    return assignments[-1]["shards"] if assignments else None


def headers_of(message):
    return {name.removeprefix("castplan."): value.decode() for name, value in message.headers}
