"""Memory of the daemon on a real broker, recomputing as it goes. Needs Linux, Java and Maven."""

import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from benchmarks import workloads
from benchmarks.commands import on_events
from benchmarks.papers.experiment import Table
from benchmarks.workloads import RECOMPUTE, TENFOLD, USUAL, Event
from deploy.kafka.broker import Broker
from tests.daemon.processes import DaemonProcess, wait_until

CHURN = 1_000_000
SAMPLES = 5


def measure(seed: int) -> Iterator[Table]:
    with _daemon() as (daemon, address):
        _feed(daemon, address, [*workloads.feed(seed, TENFOLD, CHURN // 5), RECOMPUTE])
        wait_until(lambda: daemon.metric("castplan_unmeasured_seconds") == 0, 600)
        workers = max(_mebibytes(worker.pid, "VmHWM") for worker in daemon.workers())
        rows = [("Daemon", _mebibytes(daemon.pid, "VmHWM")), ("Recompute worker", workers)]
    yield Table("Peak memory at tenfold size", ("Process", "MiB"), rows)

    events, resident = workloads.feed(seed, USUAL, 2 * CHURN), []
    with _daemon() as (daemon, address):
        for _ in range(SAMPLES):
            _feed(daemon, address, islice(events, CHURN // SAMPLES))
            resident.append(_mebibytes(daemon.pid, "VmRSS"))
    rows = [
        (f"{CHURN * sample // SAMPLES:,}", size, size / resident[0])
        for sample, size in enumerate(resident, 1)
    ]
    yield Table("Memory under churn with ever new ids", ("Events", "MiB", "÷ the first"), rows)


@contextmanager
def _daemon() -> Iterator[tuple[DaemonProcess, str]]:
    with (
        tempfile.TemporaryDirectory() as folder,
        Broker(Path(folder, "kafka")) as broker,
        DaemonProcess(
            Path(folder), "--kafka", broker.address, "--recompute-every", 100_000
        ) as daemon,
    ):
        yield daemon.wait_ready(), broker.address


def _feed(daemon: DaemonProcess, address: str, events: Iterable[Event]) -> None:
    def applied() -> int:
        return (daemon.summary() or {"events": 0})["events"]

    batch = list(events)
    expected = applied() + len(batch)
    on_events("send", batch, "--kafka", address)
    wait_until(lambda: applied() == expected, 900)


def _mebibytes(pid: int, field: str) -> int:
    return int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) // 1024
