"""Several daemons in one group."""

import json
import signal

from aiokafka import AIOKafkaProducer

from tests.daemon.kafka.deployment import (
    KINDS,
    ON_THE_BROKER,
    event_stream,
    headers_of,
    shards_of,
)
from tests.daemon.kafka.programs import kcat
from tests.daemon.kafka.proxy import INIT_PRODUCER, PRODUCE
from tests.daemon.processes import wait_until
from tests.driving import event
from tests.model import check_table

pytestmark = ON_THE_BROKER
NETWORKS = ["north", "south", "east", "west", "centre", "edge"]


def networks_of(daemon):
    return {row["network"] for row in daemon.get("/v1/networks").json().get("networks", [])}


def start_sharing(kafka, count, shards):
    """Daemons that have divided the shards evenly and restored them."""
    daemons = [kafka.start() for _ in range(count)]
    wait_until(lambda: [len(shards_of(d) or []) for d in daemons] == [shards // count] * count)
    return [daemon.wait_ready() for daemon in daemons]


def test_daemons_share_networks_and_a_takeover_moves_nobody(kafka):
    kafka.create("events", 4)
    kafka.stream = event_stream(NETWORKS, 400)
    first, second = start_sharing(kafka, 2, 4)
    kafka.feed(600)
    kafka.settle()
    wait_until(lambda: sorted([*networks_of(first), *networks_of(second)]) == sorted(NETWORKS))
    assert networks_of(first)
    assert networks_of(second)
    before, table = kafka.records(), kafka.table()

    first.kill()
    wait_until(lambda: networks_of(second) == set(NETWORKS))
    second.wait_ready()
    assert {k: v for name in NETWORKS for k, v in second.records(name).items()} == table
    assert kafka.records() == before

    with kafka.feeding():
        first.start()
        wait_until(lambda: shards_of(first))
        first.wait_ready()
        assert second.stop() == 0
    kafka.verify()
    assert kafka.read("forwarded") == []


def test_a_paused_owner_that_wakes_is_fenced_and_publishes_nothing(kafka, proxy):
    owner = kafka.start("--kafka", proxy.address).wait_ready()
    standby = kafka.start().wait_ready()
    with proxy.holding(PRODUCE) as hold:
        kafka.feed(100)
        hold.wait_reached()
        owner.process.send_signal(signal.SIGSTOP)
        kafka.feed(100)
        kafka.settle()
        written = len(kafka.read("assignments", "read_uncommitted"))
    restores = len(standby.logs("shard restored"))

    owner.process.send_signal(signal.SIGCONT)
    wait_until(lambda: shards_of(owner) == [])
    owner.wait_ready()
    assert len(kafka.read("assignments", "read_uncommitted")) == written
    assert networks_of(owner) == set()
    kafka.feed(100)
    kafka.verify()
    assert len(standby.logs("shard restored")) == restores, "the new owner is left in peace"


def test_an_owner_paused_as_it_starts_its_writer_publishes_nothing(kafka, proxy):
    kafka.create("events")
    kafka.feed(100)
    with proxy.holding(INIT_PRODUCER) as hold:
        stale = kafka.start("--kafka", proxy.address)
        hold.wait_reached()
        stale.process.send_signal(signal.SIGSTOP)
        owner = kafka.start()
        kafka.settle()
        sends = proxy.requests[PRODUCE]
    # The request now arrives and fences the rightful owner, which has to restore.
    stale.process.send_signal(signal.SIGCONT)
    wait_until(lambda: shards_of(stale) == [])
    with kafka.feeding():
        owner.wait_for_log("commit failed")
    kafka.verify()
    assert proxy.requests[PRODUCE] == sends


def test_events_reach_their_one_owner_however_they_are_partitioned(kafka):
    kafka.create("events", 4)
    kafka.create("more", 3)
    kafka.env["CASTPLAN_EVENTS_TOPIC"] += f",{kafka.topic('more')}"
    daemons = start_sharing(kafka, 2, 4)

    # librdkafka's partitioner: whole streams, each in a partition that Java would not choose.
    kafka.sent += event_stream(NETWORKS, 100)
    lines = "".join(f"{event['network']}|{json.dumps(event)}\n" for event in kafka.sent)
    kcat("-P", "-K|", "-b", kafka.address, "-t", kafka.topic("events"), stdin=lines.encode())
    kafka.verify()
    assert kafka.read("forwarded")

    # No key: every partition of both topics changes every network. Each has its own user and flow,
    # which end up right only if that partition's order is kept.
    places = [("events", n) for n in range(4)] + [("more", n) for n in range(3)]
    for step in range(1, 16):
        for kind, partition in places:
            name = f"{kind}{partition}"
            changes = [
                event("flow_added", flow=name, rate=step),
                event("user_removed", user=name),
                event("preference_added", user=name, flow=name),
            ]
            events = [change | {"network": network} for change in changes for network in NETWORKS]
            kafka.send(events, kind, partition=partition)
        if step == 8:
            daemons[0].kill()
    kafka.settle()
    check_table(kafka.sent, kafka.records())
    homes = {(m.key.partition(b"/")[0], m.partition) for m in kafka.read("assignments")}
    assert len(homes) == len(NETWORKS)

    bad = b'{"network": "north", "type": "node_moved", "node": "absent", "x": 0, "y": 0}'
    origins = {(n, kafka.produce([bad], "more", partition=n)[0].offset) for n in range(3)}
    wait_until(lambda: len(kafka.read("rejected")) == 3)
    reports = [headers_of(message) for message in kafka.read("rejected")]
    assert {report["topic"] for report in reports} == {kafka.topic("more")}
    assert {(int(report["partition"]), int(report["offset"])) for report in reports} == origins


def test_another_shards_open_transaction_holds_up_neither_restore_nor_dump(kafka):
    kafka.create("events", 2)
    kafka.create("assignments", 1, {"cleanup.policy": "compact"})
    kafka.stream = event_stream(NETWORKS, 100)
    daemon = kafka.start().wait_ready()
    kafka.feed(300)
    kafka.settle()
    assert daemon.stop() == 0

    other = kafka.client(AIOKafkaProducer, transactional_id=kafka.name)
    kafka.call(other.begin_transaction())
    for kind in ("assignments", "forwarded", "rejected"):
        kafka.produce([b"never committed"], kind, other, key=b"open", partition=0)
    daemon.start().wait_ready()
    kafka.feed(300)
    wait_until(lambda: all(daemon.summary(name)["events"] == 100 for name in NETWORKS))
    assert kafka.command("dump").returncode == 0
    assert kafka.answered().total() == 300, "readers wait for the open transaction"
    kafka.call(other.abort_transaction())
    kafka.verify()


def test_added_partitions_change_no_owner(kafka):
    kafka.create("events", 2)
    kafka.stream = event_stream(NETWORKS, 200)
    first = kafka.start().wait_ready()
    kafka.feed(300)
    kafka.settle()
    for kind in KINDS:
        kafka.add_partitions(kind, 5)
    kafka.feed(300)
    kafka.settle()

    second = kafka.start().wait_ready()
    assert second.wait_for_log("the number of shards is fixed")["shards"] == 2
    kafka.feed(300)
    assert first.stop() == 0
    kafka.feed(300)
    kafka.verify()
    assert {message.partition for message in kafka.read("events")} > {0, 1}
    assert {message.partition for message in kafka.read("assignments")} == {0, 1}
