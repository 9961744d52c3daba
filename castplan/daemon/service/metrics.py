"""Prometheus metrics.

Nothing is done per event but counting types. A network's gauges are read from its last summary
at each scrape, and leave with it. No label names a user, a flow or a node.
"""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version

import prometheus_client as prometheus
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from castplan.daemon.service.batch import Batch, Rejection
from castplan.daemon.service.health import Health
from castplan.daemon.service.observer import Observer, Summary
from castplan.handlers.adoption import Measurement
from castplan.handlers.engine import Revision
from castplan.handlers.events import EVENT_TYPES
from castplan.live.layer import LAYERS

_BATCH_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300)
_SEARCH_BUCKETS = (0.01, 0.1, 0.5, 1, 2.5, 5, 10, 30, 60, 300)
_UNREADABLE = "unreadable"

_OBJECTS = ("groups", "users", "flows", "nodes", "links")
_SUMMARY_FIELDS = {
    "channel_cost": "channel_cost",
    "tree_cost": "tree_cost",
    "revision": "revision",
    "channel_floor": "channel_floor",
    "unwanted_traffic": "unwanted_traffic",
    "unreachable_nodes": "unreachable",
    "late_nodes": "late",
    "overloaded_links": "overloaded_links",
    "link_traffic": "link_traffic",
    "link_weight": "link_weight",
    "waiting_preferences": "waiting_preferences",
    "absent_users": "absent_users",
    "damped_links": "damped_links",
    "frozen": "frozen",
    "rolling_out": "rolling_out",
}

# Name: labels after `network`, and help.
_NETWORK_METRICS: dict[str, tuple[tuple[str, ...], str]] = {
    "live_cost": (("layer",), "Cost of the published plan, with any weighted link traffic."),
    "lower_bound": (("layer",), "No plan for this revision costs less."),
    "recomputed_cost": (("layer",), "Cost of the latest recomputation."),
    "drift_ratio": (("layer",), "Live cost / recomputed cost - 1, before adoption."),
    "last_recomputation_timestamp_seconds": (("layer",), "When drift was last measured."),
    "moves_total": (("layer",), "Changes that the plan asked of the network."),
    "recomputations_total": (("layer", "outcome"), "Recomputations of one layer."),
    "revision": ((), "The last committed revision."),
    "channel_cost": ((), "Cost of the channels alone, whatever link_weight is."),
    "tree_cost": ((), "Cost of the trees alone, whatever link_weight is."),
    "channel_floor": ((), "Channel cost if nobody received an unwanted flow."),
    "unwanted_traffic": ((), "Rate delivered to users who do not want it."),
    "unreachable_nodes": ((), "Subscriber nodes that a source cannot reach, over all groups."),
    "late_nodes": ((), "Subscriber nodes beyond max_delay, over all groups."),
    "overloaded_links": ((), "Links that carry more than their capacity."),
    "link_traffic": ((), "Rate times link cost, over all links that packets cross."),
    "link_weight": ((), "What a unit of link traffic is worth in channel cost."),
    "waiting_preferences": ((), "Preferences for flows that do not exist."),
    "absent_users": ((), "Users at nodes that are not there."),
    "damped_links": ((), "Links that came back and have not yet proved steady."),
    "frozen": ((), "1 while the plan makes no optional change."),
    "rolling_out": ((), "1 while an adopted, approved or saved plan has steps left."),
    "flow_moves_total": ((), "Times that a flow went to another address."),
    "proposal_waiting_seconds": (("layer",), "How long a proposal has waited for the operator."),
    "broken_limits": (("limit",), "Places where the plan breaks an operator's limit."),
    "objects": (("kind",), "Size of the network and its plan."),
}


def costs_and_bounds(summary: Summary) -> dict[str, tuple[float, float]]:
    """What each layer minimises, which is also what its recomputations measure."""
    return {
        "backbone": (summary["backbone_size"], summary["backbone_bound"]),
        "channels": (
            summary.get("channel_objective", summary["channel_cost"]),
            summary.get("channel_objective_bound", summary["channel_bound"]),
        ),
        "trees": (summary.get("tree_objective", summary["tree_cost"]), summary["tree_bound"]),
    }


@dataclass
class _Figures:
    summary: Summary
    moves: Counter[str] = field(default_factory=Counter)
    flow_moves: int = 0
    outcomes: Counter[tuple[str, str]] = field(default_factory=Counter)
    measured: dict[str, tuple[Measurement, float]] = field(default_factory=dict)

    def samples(self) -> Iterator[tuple[str, tuple[str, ...], float | None]]:
        # A summary that an earlier release stored lacks the newer fields.
        summary = {"frozen": False, "rolling_out": False, **self.summary}
        for name, key in _SUMMARY_FIELDS.items():
            yield name, (), summary.get(key)
        yield "flow_moves_total", (), self.flow_moves
        for proposal in self.summary.get("proposals", ()):
            waited = time.time() - (proposal["since"] or time.time())
            yield "proposal_waiting_seconds", (proposal["layer"],), max(0.0, waited)
        for kind in _OBJECTS:
            yield "objects", (kind,), self.summary[kind]
        for limit, count in self.summary["broken_limits"].items():
            yield "broken_limits", (limit,), count
        for layer, (cost, bound) in costs_and_bounds(self.summary).items():
            yield "live_cost", (layer,), cost
            yield "lower_bound", (layer,), bound
            yield "moves_total", (layer,), self.moves[layer]
        for layer, (measurement, when) in self.measured.items():
            yield "recomputed_cost", (layer,), measurement.recomputed_cost
            yield "drift_ratio", (layer,), measurement.drift
            yield "last_recomputation_timestamp_seconds", (layer,), when
        for labels, count in self.outcomes.items():
            yield "recomputations_total", labels, count


class Metrics(Observer, Collector):
    def __init__(self, health: Health, mode_name: str) -> None:
        prometheus.disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = prometheus.CollectorRegistry()
        self._health = health
        self._build = {"version": version("castplan"), "mode": mode_name}
        self._networks: dict[str, _Figures] = {}
        self._lag: dict[tuple[str, int], int] = {}
        # Counters start at 0, or Prometheus would miss their first rise.
        self._accepted = Counter(dict.fromkeys(EVENT_TYPES, 0))
        self._rejected = Counter(dict.fromkeys([*EVENT_TYPES, _UNREADABLE], 0))
        self._faults = Counter(commit=0, engine=0, worker=0)
        self.apply_seconds = self._histogram("apply_seconds", "Engine time of a batch.")
        self.commit_seconds = self._histogram("commit_seconds", "Time to commit a batch.")
        self._publish = self._histogram(
            "event_to_publish_seconds", "From the oldest event of a batch to its commit."
        )
        self._search = self._histogram(
            "recomputation_seconds", "Duration of one layer's recomputation.", ["layer"]
        )
        for layer in LAYERS:
            self._search.labels(layer)
        prometheus.ProcessCollector(registry=self.registry)
        self.registry.register(self)

    def _histogram(self, name: str, text: str, labels: Sequence[str] = ()) -> prometheus.Histogram:
        buckets = _SEARCH_BUCKETS if labels else _BATCH_BUCKETS
        return prometheus.Histogram(
            name, text, labels, "castplan", registry=self.registry, buckets=buckets
        )

    def count_fault(self, kind: str) -> None:
        self._faults[kind] += 1

    def count_recomputation(self, network: str, layer: str, outcome: str, seconds: float) -> None:
        self._search.labels(layer).observe(seconds)
        if figures := self._networks.get(network):
            figures.outcomes[layer, outcome] += 1

    def on_open(self, network: str, summary: Summary) -> None:
        self._networks[network] = _Figures(summary)

    def on_commit(
        self, revisions: Sequence[Revision], rejections: Sequence[Rejection], batch: Batch
    ) -> None:
        for revision in revisions:
            if revision.summary is not None:
                if revision.network not in self._networks:
                    self.on_open(revision.network, revision.summary)
                figures = self._networks[revision.network]
                figures.summary = revision.summary
                figures.moves.update(revision.moves)
                figures.flow_moves += revision.flows_moved
        if batch.entries:
            self._publish.observe(max(0.0, time.time() - batch.arrived))
            self._accepted.update([entry.event["type"] for entry in batch.entries if entry.event])
        for rejection in rejections:
            event = batch.entries[rejection.index].event
            self._rejected[event["type"] if event else _UNREADABLE] += 1
            if event:
                self._accepted[event["type"]] -= 1

    def on_measurement(self, measurement: Measurement, seconds: float) -> None:
        network, layer = measurement.network, measurement.layer
        self.count_recomputation(network, layer, measurement.outcome, seconds)
        if network in self._networks and measurement.is_measured:
            self._networks[network].measured[layer] = (measurement, time.time())

    def on_lag(self, topic: str, partition: int, lag: int | None) -> None:
        if lag is None:
            self._lag.pop((topic, partition), None)
        else:
            self._lag[topic, partition] = lag

    def on_forget(self, network: str) -> None:
        self._networks.pop(network, None)

    def collect(self) -> Iterator[Metric]:
        yield from self._collect_daemon()
        families = {
            name: family(name, text, "network", *labels)
            for name, (labels, text) in _NETWORK_METRICS.items()
        }
        for network, figures in self._networks.items():
            for name, labels, value in figures.samples():
                if value is not None:
                    families[name].add_metric([network, *labels], value)
        yield from families.values()

    def _collect_daemon(self) -> Iterator[Metric]:
        build = family("build_info", "Always 1.", *self._build)
        build.add_metric(list(self._build.values()), 1)
        ready = family("ready", "1 if /readyz succeeds.")
        ready.add_metric([], not self._health.reasons)
        events = family("events_total", "Committed events.", "type", "outcome")
        for outcome, counts in (("accepted", self._accepted), ("rejected", self._rejected)):
            for kind, count in counts.items():
                events.add_metric([kind, outcome], count)
        faults = family("faults_total", "Failures that the daemon recovered from.", "kind")
        for kind, count in self._faults.items():
            faults.add_metric([kind], count)
        lag = family("consumer_lag", "Offsets not yet committed.", "topic", "partition")
        for (topic, partition), count in self._lag.items():
            lag.add_metric([topic, str(partition)], count)
        yield from (build, ready, events, faults, lag)


def family(name: str, text: str, *labels: str) -> CounterMetricFamily | GaugeMetricFamily:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    return kind(f"castplan_{name}", text, labels=labels)
