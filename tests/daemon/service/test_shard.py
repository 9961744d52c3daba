"""A shard over a store in memory, with faults put into the engine and the store."""

import asyncio
import io
import threading

import pytest
from structlog.testing import capture_logs

from castplan.daemon.service.batch import NO_EVENTS, Batch
from castplan.daemon.service.observer import Observer
from castplan.daemon.service.service import Service, UnknownNetworkError
from castplan.daemon.service.shard import ShardLostError
from castplan.daemon.settings import DaemonSettings
from castplan.formats.event_files import read_events
from castplan.handlers.apply import HANDLERS
from castplan.live.control.rollouts import Rollouts
from castplan.live.network import Network
from tests.daemon.processes import as_lines, in_network
from tests.driving import decoded, event, random_events
from tests.handlers.drifting import drifted
from tests.model import check_stream

POISON = event("node_joined", node="poison")
STREAM = [
    item
    for pair in zip(random_events(1, 150), in_network("b", random_events(2, 150)), strict=True)
    for item in pair
]


class MemoryStore:
    max_record_bytes = None

    def __init__(self):
        self.records, self.failure = [], None
        self.open, self.reached = asyncio.Event(), asyncio.Event()
        self.open.set()

    async def commit(self, revisions, rejections, batch):
        self.reached.set()
        await self.open.wait()
        if self.failure:
            raise self.failure
        self.records += decoded(record for revision in revisions for record in revision.records)


def batch_of(events):
    return Batch(list(read_events(io.BytesIO(as_lines(events)))))


@pytest.fixture
def store():
    return MemoryStore()


@pytest.fixture
def service():
    with capture_logs():
        yield Service(DaemonSettings(), "test")


@pytest.fixture
async def shard(service, store):
    shard = await service.open_shard("shard", store, {})
    await shard.submit(batch_of(STREAM[:100]))
    return shard


async def begin_commit(shard, store):
    store.open.clear()
    store.reached.clear()
    submitting = asyncio.create_task(shard.submit(batch_of(STREAM[100:])))
    await store.reached.wait()
    return submitting


def fail_while_applying(monkeypatch):
    join = HANDLERS["node_joined"]

    def half_apply(network, item):
        join(network, item)
        if item["node"] == "poison":
            raise ZeroDivisionError

    monkeypatch.setitem(HANDLERS, "node_joined", half_apply)


def fail_while_closing(monkeypatch):
    close = Network.close_revision

    def half_close(network, *arguments):
        closed = close(network, *arguments)
        if "poison" in network.topology.nodes:
            raise ZeroDivisionError
        return closed

    monkeypatch.setattr(Network, "close_revision", half_close)


@pytest.mark.parametrize("inject", [fail_while_applying, fail_while_closing])
@pytest.mark.parametrize("places", [[0], [200], [77, 78, 150]], ids=str)
async def test_an_engine_fault_costs_only_its_event(shard, store, monkeypatch, inject, places):
    inject(monkeypatch)
    events = STREAM[100:]
    for number, place in enumerate(places):
        events.insert(place, POISON | {"network": ["default", "b", "new"][number]})
    unlinkable = event("link_added", a="x", b="y")
    rejections = await shard.submit(batch_of([*events, unlinkable]))
    assert [rejection.index for rejection in rejections] == [*places, len(events)]
    assert "ZeroDivisionError" in rejections[0].cause
    assert set(check_stream(STREAM, store.records)) == set(shard.summaries) == {"default", "b"}


async def test_a_fault_after_a_removal_in_the_same_batch(shard, store, monkeypatch):
    fail_while_applying(monkeypatch)
    again = [event("network_removed"), event("node_joined", node="a")]
    assert len(await shard.submit(batch_of([*again, POISON]))) == 1
    check_stream(STREAM[:100] + again, store.records)


async def test_a_record_too_large_for_the_store_costs_only_its_event(service, store):
    store.max_record_bytes = 2000
    shard = await service.open_shard("shard", store, {})
    flows = [event("flow_added", flow=f"{n:0200}", rate=1, users=["u"]) for n in range(10)]
    events = [event("network_configured", max_groups=1), *flows, event("node_joined", node="a")]
    (rejection,) = await shard.submit(batch_of(events))
    assert (rejection.index, rejection.network) == (10, "default")
    assert "at most 2000" in rejection.cause
    check_stream(events[:10] + events[11:], store.records)


async def test_readers_wait_for_a_commit_even_if_its_caller_left(service, shard, store):
    async def read():
        async with service.read("b") as engine:
            return engine.summary("b")["events"], len(store.records)

    submitting = await begin_commit(shard, store)
    submitting.cancel()
    reading = asyncio.create_task(read())
    for _ in range(20):
        await asyncio.sleep(0)
    assert service.summary("b")["events"] == 50
    assert not reading.done()
    store.open.set()
    assert await reading == (150, len(store.records))
    check_stream(STREAM, store.records)


async def test_after_a_failed_commit_nothing_more_is_committed_or_shown(service, shard, store):
    store.failure = OSError("no room")
    for batch in batch_of(STREAM[100:200]), batch_of(STREAM[200:]), NO_EVENTS:
        with pytest.raises(ShardLostError, match="no room"):
            await shard.submit(batch)
        store.failure = None
    assert service.networks() == []
    assert service.metrics.registry.get_sample_value("castplan_revision", {"network": "b"}) is None
    check_stream(STREAM[:100], store.records)


async def test_a_batch_cancelled_half_way_loses_the_shard(shard, store):
    submitting = asyncio.create_task(shard.submit(batch_of(STREAM[100:])))
    await asyncio.sleep(0)
    submitting.cancel()
    with pytest.raises(ShardLostError):
        await shard.submit(NO_EVENTS)
    check_stream(STREAM[:100], store.records)


async def test_a_dropped_shard_finishes_its_commit_and_a_broken_observer_stops_nothing(
    service, shard, store
):
    class Broken(Observer):
        def on_commit(self, *_):
            raise ZeroDivisionError

    service.observers.insert(0, Broken())
    (await begin_commit(shard, store)).cancel()
    asyncio.get_running_loop().call_later(0.01, store.open.set)
    await service.drop_shard(shard)
    check_stream(STREAM, store.records)
    assert shard.failure is None
    with pytest.raises(UnknownNetworkError):
        service.summary("b")


async def test_the_event_loop_runs_while_an_event_takes_long(service, shard, monkeypatch):
    loop, reached, release = asyncio.get_running_loop(), asyncio.Event(), threading.Event()

    def wait_for_the_loop(network, item):
        loop.call_soon_threadsafe(reached.set)
        assert release.wait(60)

    monkeypatch.setitem(HANDLERS, "node_left", wait_for_the_loop)
    submitting = asyncio.create_task(shard.submit(batch_of([event("node_left", node="a")])))
    await reached.wait()
    assert service.summary("b")["events"] == 50
    assert not shard.is_due
    release.set()
    assert await submitting == []


@pytest.mark.parametrize("culprit", ["event", "rollout"])
async def test_a_fault_ends_a_rollout_only_if_the_rollout_is_at_fault(
    service, store, monkeypatch, culprit
):
    driver = drifted(max_moves=2)
    driver.measure("channels")
    driver.send()
    shard = await service.open_shard("shard", store, driver.stored)
    fail_while_closing(monkeypatch)
    if culprit == "rollout":
        monkeypatch.setattr(Rollouts, "start", lambda *_: 1 / 0)
    item = POISON if culprit == "event" else event("node_joined", node="a")
    rejections = await shard.submit(batch_of([item | {"network": "b"}]))
    assert len(rejections) == shard.is_rolling_out("default") == (culprit == "event")
