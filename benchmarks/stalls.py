"""`python -m benchmarks.stalls`: what large changes and limits cost, as ratios of CPU time.

A change is held against the network's first load, and an event under a limit against a plain one.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Annotated, TypeVar

import typer

from benchmarks import workloads
from benchmarks.garbage import collected_as_in_replay
from benchmarks.papers.experiment import Table
from benchmarks.workloads import TENFOLD, USUAL, Event, Size, load_length
from castplan.handlers.engine import Engine
from castplan.handlers.parser import check_event
from castplan.handlers.tasks import run_task
from castplan.solvers.compiling import load_kernels

NETWORK = "default"
BATCH = 100
TINY = Size(nodes=30, flows=48, users=40, groups=6)

Value = TypeVar("Value")


def measure(seed: int, quick: bool) -> Iterator[Table]:
    with collected_as_in_replay():
        changes = [*_wired_changes(seed, quick), *_radio_changes(seed, quick)]
        limits = list(_limits(seed, quick))
    yield Table("Large changes", ("Change", "Time ÷ first load (at most 2)"), changes)
    columns = "Limit", "Time per event ÷ plain (at most 3)", "Late", "Overloaded links"
    yield Table("Events under limits", columns, limits)


def _wired_changes(seed: int, quick: bool) -> Iterator[tuple[str, float]]:
    """Each change is made on top of those before it."""
    events = list(workloads.feed(seed, TINY if quick else TENFOLD, churn=0))[:-1]
    engine = Engine()
    load = _send(engine, events)

    def change(**settings: object) -> tuple[str, float]:
        names = ", ".join(f"`{name}` {value}" for name, value in settings.items())
        return names, _send(engine, [_configured(**settings)]) / load

    yield change(max_groups=(TINY if quick else TENFOLD).groups // 2)
    yield from (change(max_delay=bound) for bound in (900, 1500, None))
    for step, seconds in _recomputation(engine, 0.01 if quick else 2):
        yield step, seconds / load
    entry, seconds = _timed(partial(engine.checkpoint, NETWORK))
    yield "Checkpoint", seconds / load
    yield "Restore", _timed(partial(Engine().restore, NETWORK, [entry]))[1] / load
    yield change(link_weight="auto")
    yield change(link_weight=0)
    capacity = _whole_rate(events) / 2
    yield "A capacity on every link", _send(engine, _links(events, capacity=capacity)) / load
    yield change(duplex=True)
    yield "Every capacity halved", _send(engine, _links(events, capacity=capacity / 2)) / load
    yield "Every capacity removed", _send(engine, _links(events, capacity=None)) / load
    yield change(max_groups_per_user=3)
    yield change(overlap=False)
    yield change(trees_on_backbone=True)


def _radio_changes(seed: int, quick: bool) -> Iterator[tuple[str, float]]:
    engine = Engine()
    load = _send(engine, list(workloads.radio(seed, 40 if quick else 3_000, churn=0))[:-1])
    for before, reach in pairwise([1, 1.25, 1, 0.8, 1, 3.5, 1]):
        seconds = _send(engine, [_configured(radio_range=reach)])
        yield f"`radio_range` from {before} to {reach}", seconds / load


def _recomputation(engine: Engine, seconds: float) -> Iterator[tuple[str, float]]:
    """The parts that the engine itself must do. The search runs in a worker."""
    load_kernels("trees")
    job, taken = _timed(partial(engine.begin_recomputation, NETWORK, "trees", seconds))
    if job:
        yield "Snapshot of the trees", taken
        result = run_task(job.task, None)
        _, trying = _timed(partial(engine.finish_recomputation, job, result, regardless=True))
        yield "Adoption of the trees", trying + _timed(engine.close_revisions)[1]


def _limits(seed: int, quick: bool) -> Iterator[tuple[str, float, int, int]]:
    events = list(workloads.feed(seed, *((TINY, 200) if quick else (USUAL, 10_000))))
    start = load_length(events)
    rate = _whole_rate(events[:start])
    limits: dict[str, tuple[Event, Event]] = {
        "None": ({}, {}),
        "`max_delay` 1300": ({"max_delay": 1300}, {}),
        "Capacities": ({}, {"capacity": rate * 0.3}),
        "Capacities, `duplex`": ({"duplex": True}, {"capacity": rate * 0.25}),
        "`link_weight` auto": ({"link_weight": "auto"}, {}),
    }
    engines, seconds = {name: Engine() for name in limits}, dict.fromkeys(limits, 0.0)

    def send(name: str, batch: list[Event]) -> float:
        fields = limits[name][1]
        return _send(engines[name], [e | fields if e["type"] == "link_added" else e for e in batch])

    for name, (settings, _) in limits.items():
        send(name, [_configured(**settings), *events[: start - 1]])
    # Taking turns keeps a change in the machine's speed out of the ratios.
    for first in range(start, len(events), BATCH):
        for name in limits:
            seconds[name] += send(name, events[first : first + BATCH])
    for name, engine in engines.items():
        summary = engine.summary(NETWORK)
        yield name, seconds[name] / seconds["None"], summary["late"], summary["overloaded_links"]


def _configured(**settings: object) -> Event:
    return {"type": "network_configured", **settings}


def _links(events: list[Event], **fields: object) -> list[Event]:
    return [event | fields for event in events if event["type"] == "link_added"]


def _whole_rate(events: list[Event]) -> float:
    return float(sum(event["rate"] for event in events if event["type"] == "flow_added"))


def _send(engine: Engine, events: list[Event]) -> float:
    """The seconds that one revision takes, checking the events included."""

    def revise() -> None:
        for event in events:
            engine.apply(check_event(event))
        engine.close_revisions()

    return _timed(revise)[1]


def _timed(action: Callable[[], Value]) -> tuple[Value, float]:
    began = time.process_time()
    return action(), time.process_time() - began


def main(
    seed: Annotated[int, typer.Option(min=0)] = 1,
    quick: Annotated[bool, typer.Option(help="Tiny sizes, to see it run.")] = False,
) -> None:
    """Measure large changes and limits, and print Markdown tables."""
    for table in measure(seed, quick):
        print(table.markdown(), flush=True)


if __name__ == "__main__":
    typer.run(main)
