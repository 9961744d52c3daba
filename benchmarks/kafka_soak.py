"""Kill the daemons of one consumer group again and again, while events flow and plans recompute.

    python -m benchmarks.kafka_soak --kills 120

Three daemons share four shards. Each network's events go to one partition, mostly not its owner's,
so forwarding is killed too. Before each kill, a proxy cuts, delays or duplicates some requests of
transactions. At the end every committed revision is held against the events, and the assignments
topic is deleted, to see that the whole plan comes back.
"""

import random
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice, product
from pathlib import Path
from threading import Event
from typing import Any

import typer

from castplan.client.kafka.partitioning import partition_of
from deploy.kafka.broker import Broker, free_port
from tests.daemon.kafka.deployment import Deployment, event_stream, paused, shards_of
from tests.daemon.kafka.proxy import FAULTS, IN_A_TRANSACTION, INIT_PRODUCER, Fault, Proxy
from tests.daemon.processes import wait_until
from tests.model import check_table

NETWORKS = [f"network-{number}" for number in range(8)]
DAEMONS, SHARDS = 3, 4
EVENTS_PER_KILL = 600
"""For each network: more than are sent, however slow the machine."""
PAUSE_EVERY, BROKER_KILL_EVERY = 10, 40
REQUEST_FAULTS_PER_KILL = 3


def _feed(kafka: Deployment, done: Event) -> None:
    while not done.wait(0.08):
        events = kafka.take(len(NETWORKS))
        for partition in range(SHARDS):
            kafka.send(events[partition::SHARDS], partition=partition)


def _is_forwarded(event: dict[str, Any]) -> bool:
    """Counted here, because the forwarded topic is purged as it is read."""
    return partition_of(event["network"], SHARDS) != NETWORKS.index(event["network"]) % SHARDS


def _request_faults(proxy: Proxy, rng: random.Random) -> Iterator[Fault]:
    """Each fault of each request in turn, in a random order."""
    pairs = list(product((INIT_PRODUCER, *IN_A_TRANSACTION), FAULTS))
    while True:
        for api, kind in rng.sample(pairs, len(pairs)):
            yield proxy.inject(api, kind)


def _inflict(
    kafka: Deployment, broker: Broker, proxy: Proxy, kills: int, rng: random.Random
) -> Counter[str]:
    faults: Counter[str] = Counter()
    request_faults, injected = _request_faults(proxy, rng), []
    for number in range(1, kills + 1):
        injected += islice(request_faults, REQUEST_FAULTS_PER_KILL)
        # Three kills in four wait for a full service, so that they hit commits and not start-ups.
        if rng.random() < 0.75:
            kafka.settle()
        time.sleep(rng.uniform(0, 1.5))
        victim = rng.choice(wait_until(lambda: list(filter(shards_of, kafka.daemons))))
        if number % PAUSE_EVERY == 0:
            with paused(victim):
                time.sleep(rng.uniform(1, 6))
            faults["daemons paused"] += 1
            victim = rng.choice(kafka.daemons)
        if number % BROKER_KILL_EVERY == BROKER_KILL_EVERY // 2:
            broker.stop(signal.SIGKILL)
            broker.start()
            faults["broker killed"] += 1
        if victim.process.poll() is not None:
            raise RuntimeError(f"a daemon stopped by itself:\n{victim.log_text()}")
        victim.kill()
        assert "torn transaction" not in victim.log_text()
        faults["daemons killed"] += 1
        faults["recomputations adopted"] += sum(
            line["outcome"] == "adopted" for line in victim.logs("recomputed")
        )
        victim.start()
        print(f"kill {number} of {kills}, {len(kafka.sent):,} events", file=sys.stderr)
    return faults + Counter(f"requests {fault.kind}" for fault in injected if fault.done.is_set())


def soak(kills: int, seed: int) -> dict[str, int]:
    """Raises AssertionError if an event is lost or applied twice, or a revision is invalid."""
    port = free_port()
    with (
        tempfile.TemporaryDirectory() as folder,
        Proxy(port) as proxy,
        Broker(
            Path(folder, "kafka"),
            listeners={"RELAYED": port},
            advertised={"RELAYED": proxy.server_address[1]},
            properties={"group.min.session.timeout.ms": 1000},
        ) as broker,
        Deployment(broker.address, Path(folder)) as kafka,
        ThreadPoolExecutor(1) as pool,
    ):
        kafka.create("events", SHARDS)
        kafka.stream = event_stream(NETWORKS, EVENTS_PER_KILL * kills)
        for _ in range(DAEMONS):
            flags = "--kafka", proxy.address, "--recompute-every", 20, "--workers", 1
            kafka.start(*flags)
        done = Event()
        feeding = pool.submit(_feed, kafka, done)
        try:
            faults = _inflict(kafka, broker, proxy, kills, random.Random(seed))
        finally:
            done.set()
        feeding.result()
        summaries = kafka.verify()
        assert not kafka.read("rejected")
        written, committed = kafka.read("state", "read_uncommitted"), kafka.read("state")
        kafka.delete("assignments")
        kafka.settle()
        check_table(kafka.sent, kafka.records())
        return {
            **faults,
            "events": len(kafka.sent),
            "events forwarded": sum(_is_forwarded(event) for event in kafka.sent),
            "transactions aborted": sum(m.key == b"head" for m in written)
            - sum(m.key == b"head" for m in committed),
            "revisions checked": sum(map(len, summaries.values())),
        }


def main(kills: int = 120, seed: int = 1) -> None:
    for name, count in soak(kills, seed).items():
        print(f"{name}: {count:,}")


if __name__ == "__main__":
    typer.run(main)
