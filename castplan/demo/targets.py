"""Where the demo's events go: its own daemon, another one over HTTP, or Kafka."""

import io
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import orjson

from castplan.client.http import DaemonClient
from castplan.client.kafka.send import EventSender
from castplan.client.sender import post_events
from castplan.client.waiting import in_thread
from castplan.daemon.embedded.mode import EmbeddedMode
from castplan.daemon.service.observer import Observer
from castplan.daemon.service.service import Service
from castplan.demo.scenario import Event
from castplan.demo.story import RefusedError, Target
from castplan.formats.event_files import read_events
from castplan.handlers.adoption import Measurement
from castplan.handlers.events import Entry
from castplan.live.layer import LAYERS
from castplan.state.records import as_line
from castplan.state.summary import WaitingProposal

RETRY_SECONDS = 30


class OwnDaemon(Target, Observer):
    """The daemon in this process. It also tells what the events did, as the daemon measured it."""

    def __init__(self, mode: EmbeddedMode, service: Service, say: Callable[[str], None]) -> None:
        self._mode = mode
        self._service = service
        self._say = say
        self._drifts: dict[str, list[str]] = {}
        """For each network that is being recomputed, what has been measured so far."""
        service.observers.append(self)

    async def send(self, events: Sequence[Event]) -> None:
        for event in events:
            if event["type"] == "recompute_requested":
                self._drifts[event["network"]] = []
        for rejection in await self._mode.submit(_entries(events)):
            _refuse(rejection.index, rejection.cause)
        for network in (event["network"] for event in events if event["type"] == "node_left"):
            summary = self._service.summary(network)
            self._say(
                f"  {network}: the trees healed in that revision, at a cost of "
                f"{summary['tree_cost']:,.0f}, with {summary['unreachable']} nodes unreachable"
            )

    async def prepare(self) -> None:
        await in_thread(self._compile_solvers)

    def _compile_solvers(self) -> None:
        from castplan.solvers.compiling import compilers, expecting, is_compiled

        if missing := [layer for layer in LAYERS if not is_compiled(layer)]:
            self._say(
                "Recomputations wait until the solvers are compiled, for about half a minute. "
                "Meanwhile the live rules keep the plans, and the charts show their costs."
            )
        with expecting(missing):
            for layer in missing:
                compilers.wait_for(layer)
                if is_compiled(layer):
                    self._say(f"  the {layer} solver is ready")

    async def busiest_relays(self, network: str) -> list[str]:
        async with self._service.read(network) as engine:
            return rank_relays(map(as_line, engine.records(network)))

    async def proposals(self, network: str) -> list[WaitingProposal]:
        return list(self._service.summary(network)["proposals"])

    def is_recomputing(self) -> bool:
        return bool(self._drifts)

    def on_measurement(self, measurement: Measurement, seconds: float) -> None:
        drifts = self._drifts.get(measurement.network)
        if drifts is None:
            return
        if measurement.is_measured:
            outcome = "" if measurement.outcome == "kept" else f" ({measurement.outcome})"
            drifts.append(f"{measurement.layer} {measurement.drift:z.1%}{outcome}")
        if measurement.layer == LAYERS[-1]:
            self._say(f"  {measurement.network} drift: {', '.join(drifts)}")
            del self._drifts[measurement.network]


class OtherDaemon(Target):
    def __init__(self, client: DaemonClient) -> None:
        self._client = client

    async def send(self, events: Sequence[Event]) -> None:
        await in_thread(lambda: post_events(self._client, _entries(events), RETRY_SECONDS, _refuse))

    async def busiest_relays(self, network: str) -> list[str]:
        records = await in_thread(lambda: self._client.get(f"/v1/networks/{network}/records"))
        return rank_relays(records.splitlines())

    async def proposals(self, network: str) -> list[WaitingProposal]:
        reply = await in_thread(lambda: self._client.get(f"/v1/networks/{network}/proposals"))
        return list(self._client.field(reply, "proposals"))


class KafkaTopic(Target):
    def __init__(self, sender: EventSender) -> None:
        self._sender = sender

    async def send(self, events: Sequence[Event]) -> None:
        await self._sender.send(_entries(events))


def rank_relays(records: Iterable[bytes]) -> list[str]:
    """The relays among these lines of records, by the number of branches that they feed."""
    relays = []
    branches: Counter[str] = Counter()
    for record in map(orjson.loads, records):
        _, kind, name = record["key"].split("/", 2)
        if kind == "relay":
            relays.append(name)
        elif kind == "hop":
            branches[name.partition("/")[2]] += len(record["value"]["children"])
    return sorted(relays, key=lambda relay: (-branches[relay], relay))


def _entries(events: Sequence[Event]) -> list[Entry]:
    return list(read_events(io.BytesIO(b"\n".join(map(orjson.dumps, events)))))


def _refuse(_: int, cause: str) -> None:
    raise RefusedError(f"the daemon rejected an event of the demo: {cause}")
