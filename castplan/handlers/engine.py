"""Events in, revisions out, for any number of networks. No I/O and no clock."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType

import orjson

from castplan.handlers import adoption, limits, storage
from castplan.handlers.admission import CHECKS
from castplan.handlers.adoption import Job, Measurement
from castplan.handlers.apply import HANDLERS, check_settings, settings_in
from castplan.handlers.dumping import dump_events
from castplan.handlers.errors import RejectedError
from castplan.handlers.events import DEFAULT_NETWORK, Event
from castplan.handlers.parser import check_event
from castplan.handlers.storage import Journal, StateEntry
from castplan.handlers.tasks import Result
from castplan.live.network import Network
from castplan.state.records import SUMMARY, Record
from castplan.state.settings import Settings
from castplan.state.summary import Summary


@dataclass(frozen=True)
class Revision:
    network: str
    records: list[Record]
    """In make-before-break order, the summary last."""
    summary: Summary | None
    """None if the network was removed."""
    event_count: int = 0
    """How many events it answers."""
    moves: dict[str, int] = field(default_factory=dict)
    """By layer: joins and leaves of existing users, changed hops, changed relays."""
    state: StateEntry | None = None
    flows_moved: int = 0
    """Flows that were being sent, and now go to an address that they did not have."""


class Engine:
    """Apply events, then `close_revisions`. Everything else belongs between revisions.

    `defaults` are the settings of a network until its events say otherwise. With `durable`, each
    revision carries the entry to store for `restore`.
    """

    def __init__(
        self,
        defaults: Mapping[str, object] = MappingProxyType({}),
        seed: int = 0,
        durable: bool = False,
    ) -> None:
        self.networks: dict[str, Network] = {}
        self._defaults = Settings()
        if defaults:
            event = check_event({**defaults, "type": "network_configured"})
            self._defaults = Settings(**settings_in(event))
            check_settings(self._defaults)
        self._seed = seed
        self._journals: dict[str, Journal] | None = {} if durable else None
        self._open: dict[str, int] = {}
        """The networks with a revision to close, and the events in each."""
        self._removals: list[Revision] = []
        self._rolling: dict[str, None] = {}
        self._requested: dict[str, None] = {}

    def apply(self, event: Event) -> None:
        """Apply a checked event, or raise `RejectedError` and change nothing."""
        name, kind = event.get("network", DEFAULT_NETWORK), event["type"]
        if kind == "network_removed":
            self._remove(name)
            return
        network = self.networks.get(name) or self._create(name)
        if check := CHECKS.get(kind):
            check(network, event)
        HANDLERS[kind](network, event)
        network.event_count += 1
        if name in self._open:
            self._open[name] += 1
        else:
            self._open[name] = 1
            self.networks[name] = network
            if self._journals is not None and name not in self._journals:
                self._journals[name] = Journal()
        if self._journals is not None:
            self._journals[name].events.append(event)
        if kind == "recompute_requested":
            self._requested[name] = None

    def close_revisions(self) -> list[Revision]:
        """One for each network that changed, or that has a rollout to continue."""
        revisions, self._removals = self._removals, []
        due, self._open = dict.fromkeys(self._rolling, 0) | self._open, {}
        for name, event_count in due.items():
            network = self.networks[name]
            records, summary, moves = network.close_revision(event_count)
            state = self._journals[name].close(network, records) if self._journals else None
            revisions.append(
                Revision(name, records, summary, event_count, moves.by_layer, state, moves.flows)
            )
            if not network.rolling_out:
                self._rolling.pop(name, None)
        return revisions

    @property
    def rolling_out(self) -> bool:
        return bool(self._rolling)

    def is_rolling_out(self, name: str) -> bool:
        return name in self._rolling

    def summary(self, name: str) -> Summary:
        """As last published."""
        summary: Summary = orjson.loads(self.networks[name].table.values[f"{name}/{SUMMARY}"])
        return summary

    def records(self, name: str) -> list[Record]:
        return self.networks[name].table.all()

    def dump(self, name: str) -> Iterator[Event]:
        return dump_events(self.networks[name])

    def checkpoint(self, name: str) -> bytes:
        return storage.checkpoint(self.networks[name])

    def restore(self, name: str, entries: Iterable[bytes]) -> None:
        """Raises `StoredStateError` for damaged or newer state, and then changes nothing."""
        network, journal = storage.restore(name, self._defaults, entries)
        self.forget(name)
        self.networks[name] = network
        if self._journals is not None:
            self._journals[name] = journal
        if network.recompute_requested:
            self._requested[name] = None

    def forget(self, name: str) -> None:
        """Drop a network from memory, publishing nothing."""
        self._removals = [revision for revision in self._removals if revision.network != name]
        self._drop(name)

    def _drop(self, name: str) -> None:
        for table in self.networks, self._open, self._rolling, self._requested, self._journals:
            if table:
                table.pop(name, None)

    def requested(self) -> list[str]:
        """The networks with a `recompute_requested` that no recomputation has taken up yet."""
        return list(self._requested)

    def acknowledge_request(self, name: str) -> None:
        self._requested.pop(name, None)
        if network := self.networks.get(name):
            network.recompute_requested = False

    def begin_recomputation(self, name: str, layer: str, seconds: float) -> Job | None:
        """None if the layer has nothing to compute, or is still rolling out its last result."""
        return adoption.begin(self.networks[name], layer, seconds, self._seed)

    def finish_recomputation(
        self, job: Job, result: Result, *, regardless: bool = False
    ) -> Measurement:
        """With `regardless`, `min_gain` and `max_moves` do not apply."""
        network = job.network
        if self.networks.get(network.name) is not network:
            return Measurement(network.name, job.task.layer, "stale", network.event_count)
        measurement = adoption.finish(job, result, regardless)
        journal = self._journals and self._journals[network.name]
        # Even with the plan kept, there may be a better bound or an answered request to record.
        if (
            measurement.outcome == "adopted"
            or network.summary() != self.summary(network.name)
            or (journal and journal.request_stored != network.recompute_requested)
        ):
            self._open.setdefault(network.name, 0)
        if network.rolling_out:
            self._rolling[network.name] = None
        return measurement

    def _create(self, name: str) -> Network:
        """It is kept only once its first event is accepted."""
        if len(self.networks) >= limits.NETWORKS:
            raise RejectedError(f"network: there can be at most {limits.NETWORKS:,} networks")
        return Network(name, self._defaults)

    def _remove(self, name: str) -> None:
        network, event_count = self.networks.get(name), self._open.get(name, 0) + 1
        self._drop(name)
        if network and network.revision:
            *keys, summary_key = (key for key, _ in network.table.all())
            records: list[Record] = [(key, None) for key in (*reversed(keys), summary_key)]
            self._removals.append(Revision(name, records, None, event_count))
