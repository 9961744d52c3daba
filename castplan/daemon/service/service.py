"""The shards that this daemon owns, and what all modes and routes share."""

import asyncio
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from operator import methodcaller
from typing import Protocol

from castplan.daemon.service.baselines import Baselines
from castplan.daemon.service.batch import Store
from castplan.daemon.service.health import Health
from castplan.daemon.service.metrics import Metrics
from castplan.daemon.service.notes import InputNotes
from castplan.daemon.service.observer import Observers, Summary
from castplan.daemon.service.pool import WorkerPool
from castplan.daemon.service.shard import Shard
from castplan.daemon.settings import DaemonSettings
from castplan.errors import FatalError, UsageError
from castplan.handlers.engine import Engine
from castplan.handlers.errors import RejectedError, StoredStateError


class UnknownNetworkError(LookupError):
    def __init__(self, network: str) -> None:
        super().__init__(f"this daemon has no network {network!r}")


class Mode(Protocol):
    """Where events come from and revisions go."""

    name: str

    async def run(self, service: "Service") -> None:
        """Open shards and feed them until `service.stopping`, then drop them and return."""


class Service:
    def __init__(self, settings: DaemonSettings, mode_name: str) -> None:
        self.settings = settings
        self.mode_name = mode_name
        self.stopping = asyncio.Event()
        self.health = Health(settings.stuck_after)
        self.metrics = Metrics(self.health, mode_name)
        self.workers = WorkerPool(settings.workers, settings.worker_nice)
        self.notes = InputNotes()
        self.metrics.registry.register(self.notes)
        self.baselines = Baselines(settings, self.workers, self.stopping)
        self.metrics.registry.register(self.baselines)
        self.observers = Observers([self.metrics, self.notes, self.baselines])
        self._shards: list[Shard] = []
        try:
            self._new_engine()
        except RejectedError as error:
            raise UsageError(str(error)) from None

    def _new_engine(self) -> Engine:
        return Engine(self.settings.network_defaults(), self.settings.seed, durable=True)

    @property
    def shards(self) -> list[Shard]:
        self._shards = [shard for shard in self._shards if not shard.lost.is_set()]
        return self._shards

    async def open_shard(
        self, name: str, store: Store, state: Mapping[str, Sequence[bytes]]
    ) -> Shard:
        shard = Shard(name, self._new_engine(), store, self.health, self.metrics, self.observers)
        try:
            await shard.restore(state)
        except StoredStateError as error:
            raise FatalError(f"cannot restore {name}, which is left as it is: {error}") from error
        self._shards.append(shard)
        return shard

    async def drop_shard(self, shard: Shard) -> None:
        await shard.close()

    def report_lag(self, topic: str, partition: int, lag: int | None) -> None:
        self.observers.tell(methodcaller("on_lag", topic, partition, lag))

    def networks(self) -> list[str]:
        return sorted(network for shard in self.shards for network in shard.summaries)

    def shard_of(self, network: str) -> Shard:
        for shard in self.shards:
            if network in shard.summaries:
                return shard
        raise UnknownNetworkError(network)

    def summary(self, network: str) -> Summary:
        return self.shard_of(network).summaries[network]

    @asynccontextmanager
    async def read(self, network: str) -> AsyncIterator[Engine]:
        """The engine that holds `network`, as committed. Events wait until the block ends."""
        shard = self.shard_of(network)
        async with shard.read() as engine:
            if network not in shard.summaries:
                raise UnknownNetworkError(network)
            yield engine
