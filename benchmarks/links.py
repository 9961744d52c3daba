"""`python -m benchmarks.links`: what `link_weight` saves and costs, and how long settings take.

Searches count work, so costs repeat figure for figure. Times are CPU time, as ratios in one run.
"""

import time
from collections.abc import Iterable, Iterator
from enum import StrEnum
from pathlib import Path
from statistics import mean
from typing import Annotated, Any

import typer

from benchmarks import link_workloads, workloads
from benchmarks.papers.experiment import Run, Table
from benchmarks.workloads import TENFOLD, USUAL, Event, Size, load_length
from castplan.handlers.engine import Engine
from castplan.handlers.offline import recompute
from castplan.handlers.parser import check_event
from castplan.handlers.tasks import run_task

BATCH = 100
CHECKPOINTS = 2
WEIGHTS = (0.3, 1, 3, 20)
"""Multiples of the even weight: cost over link traffic, in the plan that ignores the links."""
TINY = Size(nodes=24, flows=48, users=48, groups=4)


class Part(StrEnum):
    WEIGHTS = "weights"
    LIVE = "live"
    SETTINGS = "settings"


def run_for(seed: int, quick: bool) -> Run:
    """A quick run leaves the manual's plot as it is."""
    plots = Path(__file__).parents[1] / (".cache" if quick else "docs") / "plots"
    plots.mkdir(parents=True, exist_ok=True)
    return Run(seed, quick, plots)


def measure(run: Run, parts: Iterable[Part] = Part) -> Iterator[Table]:
    measures = {Part.WEIGHTS: _rising_weight, Part.LIVE: _live, Part.SETTINGS: _settings}
    return (measures[part](run) for part in parts)


def _streams(run: Run, churn: int) -> dict[str, list[Event]]:
    return {
        "sites": list(link_workloads.sites(run.seed, run.size(link_workloads.SITES, TINY), churn)),
        "fabric": list(
            link_workloads.fabric(run.seed, run.size(link_workloads.FABRIC, TINY), churn)
        ),
        "feed": list(workloads.feed(run.seed, run.size(USUAL, TINY), churn)),
    }


def _send(engine: Engine, events: list[Event], batch: int | None = None) -> float:
    """Returns the CPU seconds."""
    checked, began = list(map(check_event, events)), time.process_time()
    for count, event in enumerate(checked, 1):
        engine.apply(event)
        if count == len(checked) or (batch and count % batch == 0):
            engine.close_revisions()
    return time.process_time() - began


def _solved(run: Run, events: list[Event], **settings: Any) -> Engine:
    engine = Engine(settings)
    _send(engine, events[: load_length(events)])
    list(recompute(engine, "default", run.size(4, 0.01), regardless=True))
    return engine


def _rising_weight(run: Run) -> Table:
    rows: list[list[object]] = []
    with run.plot("link-weight", width=10, height=3.6) as figure:
        for axes, (name, events) in zip(
            figure.subplots(1, 3), _streams(run, 0).items(), strict=True
        ):
            blind = _solved(run, events).summary("default")
            cost, traffic = blind["channel_cost"], blind["link_traffic"]
            choices: dict[str, dict[str, Any]] = {
                **{
                    f"{times:g} × even": {"link_weight": times * cost / traffic}
                    for times in WEIGHTS
                },
                "auto": {"link_weight": "auto"},
                "hashing": {"channel_method": "hash"},
            }
            points = {"0": (1.0, 1.0)}
            for label, settings in choices.items():
                summary = _solved(run, events, **settings).summary("default")
                points[label] = summary["link_traffic"] / traffic, summary["channel_cost"] / cost
            rows.append([name, *(f"{y:.2f}, {x:.2f}" for x, y in list(points.values())[1:])])
            *curve, automatic, hashing = points.values()
            axes.plot(*zip(*curve, strict=True), ".-", label="weight from 0 (right) to 20 × even")
            axes.plot(*automatic, "*", markersize=11, label="auto")
            axes.plot(*hashing, "s", label="hashing")
            axes.set(title=name, xlabel="Link traffic", ylabel="Receivers' cost")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    title = "Receivers' cost and link traffic, each ÷ that at weight 0"
    return Table(title, ["Workload", *choices], rows)


def _live(run: Run) -> Table:
    rows = []
    for name, events in _streams(run, run.size(10_000, 200)).items():
        churn = events[load_length(events) :]
        blind = _send(_solved(run, events), churn, BATCH)
        engine, weighted, ratios = _solved(run, events, link_weight="auto"), 0.0, []
        for start in range(0, len(churn), step := len(churn) // CHECKPOINTS):
            weighted += _send(engine, churn[start : start + step], BATCH)
            ratios.append(_live_over_recomputed(engine, run.size(2, 0.01)))
        rows.append([name, weighted / blind, f"{mean(ratios):.3f}", f"{max(ratios):.3f}"])
    columns = "Workload", "Time per event ÷ that at weight 0", "Live ÷ recomputed", "At most"
    return Table('The live plan under "auto", never recomputed after the load', columns, rows)


def _live_over_recomputed(engine: Engine, seconds: float) -> float:
    """Measured on a copy, so that nothing is adopted."""
    copy = Engine({"link_weight": "auto"})
    copy.restore("default", [engine.checkpoint("default")])
    job = copy.begin_recomputation("default", "channels", seconds)
    return 1 + copy.finish_recomputation(job, run_task(job.task)).drift


def _settings(run: Run) -> Table:
    size, engine = run.size(TENFOLD, TINY), Engine()
    events = list(workloads.feed(run.seed, size, churn=0))
    load = _send(engine, events)
    flows = [event["flow"] for event in events if event["type"] == "flow_added"]
    users = [event["user"] for event in events if event["type"] == "user_added"]
    settings = [
        {"link_weight": "auto"},
        {"max_groups": size.groups // 2},
        {"max_group_rate": 800},
        {"max_groups_per_user": 3},
        {"overlap": False},
    ]
    changes = {
        "`plane` on every flow": [
            {"type": "flow_added", "flow": flow, "plane": "AB"[i % 2]}
            for i, flow in enumerate(flows)
        ],
        **{f"`{next(iter(one))}`": [{"type": "network_configured", **one}] for one in settings},
        "`max_rate` on every user": [
            {"type": "user_added", "user": user, "max_rate": 1500} for user in users
        ],
    }
    rows = [[name, _send(engine, change) / load] for name, change in changes.items()]
    return Table("One change after another at tenfold size", ["Change", "Time ÷ first load"], rows)


def main(
    parts: Annotated[list[Part] | None, typer.Argument(help="Default: all.")] = None,
    seed: Annotated[int, typer.Option(min=0)] = 1,
    quick: Annotated[bool, typer.Option(help="Tiny sizes, to see it run.")] = False,
) -> None:
    """Print Markdown tables, and draw docs/plots/link-weight.png."""
    for table in measure(run_for(seed, quick), parts or Part):
        print(table.markdown(), flush=True)


if __name__ == "__main__":
    typer.run(main)
