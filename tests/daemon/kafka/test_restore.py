"""Restoring from the state topic on a real broker."""

import json
import random
from collections import Counter

from aiokafka import AIOKafkaProducer

from tests.daemon.kafka.deployment import COMPACT, ON_THE_BROKER, event_stream
from tests.daemon.kafka.programs import follow_with_the_example
from tests.daemon.processes import wait_until
from tests.driving import event
from tests.model import check_table

pytestmark = ON_THE_BROKER

EAGER_CLEANING = COMPACT | {
    "segment.ms": "100",
    "min.cleanable.dirty.ratio": "0.0",
    "delete.retention.ms": "0",
}


def has_empty_marker(kafka, kind):
    return any(batch.is_control_batch and not list(batch) for batch in kafka.batches(kind))


def test_restore_after_real_compaction(kafka):
    kafka.stream = event_stream(["idle", "busy"])
    daemon = kafka.start().wait_ready()
    kafka.send([event("user_added", network="gone", user="u")])
    for _ in range(20):
        kafka.feed(40)
        kafka.settle()
    kafka.produce([b'{"type": "network_removed", "network": "gone"}'])
    kafka.sent = kafka.sent[1:]
    wait_until(lambda: "gone" not in kafka.answered())
    written = {message.offset for message in kafka.read("state")}
    assert daemon.stop() == 0

    for kind in ("state", "assignments"):
        leave_an_aborted_transaction(kafka, kind)
        kafka.configure(kind, EAGER_CLEANING)
    daemon.start().wait_ready()

    def is_cleaned():
        kafka.send([event("user_added", network="busy", user="again")])
        kafka.settle()
        return has_empty_marker(kafka, "state") and has_empty_marker(kafka, "assignments")

    wait_until(is_cleaned)
    kafka.configure("assignments", COMPACT)  # so that our own reader misses no deletion
    survivors = {m.offset for m in kafka.read("state", "read_uncommitted")}
    assert len(written - survivors) > len(written) / 3
    daemon.kill()

    tables = daemon.start().wait_ready().records("idle") | daemon.records("busy")
    assert tables == kafka.table()
    kafka.feed(100)
    kafka.settle()
    check_table(kafka.sent, [r for r in kafka.records() if not r["key"].startswith("gone/")])
    idle = [event for event in kafka.sent if event["network"] == "idle"]
    check_table(idle, follow_with_the_example(kafka, "idle", len(idle)))


def leave_an_aborted_transaction(kafka, kind):
    """As a killed owner does. The cleaner empties the marker that aborts it, but keeps it."""
    name = kafka.topic(f"{kind}-killed")
    producer = kafka.client(AIOKafkaProducer, transactional_id=name)
    kafka.call(producer.begin_transaction())
    kafka.produce([b"aborted"] * 50, kind, producer, key=b"aborted")
    kafka.client(AIOKafkaProducer, transactional_id=name)


def incompressible(rng, count):
    return [rng.randbytes(100).hex() for _ in range(count)]


def test_state_far_larger_than_a_message(kafka):
    kafka.create("state", 1, COMPACT | {"max.message.bytes": "20000"})
    daemon = kafka.start().wait_ready()
    names = incompressible(random.Random(1), 4000)
    kafka.send([event("flow_added", flow="f", rate=1, users=names)])
    kafka.feed(20)
    kafka.settle()
    assert sum(len(message.value or b"") for message in kafka.read("state")) > 20 * 20_000
    daemon.kill()
    assert daemon.start().wait_ready().records() == kafka.table()
    kafka.feed(20)
    kafka.verify()


def test_restore_reads_the_state_and_not_the_history(kafka, proxy):
    rng = random.Random(1)
    daemon = kafka.start().wait_ready()
    kafka.send([event("user_added", network="idle", user="u")])
    for _ in range(100):
        kafka.send([event("user_added", user="busy", flows=incompressible(rng, 1000))])
        kafka.settle()
    assert daemon.stop() == 0
    history = sum(len(message.value or b"") for message in kafka.read("state"))

    before = proxy.fetched_bytes
    daemon = kafka.start("--kafka", proxy.address).wait_ready()
    assert proxy.fetched_bytes - before < history / 3
    assert daemon.records("idle") | daemon.records() == kafka.table()
    kafka.verify(every=50)


def test_newer_or_damaged_state_is_refused_and_left_untouched(kafka):
    daemon = kafka.start().wait_ready()
    kafka.feed(100)
    kafka.settle()
    assert daemon.stop() == 0
    latest = {message.key: message.value for message in kafka.read("state")}
    head, chunk = latest[b"head"], latest[b"default/0"]

    def overwrite(chunk, head):
        kafka.produce([chunk], "state", key=b"default/0")
        kafka.produce([head], "state", key=b"head")

    newer = json.dumps(json.loads(head) | {"version": 99}).encode()
    for damage, cause in [
        ((chunk, newer), "format version 99"),
        ((chunk[:-20] + bytes(20), head), "damaged"),
    ]:
        overwrite(*damage)
        length = len(kafka.read("state", "read_uncommitted"))
        assert cause in kafka.refusal()
        assert len(kafka.read("state", "read_uncommitted")) == length
    overwrite(chunk, head)
    kafka.start()
    kafka.feed(100)
    kafka.verify()


def test_dump_saves_what_is_whole_and_names_the_rest(kafka):
    daemon = kafka.start().wait_ready()
    for user in ("first", "second", "third"):
        kafka.send(event("user_added", network=name, user=user) for name in ("a", "b", "c", "d"))
        kafka.settle()
    assert daemon.stop() == 0
    latest = {message.key: message.value for message in kafka.read("state")}
    kafka.produce([latest[b"b/2"][:-1]], "state", key=b"b/2")
    kafka.produce([None], "state", key=b"c/1")
    kafka.produce([b".damaged"], "state", key=b"d/0")
    kafka.produce([b"of another program"], "state", key=b"foreign")
    kafka.produce([latest[b"head"]], "state", key=b"head")

    dumping = kafka.command("dump")
    assert dumping.returncode == 3
    events = map(json.loads, dumping.stdout.splitlines())
    saved = Counter(event["network"] for event in events if event["type"] == "user_added")
    assert saved == {"a": 3, "b": 2, "c": 1}
    for words in "not written by castplan", "as of revision 2", "'c'", "nothing of it was saved":
        assert words in dumping.stderr.decode()
