"""Time per event of `castplan replay`, reading and printing included, and time to start."""

import json
import time
from collections.abc import Iterator
from statistics import median

from benchmarks import workloads
from benchmarks.commands import castplan, on_events
from benchmarks.papers.experiment import Table
from benchmarks.workloads import RECOMPUTE, TENFOLD, USUAL, Event, Size, load_length


def measure(seed: int, quick: bool) -> Iterator[Table]:
    tiny, churn = Size(10, 24, 20, 4), 3_000 if quick else 200_000
    sizes = {"tiny": tiny} if quick else {"usual": USUAL, "tenfold": TENFOLD}
    streams = {f"feed, {name}": workloads.feed(seed, size, churn) for name, size in sizes.items()}
    if not quick:
        streams["radio, 300 nodes"] = workloads.radio(seed, churn=churn // 10)
    rows = [(name, *_per_event(list(events), quick)) for name, events in streams.items()]
    yield Table("Speed", ("Workload", "Events/s", "Time per event ÷ `json.loads`"), rows)

    small = [event for event in workloads.feed(seed, tiny, 100) if event != RECOMPUTE]
    starts = {
        "`--help`": lambda: castplan("--help"),
        "`replay`, 200 events": lambda: on_events("replay", small),
        "The same with a recomputation": lambda: on_events("replay", [*small, RECOMPUTE]),
    }
    repeats = range(1 if quick else 5)
    rows = [(name, median(run().seconds for _ in repeats)) for name, run in starts.items()]
    yield Table("Start-up with a warm cache", ("Command", "Seconds"), rows)


def _per_event(events: list[Event], quick: bool) -> tuple[str, str]:
    """The churn's share is the whole run less a run of the load alone."""
    start = load_length(events)
    flags = "--recompute-every", 0, "--recompute-seconds", 0.01 if quick else 3
    seconds = -on_events("replay", events[:start], *flags).seconds
    seconds += on_events("replay", events, *flags).seconds
    lines = [json.dumps(event) for event in events[start:]]
    began = time.perf_counter()
    for line in lines:
        json.loads(line)
    return f"{len(lines) / seconds:,.0f}", f"{seconds / (time.perf_counter() - began):.1f}"
