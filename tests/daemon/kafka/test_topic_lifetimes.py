"""Topics that expire, are purged, or are deleted and made again."""

import json

from tests.daemon.kafka.deployment import ON_THE_BROKER, PURGING_OFTEN, event_stream, paused
from tests.daemon.kafka.proxy import PRODUCE
from tests.daemon.processes import wait_until
from tests.model import check_table

pytestmark = ON_THE_BROKER


def test_the_forwarded_topic_is_mended_never_expires_and_is_purged(kafka):
    kafka.create("events", 2)
    kafka.create("forwarded", 2, {"retention.ms": "1000", "max.message.bytes": "500000"})
    kafka.stream = event_stream(["north", "south"], 100)
    kafka.start(program=PURGING_OFTEN).wait_ready()
    kept = {"retention.ms": "-1", "retention.bytes": "-1", "max.message.bytes": "500000"}
    assert kept.items() <= kafka.settings("forwarded").items()
    kafka.feed(100, partition=1)
    kafka.verify()
    wait_until(lambda: kafka.first_offset("forwarded") >= 50)
    kafka.daemons[0].kill()
    kafka.start()
    kafka.feed(100, partition=1)
    kafka.verify()


def test_a_deleted_assignments_topic_gets_the_whole_plan_again(kafka, proxy):
    def holds_the_plan():
        kafka.settle()
        check_table(kafka.sent, kafka.records())
        assert kafka.settings("assignments")["cleanup.policy"] == "compact"

    kafka.create("events", 2)
    kafka.stream = event_stream(["north", "south"], 200)
    daemon = kafka.start("--kafka", proxy.address).wait_ready()
    kafka.feed(200)
    kafka.settle()
    table = kafka.table()

    kafka.delete("assignments")
    holds_the_plan()
    assert kafka.table() == table
    assert len(kafka.records()) == len(table)

    # With a commit in flight, and made again as the broker does for a consumer.
    daemon.wait_ready()
    with proxy.holding(PRODUCE) as hold:
        kafka.feed(1)
        hold.wait_reached()
        with paused(daemon):
            kafka.delete("assignments")
            kafka.create("assignments")
    holds_the_plan()
    first_summary = next(r for r in kafka.records() if r["key"] == "north/summary/plan")
    assert first_summary["value"]["events"] == 100, "no change comes before the whole plan"

    # While no daemon runs, by something that also writes to it.
    assert daemon.stop() == 0
    kafka.delete("assignments")
    kafka.create("assignments")
    kafka.produce([b'{"groups": ["stale"]}'], "assignments", key=b"north/user/stale")
    daemon.start().wait_ready()
    kafka.feed(50)
    holds_the_plan()


def test_the_offsets_of_another_cluster_are_refused_and_its_state_can_be_dumped(kafka):
    daemon = kafka.start().wait_ready()
    kafka.feed(50)
    kafka.settle()
    assert daemon.stop() == 0
    original = kafka.command("dump").stdout
    commit = json.loads(kafka.read("state")[-1].value)
    here = kafka.call(kafka.admin.describe_cluster())["cluster_id"]
    assert commit["identity"]["cluster_id"] == here

    # As in a mirrored topic, where the record's own offsets are off too.
    commit["identity"]["cluster_id"], commit["start"] = "elsewhere", 1000
    kafka.produce([json.dumps(commit).encode()], "state", key=b"head")
    assert f"cluster elsewhere, and --kafka leads to the cluster {here}" in kafka.refusal()
    copy = kafka.command("dump")
    assert (copy.returncode, copy.stdout) == (0, original)
