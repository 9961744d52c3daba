"""Requests that are cut, unanswered, duplicated or delayed, and transactions that are torn."""

import json
import random

from tests.daemon.kafka.deployment import (
    COMPACT,
    ON_THE_BROKER,
    event_stream,
    patched_daemon,
    reason_for_stopping,
)
from tests.daemon.kafka.proxy import (
    DELAYED,
    END_TRANSACTION,
    FAULTS,
    IN_A_TRANSACTION,
    INIT_PRODUCER,
    REPLAYED,
)
from tests.daemon.processes import wait_until
from tests.driving import event
from tests.model import Inputs, check_table

pytestmark = ON_THE_BROKER

SMALL = {"max.message.bytes": "20000"}
OF_SHARD_0, OF_SHARD_1 = "north", "south"


def test_no_fault_of_any_request_loses_or_doubles_an_event(kafka, proxy):
    kafka.create("events", 2)
    kafka.stream = event_stream([OF_SHARD_0, OF_SHARD_1], 1000)
    late_start = proxy.inject(INIT_PRODUCER, DELAYED)
    no_backoff = patched_daemon("import castplan.daemon.kafka.owner as o; o._LONGEST_PAUSE = 0")
    daemon = kafka.start("--kafka", proxy.address, program=no_backoff).wait_ready()
    late_start.wait_done()
    for api in IN_A_TRANSACTION:
        for kind in FAULTS:
            fault = proxy.inject(api, kind)
            while not fault.done.is_set():
                kafka.feed(6, partition=0)
                kafka.settle()
    kafka.verify(every=5)
    assert kafka.read("forwarded")
    assert not daemon.logs("torn transaction; going back to the last whole commit")


def long_names(count, network):
    rng = random.Random(count)
    return [
        event("user_added", user=rng.randbytes(100).hex(), flows=["f"], network=network)
        for _ in range(count)
    ]


def mishandle_a_commit_before_a_large_one(kafka, proxy, kind, events):
    """The large transaction takes many Produce requests, so a late EndTxn can land inside it."""
    fault = proxy.inject(END_TRANSACTION, kind)
    with proxy.holding(END_TRANSACTION) as hold:
        kafka.send([event("flow_added", flow="f", rate=1, network=OF_SHARD_0)], partition=0)
        hold.wait_reached()
        kafka.send(events, partition=0)
        wait_until(lambda: (kafka.daemons[0].metric("castplan_consumer_lag") or 0) > len(events))
    fault.wait_done()


def test_a_late_end_of_transaction_does_not_commit_half_of_the_next(kafka, proxy):
    kafka.create("events", 2)
    kafka.create("forwarded", 2, SMALL)
    kafka.start("--kafka", proxy.address).wait_ready()
    mishandle_a_commit_before_a_large_one(kafka, proxy, DELAYED, long_names(500, OF_SHARD_1))
    kafka.verify()
    assert len(kafka.read("forwarded")) == 500


def test_after_a_torn_transaction_the_last_whole_commit_is_restored(kafka, proxy):
    kafka.create("state", 1, COMPACT | SMALL)
    daemon = kafka.start("--kafka", proxy.address).wait_ready()
    events = long_names(300, OF_SHARD_0) + long_names(200, "new")
    mishandle_a_commit_before_a_large_one(kafka, proxy, REPLAYED, events)
    daemon.wait_for_log("torn transaction; going back to the last whole commit")
    assert daemon.wait_for_log("publishing the plan again")["records"] > 10
    kafka.settle()
    daemon.kill()
    tables = daemon.start().wait_ready().records(OF_SHARD_0) | daemon.records("new")
    assert tables == kafka.table()
    check_table(kafka.sent, kafka.records())
    assert not daemon.logs("torn transaction; going back to the last whole commit")


def test_a_torn_transaction_that_forwarded_events_is_refused_and_can_be_dumped(kafka, proxy):
    kafka.create("events", 2)
    kafka.create("state", 2, COMPACT | SMALL)
    daemon = kafka.start("--kafka", proxy.address).wait_ready()
    # A producer's first write to a topic waits for metadata, and would miss the first Produce.
    kafka.send(long_names(2, OF_SHARD_1), partition=0)
    kafka.settle()
    events = long_names(1, OF_SHARD_1) + long_names(300, OF_SHARD_0)
    mishandle_a_commit_before_a_large_one(kafka, proxy, REPLAYED, events)
    assert "would apply it twice" in reason_for_stopping(daemon)
    dumping = kafka.command("dump", "--network", OF_SHARD_0)
    assert dumping.returncode == 0, dumping.stderr
    dumped = Inputs(map(json.loads, dumping.stdout.splitlines()))
    assert (list(dumped.flows), dumped.preferences) == (["f"], set())
