"""Events in through a real broker, and records out."""

import json
import subprocess
import sys

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.record.default_records import DefaultRecordBatch

from tests.daemon.kafka.deployment import KINDS, ON_THE_BROKER, event_stream, headers_of
from tests.daemon.kafka.programs import EXAMPLES, follow_with_the_example, kcat
from tests.daemon.kafka.proxy import END_TRANSACTION
from tests.daemon.processes import DaemonProcess, as_lines, wait_until
from tests.driving import event
from tests.model import Inputs, check_stream, check_table

pytestmark = ON_THE_BROKER


def test_defaults_with_kcat_and_a_restart_that_moves_nobody(kafka, tmp_path):
    def produce(events):
        kcat("-P", "-b", kafka.address, "-t", "castplan.events", stdin=as_lines(events))
        wait_until(lambda: records()[-1:] and records()[-1]["value"]["events"] == len(sent))

    def records():
        lines = kcat("-CeqJ", "-b", kafka.address, "-t", "castplan.assignments").splitlines()
        messages = map(json.loads, lines)
        return [{"key": m["key"], "value": json.loads(m["payload"] or "null")} for m in messages]

    sent = kafka.take(300)
    kcat("-P", "-b", kafka.address, "-t", "castplan.events", stdin=as_lines(sent))
    with DaemonProcess(tmp_path, "--kafka", kafka.address) as daemon:
        daemon.wait_ready()
        sent.append(event("recompute_requested"))
        produce(sent[-1:])
        wait_until(lambda: len(daemon.logs("recomputed")) == 3, seconds=300)
        assert daemon.metric("castplan_drift_ratio", layer="channels") is not None
        sent += kafka.take(1)
        produce(sent[-1:])
        before, table = records(), daemon.records()

        daemon.kill()
        assert daemon.start().wait_ready().records() == table
        sent.append(event("user_removed", user="nobody"))
        produce(sent[-1:])
        assert [record["key"] for record in records()[len(before) :]] == ["default/summary/plan"]

        sent += kafka.take(300)
        produce(sent[-300:])
        assert daemon.stop() == 0
    check_stream(sent, records())


def test_offsets_are_committed_and_lag_is_reported(kafka, proxy):
    daemon = kafka.start("--kafka", proxy.address).wait_ready()

    def lag():
        return daemon.metric("castplan_consumer_lag", topic=kafka.topic("events"))

    assert {kind: kafka.settings(kind)["cleanup.policy"] for kind in KINDS} == {
        "events": "delete",
        "assignments": "compact",
        "rejected": "delete",
        "state": "compact",
        "forwarded": "delete",
    }
    with proxy.holding(END_TRANSACTION):
        kafka.feed(50)
        wait_until(lambda: lag() == 50)
        assert kafka.records() == []
    kafka.verify()
    wait_until(lambda: lag() == 0)
    offsets = kafka.call(kafka.admin.list_consumer_group_offsets(kafka.name))
    assert offsets[TopicPartition(kafka.topic("events"), 0)].offset == 50


def test_compressed_transactional_and_very_large_input(kafka):
    kafka.start().wait_ready()
    for codec in ("gzip", "lz4", "snappy", "zstd"):
        kafka.feed(50, producer=kafka.client(AIOKafkaProducer, compression_type=codec))
        kafka.sent += kafka.take(50)
        events = as_lines(kafka.sent[-50:])
        kcat("-P", "-z", codec, "-b", kafka.address, "-t", kafka.topic("events"), stdin=events)
    producer = kafka.client(AIOKafkaProducer, transactional_id=kafka.name, max_request_size=8 << 20)
    kafka.call(producer.begin_transaction())
    kafka.produce([as_lines([event("user_added", user="aborted")])], producer=producer)
    kafka.call(producer.abort_transaction())
    kafka.call(producer.begin_transaction())
    larger_than_a_fetch = event("user_added", user="wordy", note="x" * (5 << 20))
    kafka.send([*kafka.take(25), larger_than_a_fetch, *kafka.take(25)], producer=producer)
    kafka.call(producer.commit_transaction())
    kafka.verify()


def test_a_header_name_that_is_not_text_stops_nothing(kafka):
    kafka.create("events")
    producer = kafka.client(AIOKafkaProducer, transactional_id=kafka.name)
    for codec in ("none", "zstd"):
        kafka.call(producer.begin_transaction())
        kafka.produce([as_lines([event("user_added", user="aborted")])], producer=producer)
        kafka.feed(200)
        kafka.sent += kafka.take(100)
        options = "-z", codec, "-H", b"\xff\xfe=1", "-b", kafka.address, "-t", kafka.topic("events")
        kcat("-P", *options, stdin=as_lines(kafka.sent[-100:]))
        kafka.call(producer.abort_transaction())
    daemon = kafka.start()
    kafka.verify()
    assert not daemon.logs("trying again")


def test_bad_events_are_rejected_alone_with_their_bytes_place_and_cause(kafka):
    kafka.create("rejected", settings={"max.message.bytes": "20000"})
    kafka.start().wait_ready()
    causes = {
        None: "null",
        b"": "empty",
        bytes(range(256)): "",
        b'{"type": "flow_added", "flow": "f", "rate": -1}': "rate",
        b'{"type": "link_added", "a": "here", "b": "nowhere"}': "here",
        b"x" * 100_000: "JSON",
    }
    offsets = []
    for value in causes:
        offsets.append(kafka.produce([value], key=b"\xffkey")[0].offset)
        kafka.feed(5)
    kafka.verify()

    rejected = kafka.rejected(len(causes))
    for message, offset, (value, cause) in zip(rejected, offsets, causes.items(), strict=True):
        headers = headers_of(message)
        assert headers["error"]
        assert cause in headers["error"]
        assert (headers["topic"], headers["partition"]) == (kafka.topic("events"), "0")
        assert (int(headers["offset"]), message.key) == (offset, b"\xffkey")
        if len(value or b"") < 20_000:
            assert (message.value, headers.get("truncated")) == (value, None)
    assert headers["truncated"] == "100000"
    assert 15_000 < len(message.value) == message.value.count(b"x") < 20_000


def test_an_event_that_makes_a_record_too_large_is_rejected_alone(kafka):
    kafka.create("assignments", 1, {"cleanup.policy": "compact", "max.message.bytes": "20000"})
    kafka.start().wait_ready()
    flows = [event("flow_added", flow=f"{n:0250}", rate=1, users=["u"]) for n in range(90)]
    kafka.send([event("network_configured", max_groups=1), *flows[:74]])
    kafka.produce([as_lines([flow]) for flow in flows[74:]], key=b"default")
    kafka.send([event("flow_removed", flow=flows[0]["flow"]), flows[-1]])
    kafka.verify()
    causes = [headers_of(message)["error"] for message in kafka.rejected(16)]
    assert len(causes) == 16
    assert all("max.message.bytes" in cause for cause in causes)


def test_send_and_dump(kafka):
    kafka.stream = event_stream(["north", "south"])
    kafka.sent += kafka.take(400)
    lines = as_lines(kafka.sent)
    sending = kafka.command("send", "-", "--kafka-partitions", 3, stdin=b"{}\n" + lines)
    assert sending.returncode == 1
    assert b"line 1" in sending.stderr
    daemon = kafka.start()
    kafka.verify()
    assert kafka.partitions("state") == 3
    assert kafka.read("forwarded") == []

    dumping = kafka.command("dump", "--network", "south")
    assert dumping.returncode == 0, dumping.stderr
    dumped = Inputs(map(json.loads, dumping.stdout.splitlines()))
    given = Inputs(event for event in kafka.sent if event["network"] == "south")
    assert dumped.preferences == given.preferences
    assert dumped.links == given.links
    kafka.feed(10)
    kafka.verify()
    assert len(daemon.logs("shard restored")) == 3, "dump must fence nobody"


def test_send_names_an_event_that_is_too_large_and_sends_the_rest(kafka):
    kafka.create("events", settings={"max.message.bytes": "20000"})
    small, large = event("user_added", user="u"), event("user_added", user="v", note="x" * 30_000)
    sending = kafka.command("send", "-", stdin=as_lines([small, large, small]))
    assert sending.returncode == 1
    assert b"line 2" in sending.stderr
    assert b"max.message.bytes" in sending.stderr
    assert [json.loads(message.value) for message in kafka.read("events")] == [small, small]


def test_the_example_producer_and_consumer(kafka):
    kafka.start().wait_ready()
    producer = [sys.executable, EXAMPLES / "producer.py", kafka.address, kafka.topic("events")]
    subprocess.run(producer, check=True)
    events = [json.loads(message.value) for message in kafka.read("events")]
    assert len(events) == 4
    check_table(events, follow_with_the_example(kafka, "prices", len(events)))


def test_envelopes_and_headers_survive_forwarding_and_output_is_compressed(kafka):
    kafka.create("events", 2)
    kafka.start("--kafka-compression", "zstd").wait_ready()
    attributes = {"specversion": "1.0", "id": "1", "source": "/crm", "type": "user_added"}
    binary = [(f"ce_{name}", value.encode()) for name, value in attributes.items()]
    for network in ("north", "south"):
        structured, plain, framed = ({"network": network, "user": name} for name in "abc")
        kafka.produce([json.dumps(attributes | {"data": structured}).encode()], partition=0)
        kafka.produce([json.dumps(plain).encode()], partition=0, headers=binary)
        kafka.produce([b"\0\0\0\0\7" + as_lines([event("user_added", **framed)])], partition=0)
        kafka.sent += [event("user_added", **fields) for fields in (structured, plain, framed)]
    kafka.verify()
    assert list(kafka.read("forwarded")[1].headers[:4]) == binary

    theirs = [("trace", b"\xff"), ("trace", None)]
    unknown_node = as_lines([event("node_moved", network="south", node="n", x=0, y=0)])
    kafka.produce([unknown_node], partition=0, headers=[*theirs, ("castplan.error", b"earlier")])
    (report,) = wait_until(lambda: kafka.read("rejected"))
    assert list(report.headers[:2]) == theirs
    assert [name for name, _ in report.headers[2:]] == [
        f"castplan.{name}" for name in ("error", "topic", "partition", "offset")
    ]
    assert kafka.batches("assignments")[0].compression_type == DefaultRecordBatch.CODEC_ZSTD
