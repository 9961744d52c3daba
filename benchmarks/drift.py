"""How far the live plan drifts if nothing is recomputed after the load."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import mean

import networkx as nx

from benchmarks import workloads
from benchmarks.papers.experiment import Table
from benchmarks.workloads import USUAL, Event, Size, load_length
from castplan.handlers.engine import Engine
from castplan.handlers.offline import recompute
from castplan.handlers.parser import check_event
from castplan.handlers.tasks import run_task
from castplan.live.network import Network

BATCH = 100
CHECKPOINTS = 5


def measure(seed: int, quick: bool) -> Iterator[Table]:
    seconds = 0.02 if quick else 3
    feed = workloads.feed(seed, *((Size(30, 48, 60, 4), 500) if quick else (USUAL, 20_000)))
    radio = workloads.radio(seed, *((40, 500) if quick else (300, 3_000)))
    rows = []
    for name, events, layers in (
        ("feed", feed, ["channels", "trees"]),
        ("radio", radio, ["backbone"]),
    ):
        textbook, drift, moves = defaultdict(list), defaultdict(list), {}
        for engine, moves in _checkpoints(list(events), seconds):  # noqa: B007
            for layer in layers:
                live, recomputed = _recomputed(engine, layer, seconds)
                drift[layer].append(live / recomputed - 1)
                textbook[layer].append(live / _textbook(engine, layer))
        rows += [
            (name, layer, f"{mean(textbook[layer]):.3f}", f"{mean(drift[layer]):.1%}", moves[layer])
            for layer in layers
        ]
    columns = "Workload", "Layer", "Live ÷ textbook from scratch", "Drift", "Moves per event"
    yield Table("The live plan, never recomputed", columns, rows)


def _checkpoints(events: list[Event], seconds: float) -> Iterator[tuple[Engine, dict[str, float]]]:
    engine, start, moves = Engine(), load_length(events), defaultdict(int)
    for event in events[:start]:
        engine.apply(check_event(event))
    engine.close_revisions()
    list(recompute(engine, "default", seconds))
    for count, event in enumerate(events[start:], 1):
        engine.apply(check_event(event))
        if count % BATCH == 0:
            for layer, moved in engine.close_revisions()[0].moves.items():
                moves[layer] += moved
        if count % ((len(events) - start) // CHECKPOINTS) == 0:
            yield engine, {layer: moved / count for layer, moved in moves.items()}


def _recomputed(engine: Engine, layer: str, seconds: float, **method: str) -> tuple[float, float]:
    """The live and the recomputed cost, measured on a copy so that nothing is adopted."""
    copy = Engine(method)
    copy.restore("default", [engine.checkpoint("default")])
    job = copy.begin_recomputation("default", layer, seconds)
    measurement = copy.finish_recomputation(job, run_task(job.task))
    return measurement.live_cost, measurement.recomputed_cost


def _textbook(engine: Engine, layer: str) -> float:
    """FBM for channels; networkx for trees and for the backbone."""
    if layer == "channels":
        return _recomputed(engine, layer, 60, channel_method="fbm")[1]
    network: Network = engine.networks["default"]
    graph = nx.Graph()
    graph.add_nodes_from(network.topology.nodes)
    graph.add_weighted_edges_from((a.name, b.name, k.cost) for a, b, k in network.topology.links())
    parts = [graph.subgraph(part).copy() for part in nx.connected_components(graph)]
    if layer == "backbone":
        return sum(len(nx.connected_dominating_set(part)) for part in parts)
    return sum(
        nx.approximation.steiner_tree(part, terminals).size("weight")
        for tree in network.trees.trees.values()
        for part in parts
        if any(source.name in part for source in tree.sources)
        if (terminals := [n.name for n in {**tree.sources, **tree.receivers} if n.name in part])
    )
