"""Faults on real processes. Each test ends by holding the committed records against the events."""

import random
import signal

import pytest

from tests.daemon.kafka.deployment import (
    COMPACT,
    ON_THE_BROKER,
    event_stream,
    headers_of,
    paused,
    reason_for_stopping,
)
from tests.daemon.kafka.proxy import END_TRANSACTION, FETCH, PRODUCE
from tests.daemon.processes import as_lines, wait_until
from tests.driving import event

pytestmark = ON_THE_BROKER


def wait_until_unready(daemon, reason):
    def says_so():
        reply = daemon.get("/readyz")
        return reply.status == 503 and reason in reply.body.decode()

    wait_until(says_so, what=f"/readyz to say {reason!r}")


def test_kill_9_at_random_moments(kafka, proxy):
    rng = random.Random(1)
    kafka.create("events", 2)
    kafka.stream = event_stream(["north", "south", "east"])
    daemon = kafka.start("--kafka", proxy.address, "--recompute-every", 100)
    with kafka.feeding(partition=0):
        for _ in range(4):
            daemon.wait_for_log(rng.choice(["shards assigned", "shard restored", "shard restored"]))
            moment = proxy.requests.total() + rng.randrange(80)
            wait_until(lambda moment=moment: proxy.requests.total() >= moment)
            daemon.kill()
            daemon.start()
    kafka.verify()


@pytest.mark.parametrize(
    "api",
    [PRODUCE, END_TRANSACTION],
    ids=["written but not committed", "committed but not told"],
)
def test_kill_9_inside_a_transaction(kafka, proxy, api):
    daemon = kafka.start("--kafka", proxy.address).wait_ready()
    kafka.feed(100)
    kafka.settle()
    with proxy.holding(api, answer_only=True) as hold:
        kafka.feed(100)
        hold.wait_reached()
        daemon.kill()
    kafka.start()
    kafka.feed(100)
    kafka.verify()


def test_broker_down_at_start_and_restarted_mid_stream(kafka, cluster):
    kafka.create("events")
    kafka.feed(100)
    cluster.broker.stop()
    try:
        daemon = kafka.start("--kafka", cluster.proxy.address)
        wait_until_unready(daemon, f"cannot reach Kafka at {cluster.proxy.address}")
        assert daemon.get("/healthz").status == 200
        sending = kafka.command("send", "-", stdin=as_lines([event("user_added", user="u")]))
        assert sending.returncode == 3
        assert b"cannot reach Kafka" in sending.stderr
    finally:
        cluster.broker.start()
    kafka.settle()
    daemon.wait_ready()
    with kafka.feeding():
        kafka.settle()
        with cluster.proxy.holding(END_TRANSACTION) as hold:
            hold.wait_reached()
            cluster.broker.stop(signal.SIGKILL)
        try:
            wait_until_unready(daemon, "Kafka")
        finally:
            cluster.broker.start()
    daemon.wait_ready()
    kafka.feed(100)
    kafka.verify()


def test_a_commit_that_never_answers(kafka, proxy):
    daemon = kafka.start("--kafka", proxy.address, "--kafka-commit-timeout", 1).wait_ready()
    # Once the broker never hears of the commit, and once it commits and we never hear of that.
    for answer_only in (False, True):
        failures = len(daemon.logs("commit failed"))
        with proxy.holding(END_TRANSACTION, answer_only):
            kafka.feed(100)
            wait_until(lambda failures=failures: len(daemon.logs("commit failed")) > failures + 1)
            wait_until_unready(daemon, "shard 0")
        daemon.wait_ready()
        kafka.feed(100)
        kafka.settle()
    assert "did not answer within 1 s" in daemon.logs("commit failed")[0]["cause"]
    kafka.verify()


def test_one_failed_send_aborts_the_whole_transaction(kafka):
    daemon = kafka.start().wait_ready()
    kafka.feed(100)
    kafka.settle()
    # The daemon learns of the new limit only when the broker refuses this rejected event.
    kafka.configure("rejected", {"max.message.bytes": "20000"})
    with paused(daemon):
        kafka.feed(50)
        kafka.produce([b"x" * 50_000])
        kafka.feed(50)
    kafka.verify()
    assert "MessageSizeTooLarge" in daemon.logs("commit failed")[0]["cause"]
    assert len(kafka.rejected(1)) == 1


def test_cut_off_without_an_error(kafka, proxy):
    daemon = kafka.start("--kafka", proxy.address).wait_ready()
    with proxy.holding():
        kafka.feed(100)
        wait_until_unready(daemon, "cut off from Kafka")
        assert daemon.get("/healthz").status == 200
    daemon.wait_ready()
    kafka.verify()


def test_sigterm_during_commit_restore_and_recomputation(kafka, proxy):
    daemon = kafka.start("--kafka", proxy.address).wait_ready()
    with proxy.holding(END_TRANSACTION) as hold:
        kafka.feed(1)
        hold.wait_reached()
        daemon.process.terminate()
        daemon.wait_for_log("stopping")
    assert daemon.wait() == 0
    assert kafka.answered()["default"] == 1, "the commit in flight is finished"
    assert not daemon.logs("commit failed")

    kafka.feed(300)
    with proxy.holding(FETCH) as hold:
        daemon.start()
        hold.wait_reached()
        assert daemon.get("/readyz").status == 503
        assert daemon.stop() == 0

    daemon = kafka.start("--log-level", "debug", "--recompute-interval", 3600)
    wait_until(lambda: daemon.logs("worker ready"), seconds=300)
    (worker,) = daemon.workers()
    worker.suspend()
    kafka.send([event("recompute_requested")])
    daemon.wait_for_log("recomputing")
    kafka.feed(100)
    kafka.settle()
    assert daemon.stop() == 0
    assert not worker.is_running()

    kafka.start()
    kafka.feed(100)
    kafka.verify()


def test_expired_events_stop_the_daemon_until_it_is_told_to_skip_them(kafka, proxy):
    daemon = kafka.start("--kafka", proxy.address).wait_ready()
    kafka.feed(100)
    kafka.settle()
    with proxy.holding(FETCH) as hold:
        hold.wait_reached()
        kafka.produce([as_lines([event("user_added", user="lost")])] * 20)
        kafka.configure("events", {"retention.ms": "1"})
        wait_until(lambda: kafka.first_offset("events") == 120)
    assert "offsets 100 to 119" in reason_for_stopping(daemon)
    kafka.configure("events", {"retention.ms": "-1"})
    kafka.feed(100)
    assert "--kafka-skip-expired" in kafka.refusal()
    assert kafka.answered()["default"] == 100

    daemon = kafka.start("--kafka-skip-expired")
    kafka.verify()
    (gap,) = kafka.rejected(1)
    assert "offsets 100 to 119" in headers_of(gap)["error"]


def test_losing_the_groups_offsets_applies_nothing_twice(kafka):
    daemon = kafka.start().wait_ready()
    kafka.feed(100)
    kafka.settle()
    assert daemon.stop() == 0
    kafka.create("other-state", 1, COMPACT)
    assert "holds no state" in kafka.refusal("--state-topic", kafka.topic("other-state"))
    kafka.start("--kafka-group", f"{kafka.name}-new")
    kafka.feed(100)
    kafka.verify()
