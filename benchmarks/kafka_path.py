"""Throughput and latency of the daemon on a real broker, at the usual size.

    python -m benchmarks.kafka_path

Throughput is that of draining a backlog of `feed` churn, beside a bare aiokafka loop that copies
the same backlog in transactions. Latency runs from the moment an event is due to be sent until a
`read_committed` consumer sees the summary that covers it, at half the daemon's throughput.
"""

import asyncio
import gc
import json
import signal
import statistics
import sys
import tempfile
import time
from bisect import bisect_right
from collections import deque
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import typer
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import NewTopic

from benchmarks.workloads import RECOMPUTE, USUAL, Event, feed, load_length
from castplan.client.kafka.connections import Clients
from castplan.client.kafka.settings import KafkaClientSettings
from castplan.client.kafka.writer import BATCH_BYTES, Message, send_all
from deploy.kafka.broker import Broker
from tests.daemon.processes import DaemonProcess

EVENTS = TopicPartition("castplan.events", 0)
SUMMARY = b"default/summary/plan"
COPY_BATCHES = (2_048, 8_192, 32_768)
"""Events to a transaction. The copy loop counts with its best."""
ROUNDS = 5
"""A shared machine's speed wanders, so the round with the median ratio counts."""
TICK_SECONDS = 0.002
REQUEST_SECONDS = 0.2
MOST_SECONDS = 1800


@dataclass(frozen=True)
class Latency:
    median: float
    p99: float

    @classmethod
    def of(cls, seconds: Sequence[float]) -> "Latency":
        return cls(statistics.median(seconds), statistics.quantiles(seconds, n=100)[98])


@dataclass(frozen=True)
class Figures:
    copied_per_second: float
    planned_per_second: float
    calm: Latency
    recomputing: Latency
    light: Latency

    def table(self) -> str:
        share = self.planned_per_second / self.copied_per_second
        slowdown = self.recomputing.p99 / self.calm.p99
        rows = [
            ("Figure", "Measured", "Target"),
            ("---", "---", "---"),
            ("Bare transactional copy loop", f"{self.copied_per_second:,.0f} events/s", ""),
            ("castplan", f"{self.planned_per_second:,.0f} events/s", ""),
            ("castplan ÷ copy loop", f"{share:.2f}", "at least 0.33"),
            ("Latency at half load: median, p99", _milliseconds(self.calm), ""),
            ("The same during a recomputation", _milliseconds(self.recomputing), ""),
            ("p99 during ÷ p99 without", f"{slowdown:.2f}", "at most 2"),
            ("Latency at a twentieth of the load", _milliseconds(self.light), ""),
        ]
        return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _milliseconds(latency: Latency) -> str:
    return f"{1000 * latency.median:.0f} ms, {1000 * latency.p99:.0f} ms"


def _encode(event: Event) -> bytes:
    return json.dumps(event).encode()


class _Load:
    """Sends a stream of events, and notes when the plan covers each."""

    def __init__(self, producer: AIOKafkaProducer, events: Iterator[Event]) -> None:
        self.sent = 0
        self._producer = producer
        self._events = events
        self._ready: deque[bytes] = deque()
        self._covered: list[int] = []
        self._covered_at: list[float] = []

    async def watch(self, consumer: AIOKafkaConsumer) -> None:
        while True:
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                for record in records:
                    if record.key == SUMMARY:
                        self._covered.append(json.loads(record.value)["events"])
                        self._covered_at.append(time.perf_counter())

    def prepare(self, number: int) -> None:
        """Making events takes time that must not be measured."""
        self._ready.extend(map(_encode, islice(self._events, max(0, number - len(self._ready)))))

    async def send(self, number: int) -> None:
        self.prepare(number)
        messages = [Message(b"default", self._ready.popleft()) for _ in range(number)]
        self.sent += len(messages)
        await send_all(self._producer, {EVENTS: messages})

    async def drain(self) -> None:
        while not self._covered or self._covered[-1] < self.sent:  # noqa: ASYNC110
            await asyncio.sleep(0.01)

    def covered_at(self, index: int) -> float:
        return self._covered_at[bisect_right(self._covered, index)]

    async def offer(
        self, per_second: float, seconds: float, recomputing: bool = False
    ) -> list[float]:
        """Send at a steady rate. Returns each event's latency, delays of our own included."""
        self.prepare(total := round(per_second * seconds))
        first, started = self.sent, time.perf_counter()
        next_request = 0.0
        while (done := self.sent - first) < total:
            due = min(total, int((time.perf_counter() - started) * per_second))
            if recomputing and due > done >= next_request:
                # A request made during a recomputation starts the next, so there is no gap.
                self._ready.appendleft(_encode(RECOMPUTE))
                next_request += per_second * REQUEST_SECONDS
            await self.send(due - done)
            await asyncio.sleep(TICK_SECONDS)
        await self.drain()
        return [self.covered_at(first + n) - started - n / per_second for n in range(total)]


@asynccontextmanager
async def _loading(clients: Clients, events: Iterator[Event]) -> AsyncIterator[_Load]:
    async with (
        clients.producer(max_batch_size=BATCH_BYTES) as producer,
        clients.consumer(isolation_level="read_committed", auto_offset_reset="earliest") as plans,
    ):
        plans.assign([TopicPartition("castplan.assignments", 0)])
        load = _Load(producer, events)
        watching = asyncio.create_task(load.watch(plans))
        try:
            yield load
        finally:
            watching.cancel()


async def _copy(clients: Clients, offsets: range, batch: int) -> float:
    """The least that an exactly-once aiokafka service does. Returns events per second."""
    async with (
        clients.consumer(isolation_level="read_committed") as consumer,
        clients.producer(transactional_id="copy", max_batch_size=BATCH_BYTES) as producer,
    ):
        await producer.partitions_for("copy")
        consumer.assign([EVENTS])
        consumer.seek(EVENTS, position := offsets.start)
        started = time.perf_counter()
        while position < offsets.stop:
            most = min(batch, offsets.stop - position)
            records = (await consumer.getmany(timeout_ms=10_000, max_records=most))[EVENTS]
            position = records[-1].offset + 1
            async with producer.transaction():
                sends = [await producer.send("copy", r.value, r.key, 0) for r in records]
                await producer.send_offsets_to_transaction({EVENTS: position}, "copy")
                for send in sends:
                    await send
        return len(offsets) / (time.perf_counter() - started)


async def _recomputations(daemon: DaemonProcess, layers: int) -> None:
    while len(daemon.logs("recomputed")) < layers:  # noqa: ASYNC110
        await asyncio.sleep(0.05)


async def _race(
    daemon: DaemonProcess, clients: Clients, load: _Load, backlog: int
) -> tuple[float, float]:
    """Events per second of the daemon, and then of the copy loop, on one backlog."""
    daemon.process.send_signal(signal.SIGSTOP)
    await load.send(backlog)
    offsets = range(load.sent - backlog, load.sent)
    started = time.perf_counter()
    daemon.process.send_signal(signal.SIGCONT)
    await load.drain()
    planned = backlog / (load.covered_at(load.sent - 1) - started)
    return planned, max([await _copy(clients, offsets, batch) for batch in COPY_BATCHES])


async def _measure(daemon: DaemonProcess, address: str, backlog: int, seconds: float) -> Figures:
    clients = Clients(KafkaClientSettings(kafka=address))
    async with clients.admin() as admin:
        await admin.create_topics([NewTopic("copy", 1, 1)])
    events = feed(1, USUAL, sys.maxsize)
    initial = load_length(list(feed(1, USUAL, 0)))
    gc.freeze()  # or our own collections would show as latency
    async with asyncio.timeout(MOST_SECONDS), _loading(clients, events) as load:
        _say("Loading the network, and waiting for its first recomputation")
        await load.send(initial)
        await _recomputations(daemon, 3)
        await load.send(backlog // 10)
        await load.drain()

        _say("Throughput")
        rounds = [await _race(daemon, clients, load, backlog) for _ in range(ROUNDS)]
        _say("castplan ÷ copy loop, by round: " + ", ".join(f"{p / c:.2f}" for p, c in rounds))
        planned, copied = sorted(rounds, key=lambda rates: rates[0] / rates[1])[ROUNDS // 2]

        _say("Latency")
        light = await load.offer(planned / 20, seconds / 2)
        calm = await load.offer(planned / 2, seconds)
        busy = await load.offer(planned / 2, seconds, recomputing=True)
        if len(daemon.logs("recomputed")) <= 3:
            raise RuntimeError("no recomputation ended while latency was measured; raise --seconds")
    return Figures(copied, planned, Latency.of(calm), Latency.of(busy), Latency.of(light))


def _say(step: str) -> None:
    print(step, file=sys.stderr)


def measure(backlog: int = 200_000, seconds: float = 20) -> Figures:
    """Each latency is measured for `seconds`. Needs Java and Maven."""
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder, "kafka")) as broker:
        flags = "--kafka", broker.address, "--worker-nice", 10
        with DaemonProcess(Path(folder), *flags) as daemon:
            return asyncio.run(_measure(daemon.wait_ready(), broker.address, backlog, seconds))


def main(backlog: int = 200_000, seconds: float = 20) -> None:
    print(measure(backlog, seconds).table())


if __name__ == "__main__":
    typer.run(main)
