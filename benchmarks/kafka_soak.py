"""Kill the daemons of one consumer group again and again, while events flow and plans recompute.

    python -m benchmarks.kafka_soak --kills 120

Three daemons share four shards. Each network's events go to one partition, mostly not its owner's,
so forwarding is killed too. At the end every committed revision is held against the events.
"""

import random
import signal
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event

import typer

from deploy.kafka.broker import Broker
from tests.daemon.kafka.deployment import Deployment, event_stream, shards_of
from tests.daemon.processes import DaemonProcess, wait_until

NETWORKS = [f"network-{number}" for number in range(8)]
DAEMONS, SHARDS = 3, 4
EVENTS_PER_KILL = 600
"""For each network: more than are sent, however slow the machine."""
PAUSE_EVERY, BROKER_KILL_EVERY = 10, 40


def _feed(kafka: Deployment, done: Event) -> None:
    while not done.wait(0.08):
        events = kafka.take(len(NETWORKS))
        for partition in range(SHARDS):
            kafka.send(events[partition::SHARDS], partition=partition)


def _pause(daemon: DaemonProcess, seconds: float) -> None:
    daemon.process.send_signal(signal.SIGSTOP)
    time.sleep(seconds)
    daemon.process.send_signal(signal.SIGCONT)


def _inflict(kafka: Deployment, broker: Broker, kills: int, rng: random.Random) -> Counter[str]:
    faults: Counter[str] = Counter()
    for number in range(1, kills + 1):
        # Three kills in four wait for a full service, so that they hit commits and not start-ups.
        if rng.random() < 0.75:
            kafka.settle()
        time.sleep(rng.uniform(0, 1.5))
        victim = rng.choice(wait_until(lambda: list(filter(shards_of, kafka.daemons))))
        if number % PAUSE_EVERY == 0:
            _pause(victim, rng.uniform(1, 6))
            faults["daemons paused"] += 1
            victim = rng.choice(kafka.daemons)
        if number % BROKER_KILL_EVERY == BROKER_KILL_EVERY // 2:
            broker.stop(signal.SIGKILL)
            broker.start()
            faults["broker killed"] += 1
        if victim.process.poll() is not None:
            raise RuntimeError(f"a daemon stopped by itself:\n{victim.log_text()}")
        victim.kill()
        faults["daemons killed"] += 1
        faults["recomputations adopted"] += sum(
            line["outcome"] == "adopted" for line in victim.logs("recomputed")
        )
        victim.start()
        print(f"kill {number} of {kills}, {len(kafka.sent):,} events", file=sys.stderr)
    return faults


def soak(kills: int, seed: int) -> dict[str, int]:
    """Raises AssertionError if an event is lost or applied twice, or a revision is invalid."""
    properties = {"group.min.session.timeout.ms": 1000}
    with (
        tempfile.TemporaryDirectory() as folder,
        Broker(Path(folder, "kafka"), properties=properties) as broker,
        Deployment(broker.address, Path(folder)) as kafka,
        ThreadPoolExecutor(1) as pool,
    ):
        kafka.create("events", SHARDS)
        kafka.stream = event_stream(NETWORKS, EVENTS_PER_KILL * kills)
        for _ in range(DAEMONS):
            kafka.start("--recompute-every", 20, "--workers", 1)
        done = Event()
        feeding = pool.submit(_feed, kafka, done)
        try:
            faults = _inflict(kafka, broker, kills, random.Random(seed))
        finally:
            done.set()
        feeding.result()
        summaries = kafka.verify()
        assert not kafka.read("rejected")
        written, committed = kafka.read("state", "read_uncommitted"), kafka.read("state")
        return {
            **faults,
            "events": len(kafka.sent),
            "events forwarded": len(kafka.read("forwarded")),
            "transactions aborted": sum(m.key == b"head" for m in written)
            - sum(m.key == b"head" for m in committed),
            "revisions checked": sum(map(len, summaries.values())),
        }


def main(kills: int = 120, seed: int = 1) -> None:
    for name, count in soak(kills, seed).items():
        print(f"{name}: {count:,}")


if __name__ == "__main__":
    typer.run(main)
