"""Creating topics, and checking those that exist."""

import pytest
from aiokafka.protocol.admin import CreateTopicsRequest_v3

from castplan.client.kafka.connections import Clients
from castplan.client.kafka.settings import KafkaClientSettings
from castplan.client.kafka.topics import open_topics
from castplan.errors import FatalError
from tests.daemon.kafka.deployment import (
    COMPACT,
    KINDS,
    ON_THE_BROKER,
    Deployment,
    reason_for_stopping,
)
from tests.daemon.kafka.proxy import CREATE_TOPICS, body_of

pytestmark = ON_THE_BROKER

FOR_READERS = {"delete.retention.ms": "604800000", "min.compaction.lag.ms": "3600000"}


def prepare(kafka, /, **options):
    async def create_and_check():
        async with open_topics(settings, Clients(settings)) as topics:
            await topics.create(settings.topics)
            await topics.amend(settings.topics)
            await topics.check(settings.topics)

    names = {f"{kind}_topic": kafka.topic(kind) for kind in KINDS}
    settings = KafkaClientSettings(**{"kafka": kafka.address} | names | options)
    kafka.call(create_and_check())


@pytest.mark.parametrize(
    ("kind", "settings", "advice"),
    [
        ("state", {"cleanup.policy": "delete"}, "Set cleanup.policy=compact"),
        ("assignments", {"cleanup.policy": "compact,delete"}, "Set cleanup.policy=compact"),
        ("events", COMPACT, "Set cleanup.policy=delete"),
        ("forwarded", COMPACT, "Set cleanup.policy=delete"),
        ("rejected", {"max.message.bytes": "2000"}, "raise it to at least"),
    ],
)
def test_settings_that_would_lose_data_are_refused(kafka, kind, settings, advice):
    kafka.create(kind, 1, settings)
    with pytest.raises(FatalError, match=f"{kafka.topic(kind)} .*{advice}"):
        prepare(kafka)


def test_a_topic_that_a_consumer_made_is_compacted_only_while_empty(kafka):
    kafka.create("assignments")
    kafka.create("state")
    kafka.produce([b"somebody's data"], "state")
    with pytest.raises(FatalError, match=kafka.topic("state")):
        prepare(kafka)
    assert kafka.settings("assignments")["cleanup.policy"] == "compact"
    assert kafka.settings("state")["cleanup.policy"] == "delete"


def test_the_brokers_reason_for_not_creating_a_topic_is_shown(kafka):
    with pytest.raises(FatalError, match=r"cannot create topic .*replication factor"):
        prepare(kafka, kafka_replicas=3)


def test_too_few_partitions_to_forward_to_are_refused(kafka):
    kafka.create("events", 3)
    kafka.create("forwarded", 2)
    assert "has 2 partitions and needs 3" in kafka.refusal()


def test_an_events_topic_made_anew_is_not_taken_for_the_old_one(kafka):
    daemon = kafka.start().wait_ready()
    kafka.feed(100)
    kafka.settle()
    assert daemon.stop() == 0
    kafka.delete("events")
    assert "was read up to offset 100 but now ends at 0" in kafka.refusal()
    kafka.produce([b"{}"] * 101)
    assert "deleted and created again, so offset 100" in kafka.refusal()
    kafka.start("--events-topic", kafka.topic("new")).wait_ready()
    kafka.feed(100, kind="new")
    kafka.verify()


def test_new_topics_take_the_brokers_replication_and_suit_lagging_readers(kafka, proxy):
    prepare(kafka, kafka=proxy.address, kafka_client_id="team-a")
    request = proxy.latest[CREATE_TOPICS]
    assert request.removesuffix(body_of(request)).endswith(b"team-a")
    ((_, _, replicas, *_),) = CreateTopicsRequest_v3.decode(body_of(request)).create_topic_requests
    assert replicas == -1
    assert FOR_READERS.items() <= kafka.settings("assignments").items()
    assert kafka.settings("forwarded")["retention.ms"] == "-1"


@pytest.mark.parametrize("tuning", [{}, {"delete.retention.ms": "5000"}])
def test_an_existing_assignments_topic_is_mended_unless_somebody_tuned_it(kafka, tuning):
    kafka.create("assignments", 1, COMPACT | tuning)
    prepare(kafka)
    expected = tuning | {"min.compaction.lag.ms": "0"} if tuning else FOR_READERS
    assert (COMPACT | expected).items() <= kafka.settings("assignments").items()


def test_a_policy_that_caps_and_forbids_settings_does_not_stop_the_start(cluster, tmp_path):
    with Deployment(cluster.broker.address, tmp_path, prefix="managed") as kafka:
        kafka.create("state")
        kafka.start().wait_ready()
        kafka.feed(20)
        kafka.verify()
        assert {kafka.settings(kind)["max.message.bytes"] for kind in KINDS} == {str(8 << 20)}
        assert FOR_READERS.items() <= kafka.settings("assignments").items()


def test_with_creation_off_no_topic_is_made_or_changed(kafka):
    kafka.create("forwarded")
    cause = kafka.refusal("--no-kafka-create-topics")
    assert f"{kafka.topic('state')} (cleanup.policy=compact" in cause
    assert [kind for kind in KINDS if kafka.partitions(kind)] == ["forwarded"]

    unclean = {"unclean.leader.election.enable": "true"}
    for kind, settings in ("events", unclean), ("rejected", {}), ("state", COMPACT):
        kafka.create(kind, 1, settings)
    kafka.create("assignments", 1, COMPACT)
    daemon = kafka.start("--no-kafka-create-topics").wait_ready()
    assert kafka.settings("forwarded")["retention.ms"] != "-1"
    assert "retention.ms=-1" in {line["set"] for line in daemon.logs("topic needs a setting")}
    few_copies, lagging_leader = daemon.logs("losing a broker could lose commits")
    assert "min.insync.replicas=2" in few_copies["cause"]
    assert lagging_leader["topics"] == [kafka.topic("events")]

    # The test broker creates a topic for any client that asks about it carelessly.
    kafka.delete("events")
    assert "these topics are missing" in reason_for_stopping(daemon)
    assert not kafka.partitions("events")
