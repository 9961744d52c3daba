"""Events that take long or never end, and batches that expand without limit."""

import fcntl

import psutil
import pytest
from aiokafka import AIOKafkaProducer

from tests.daemon.kafka.deployment import ON_THE_BROKER, headers_of, patched_daemon, shards_of
from tests.daemon.kafka.proxy import HEARTBEAT
from tests.daemon.processes import as_lines, wait_until
from tests.driving import event

pytestmark = ON_THE_BROKER

# The engine waits at this event for as long as somebody holds the lock on the file $GATE.
SLOW = event("network_configured", max_groups=77)
GATED = patched_daemon("""
import fcntl, os
from castplan.handlers.engine import Engine

def apply(engine, event, apply=Engine.apply):
    if event.get("max_groups") == 77:
        with open(os.environ["GATE"]) as gate:
            fcntl.flock(gate, fcntl.LOCK_SH)
    apply(engine, event)

Engine.apply = apply
""")


@pytest.fixture
def gate(kafka, tmp_path):
    """Closed until the file is closed."""
    with (tmp_path / "gate").open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        kafka.env["GATE"] = file.name
        yield file


def test_a_batch_that_outlasts_the_session_and_commit_timeouts_is_committed(kafka, proxy, gate):
    timeouts = "--kafka-session-timeout", 2, "--kafka-commit-timeout", 2
    owner = kafka.start("--kafka", proxy.address, *timeouts, program=GATED).wait_ready()
    standby = kafka.start().wait_ready()
    kafka.send([SLOW])
    # Two a second, and a transaction times out five seconds after the commit time-out.
    enough = proxy.requests[HEARTBEAT] + 16
    wait_until(lambda: proxy.requests[HEARTBEAT] > enough)
    assert not kafka.answered()
    gate.close()
    kafka.verify()
    assert (shards_of(owner), standby.logs("shard restored")) == ([0], [])
    assert not owner.logs("commit failed")


def test_a_stuck_batch_is_named_hands_over_its_shard_and_can_be_skipped(kafka, gate):
    stuck = kafka.start("--stuck-after", 3, program=GATED).wait_ready()
    kafka.feed(10)
    kafka.settle()
    kafka.produce([as_lines([SLOW])], headers=[("trace", b"7")])
    place = f"{kafka.topic('events')}:0:10"
    slow = stuck.wait_for_log("slow batch")
    assert (slow["offsets"], slow["settings_changed_at"]) == (place, [place])

    kafka.feed(10)
    successor = kafka.start("--kafka-skip-offsets", place, program=GATED)
    kafka.verify()
    assert shards_of(successor) == [0]
    assert stuck.get("/healthz").status == 503
    (report,) = kafka.rejected(1)
    headers = headers_of(report)
    assert (report.value, headers["offset"], headers["trace"]) == (as_lines([SLOW]), "10", "7")
    assert "--kafka-skip-offsets" in headers["error"]

    gate.close()
    wait_until(lambda: shards_of(stuck) == [])
    kafka.feed(10)
    kafka.verify()


def test_a_batch_that_expands_past_the_limit_is_rejected_alone_under_a_memory_cap(kafka):
    daemon = kafka.start().wait_ready()
    kafka.feed(10)
    kafka.settle()
    process = psutil.Process(daemon.pid)
    cap = process.memory_info().vms + (250 << 20)
    process.rlimit(psutil.RLIMIT_AS, (cap, cap))
    codecs = {"gzip": 70, "lz4": 70, "snappy": 70, "zstd": 300}
    for codec, mebibytes in codecs.items():
        producer = kafka.client(AIOKafkaProducer, compression_type=codec, max_request_size=1 << 30)
        kafka.produce([bytes(mebibytes << 20)], producer=producer)
        kafka.feed(10)
    kafka.verify()
    for number, (codec, report) in enumerate(zip(codecs, kafka.rejected(len(codecs)), strict=True)):
        headers = headers_of(report)
        assert f"the {codec} batch expands to more than 67,108,864 bytes" in headers["error"]
        assert int(headers["offset"]) == 10 + 11 * number
    assert not daemon.logs("trying again")


# The daemon seldom looks for cycles of references, so a batch in one would stay for long.
COUNTING_BATCHES = patched_daemon("""
import gc, structlog
from castplan.daemon.kafka.batching import Batcher, KafkaBatch

async def take(batcher, take=Batcher.take):
    batch = await take(batcher)
    count = sum(type(each) is KafkaBatch for each in gc.get_objects())
    structlog.get_logger().info("batches in memory", count=count)
    return batch

Batcher.take = take
gc.disable()
""")


def test_a_batch_leaves_memory_once_it_is_committed(kafka):
    daemon = kafka.start(program=COUNTING_BATCHES).wait_ready()
    for _ in range(12):
        kafka.feed(5)
        kafka.settle()
    counts = [line["count"] for line in daemon.logs("batches in memory")]
    assert len(counts) >= 12
    assert max(counts) <= 4, "the opening batch, the last one, this one and the next"
