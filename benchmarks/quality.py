"""How good a full computation is: beside textbook methods, lower bounds and published optima."""

import csv
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

from benchmarks import workloads
from benchmarks.commands import castplan, on_events
from benchmarks.papers.experiment import Table
from benchmarks.workloads import Event, Size

SECONDS = {"channels": 10, "trees": 5, "backbone": 3}
COST = {"channels": "channel_cost", "trees": "tree_cost", "backbone": "backbone_size"}
BOUND = {"channels": "channel_bound", "trees": "tree_bound", "backbone": "backbone_bound"}
TEXTBOOK = {
    "channels": ("--channel-method", "fbm"),
    "trees": ("--tree-method", "kmb"),
    "backbone": ("--backbone-method", "removal"),
}
PUBLIC_GROUPS = 16


def generated(seed: int, quick: bool) -> Iterator[Table]:
    count, nodes = (1, 40) if quick else (3, 1000)
    seeds = range(seed, seed + count)
    feed = Size(4, 48, 60, 4) if quick else Size(4, 400, 2000, 32)
    sets = [
        ("channels", "Che and Lloyd's setting", [workloads.case_study(s) for s in seeds]),
        ("channels", "feed", [workloads.feed(s, feed, churn=0) for s in seeds]),
        ("trees", f"planar, {nodes:,} nodes", [workloads.one_group(s, nodes) for s in seeds]),
        ("backbone", f"radio, {nodes:,} nodes", [_mesh(s, nodes) for s in seeds]),
    ]
    rows = []
    for layer, title, streams in sets:
        ratios, gaps = [], []
        for events in map(list, streams):
            seconds = 0.05 if quick else SECONDS[layer]
            ours = on_events("solve", events, "--time-limit", seconds).summary
            theirs = on_events("solve", events, "--time-limit", seconds, *TEXTBOOK[layer]).summary
            ratios.append(ours[COST[layer]] / theirs[COST[layer]])
            gaps.append(ours[COST[layer]] / ours[BOUND[layer]])
        rows.append((layer, title, TEXTBOOK[layer][1], f"{mean(ratios):.3f}", f"{mean(gaps):.3f}"))
    columns = "Layer", "Input", "Textbook method", "castplan ÷ textbook", "castplan ÷ its bound"
    yield Table("Full computation on generated inputs", columns, rows)


def public(folder: Path, quick: bool) -> Iterator[Table]:
    """Files listed in an `index.csv` with `file` and `best` columns, and `user item` lists.

    A listed file with terminals is a Steiner instance, and one without is a backbone instance.
    The lists are the `.txt` files of folders that have no index.
    """
    gaps = defaultdict(list)
    for index in sorted(folder.rglob("index.csv")):
        for row in csv.DictReader(index.read_text().splitlines()):
            events = list(castplan("import", index.parent / row["file"]).lines())
            layer = "trees" if any(e["type"] == "flow_added" for e in events) else "backbone"
            summary = on_events(
                "solve", events, "--time-limit", 0.05 if quick else SECONDS[layer]
            ).summary
            best = float(row["best"])
            gaps[layer].append((summary[COST[layer]] / best - 1, summary[BOUND[layer]] / best))
    rows = [
        (
            layer,
            len(found),
            f"{mean(gap for gap, _ in found):.3%}",
            sum(gap < 1e-9 for gap, _ in found),
            f"{mean(bound for _, bound in found):.3f}",
        )
        for layer, found in gaps.items()
    ]
    if rows:
        columns = "Layer", "Files", "Mean above best", "At best or below", "Bound ÷ best"
        yield Table("Full computation on public instances", columns, rows)
    lists = [p for p in sorted(folder.rglob("*.txt")) if not (p.parent / "index.csv").exists()]
    if lists:
        columns = "File", "castplan ÷ FBM", "castplan ÷ hashing"
        rows = [_interests(path, 0.05 if quick else SECONDS["channels"]) for path in lists]
        yield Table(f"Channels on public interests, {PUBLIC_GROUPS} groups", columns, rows)


def _interests(path: Path, seconds: float) -> tuple[str, ...]:
    events = list(castplan("import", path, "--set", f"max_groups={PUBLIC_GROUPS}").lines())
    ours, *others = (
        on_events("solve", events, "--time-limit", seconds, "--channel-method", method).summary
        for method in ("castplan", "fbm", "hash")
    )
    return path.stem, *(f"{ours['channel_cost'] / other['channel_cost']:.3f}" for other in others)


def _mesh(seed: int, nodes: int) -> list[Event]:
    kinds = "network_configured", "node_joined"
    return [event for event in workloads.radio(seed, nodes, churn=0) if event["type"] in kinds]
