"""What the `routes` setting costs: CPU time per event with it on, over the same with it off."""

import time
from collections.abc import Iterator
from statistics import mean

import orjson

from benchmarks import workloads
from benchmarks.garbage import collected_as_in_replay
from benchmarks.papers.experiment import Table
from benchmarks.workloads import TENFOLD, USUAL, Event, Size, load_length
from castplan.handlers.engine import Engine
from castplan.handlers.offline import recompute
from castplan.handlers.parser import check_event
from castplan.state.records import STEP, as_line

RECOMPUTE_SECONDS = 0.2


def measure(seed: int, quick: bool) -> Iterator[Table]:
    churn = 1_000 if quick else 20_000
    sizes = {"tiny": Size(10, 24, 20, 4)} if quick else {"usual": USUAL, "tenfold": TENFOLD}
    streams = {f"feed, {name}": workloads.feed(seed, size, churn) for name, size in sizes.items()}
    if not quick:
        streams["radio, 300 nodes"] = workloads.radio(seed, churn=churn // 10)
    with collected_as_in_replay():
        rows = [(name, *row) for name, events in streams.items() for row in _compare(list(events))]
    header = "Workload", "Events a revision", "Time with routes ÷ without", "Steps a revision"
    yield Table("Routes", header, rows)


def _compare(events: list[Event]) -> Iterator[tuple[int, str, str]]:
    """Two engines take the same batches in turn, so that both meet the same machine."""
    start = load_length(events)
    engines = {routes: Engine({"routes": routes}) for routes in (False, True)}
    lines = [orjson.dumps(event) for event in events]
    for engine in engines.values():
        _revise(engine, lines[:start])
        list(recompute(engine, "default", RECOMPUTE_SECONDS))
    middle = start + (len(events) - start) // 4
    for size, part in (1, lines[start:middle]), (500, lines[middle:]):
        seconds, steps = dict.fromkeys(engines, 0.0), []
        for first in range(0, len(part), size):
            for routes, engine in engines.items():
                began = time.process_time()
                output = _revise(engine, part[first : first + size])
                seconds[routes] += time.process_time() - began
            steps.append(1 + output.count(STEP.encode()))
        yield size, f"{seconds[True] / seconds[False]:.2f}", f"{mean(steps):.1f}"


def _revise(engine: Engine, lines: list[bytes]) -> bytes:
    for line in lines:
        engine.apply(check_event(orjson.loads(line)))
    revisions = engine.close_revisions()
    return b"".join(as_line(record) for revision in revisions for record in revision.records)
