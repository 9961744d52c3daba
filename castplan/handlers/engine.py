"""Events in, revisions out, for any number of networks. No I/O and no clock."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType

import orjson

from castplan.handlers import adoption, limits, storage
from castplan.handlers.admission import CHECKS
from castplan.handlers.adoption import Job, Measurement
from castplan.handlers.apply import HANDLERS, check_settings, settings_in
from castplan.handlers.control import COMMANDS
from castplan.handlers.dumping import dump_events
from castplan.handlers.errors import RejectedError
from castplan.handlers.events import DEFAULT_NETWORK, Event
from castplan.handlers.parser import check_event
from castplan.handlers.storage import DurableJournal, Journal, StateEntry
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
        self._durable = durable
        self._now: float | None = None
        self._journals: dict[str, Journal] = {}
        self._open: dict[str, int] = {}
        """The networks with a revision to close, and the events in each."""
        self._closed: list[Revision] = []
        """Revisions that an event has ended early."""
        self._watched: dict[str, None] = {}
        """The networks that may need a revision without an event."""
        self._requested: dict[str, None] = {}

    def set_time(self, now: float) -> None:
        """Unix time, for the log and for damping. Without it, a revision counts as a second."""
        self._now = now

    def apply(self, event: Event) -> None:
        """Apply a checked event, or raise `RejectedError` and change nothing."""
        name, kind = event.get("network", DEFAULT_NETWORK), event["type"]
        if kind == "network_removed":
            self._remove(name)
            return
        network = self.networks.get(name) or self._create(name)
        if check := CHECKS.get(kind):
            check(network, event)
        if handler := HANDLERS.get(kind):
            handler(network, event)
        else:
            self._command(network, event)
        network.event_count += 1
        if name in self._open:
            self._open[name] += 1
        else:
            self._open[name] = 1
            if name not in self.networks:
                self.networks[name] = network
                self._journals[name] = DurableJournal() if self._durable else Journal()
        if handler:
            self._journals[name].add(event)

    def close_revisions(self) -> list[Revision]:
        """One for each network that changed, or that has a rollout to continue."""
        revisions, self._closed = self._closed, []
        due, self._open = dict.fromkeys(filter(self._is_due, self._watched), 0) | self._open, {}
        return revisions + [self._close(name, event_count) for name, event_count in due.items()]

    @property
    def rolling_out(self) -> bool:
        return any(map(self.is_rolling_out, self._watched))

    def is_rolling_out(self, name: str) -> bool:
        network = self.networks.get(name)
        return network is not None and network.rolling_out

    def due(self) -> list[str]:
        """The networks for which `close_revisions` would close one even without an event."""
        return list(filter(self._is_due, self._watched))

    def stop_moving(self, name: str, reason: str) -> None:
        """Give up a network's rollouts, and close its next revision only for an event."""
        self.networks[name].rollouts.cancel(reason)
        self._watched.pop(name, None)

    def summary(self, name: str) -> Summary:
        """As last published."""
        summary: Summary = orjson.loads(self.networks[name].table.values[f"{name}/{SUMMARY}"])
        return summary

    def records(self, name: str) -> list[Record]:
        return self.networks[name].table.all()

    def dump(self, name: str) -> Iterator[Event]:
        return dump_events(self.networks[name])

    def checkpoint(self, name: str) -> bytes:
        return storage.checkpoint(self.networks[name], name in self._requested)

    def restore(self, name: str, entries: Iterable[bytes]) -> None:
        """Raises `StoredStateError` for damaged or newer state, and then changes nothing."""
        network, journal = storage.restore(name, self._defaults, entries)
        self.forget(name)
        self.networks[name] = network
        self._journals[name] = journal if self._durable else Journal()
        self._watch(network)
        if journal.requested:
            self._requested[name] = None

    def forget(self, name: str) -> None:
        """Drop a network from memory, publishing nothing."""
        self._closed = [revision for revision in self._closed if revision.network != name]
        self._drop(name)

    def requested(self) -> list[str]:
        """The networks with a `recompute_requested` that no recomputation has taken up yet."""
        return list(self._requested)

    def acknowledge_request(self, name: str) -> None:
        self._requested.pop(name, None)

    def begin_recomputation(self, name: str, layer: str, seconds: float) -> Job | None:
        """None if the layer has nothing to compute, or is still rolling out its last result."""
        return adoption.begin(self.networks[name], layer, seconds, self._seed)

    def finish_recomputation(
        self, job: Job, result: Result, *, regardless: bool = False
    ) -> Measurement:
        """With `regardless`, the operator's brakes and `min_gain` do not apply."""
        network, name = job.network, job.network.name
        if self.networks.get(name) is not network:
            return Measurement(name, job.task.layer, "stale", network.event_count)
        network.control.now = self._now
        measurement = adoption.finish(job, result, regardless)
        # Even with the plan kept, there may be a better bound or an answered request to record.
        if (
            measurement.outcome in ("adopted", "proposed")
            or network.summary() != self.summary(name)
            or self._journals[name].is_behind(network, name in self._requested)
        ):
            self._open.setdefault(name, 0)
        self._watch(network)
        return measurement

    def _command(self, network: Network, event: Event) -> None:
        name, kind = network.name, event["type"]
        if kind == "plan_saved" and name in self._open:
            # What is saved is the plan at this point among the events, however they are batched.
            self._closed.append(self._close(name, self._open.pop(name)))
        network.control.now = self._now
        COMMANDS[kind](network, event)
        if kind == "recompute_requested":
            self._requested[name] = None

    def _close(self, name: str, event_count: int) -> Revision:
        network = self.networks[name]
        network.control.now = self._now
        records, summary, moves = network.close_revision(event_count)
        state = self._journals[name].close(network, records, name in self._requested)
        self._watch(network)
        return Revision(name, records, summary, event_count, moves.by_layer, state, moves.flows)

    def _watch(self, network: Network) -> None:
        if network.rolling_out or network.topology.damped:
            self._watched[network.name] = None
        else:
            self._watched.pop(network.name, None)

    def _is_due(self, name: str) -> bool:
        network = self.networks[name]
        now = -math.inf if self._now is None else self._now
        return network.rolling_out or network.damping.next_timer <= now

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
            self._closed.append(Revision(name, records, None, event_count))

    def _drop(self, name: str) -> None:
        for table in self.networks, self._journals, self._open, self._watched, self._requested:
            table.pop(name, None)
