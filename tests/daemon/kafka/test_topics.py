"""Topics that exist already are checked."""

import pytest

from castplan.client.kafka.connections import Clients
from castplan.client.kafka.settings import KafkaClientSettings
from castplan.client.kafka.topics import open_topics
from castplan.errors import FatalError
from tests.daemon.kafka.deployment import COMPACT, KINDS, ON_THE_BROKER
from tests.daemon.processes import wait_until

pytestmark = ON_THE_BROKER


def prepare(kafka, **options):
    async def create_and_check():
        async with open_topics(settings, Clients(settings)) as topics:
            await topics.create(settings.topics)
            await topics.check(settings.topics)

    names = {f"{kind}_topic": kafka.topic(kind) for kind in KINDS}
    settings = KafkaClientSettings(kafka=kafka.address, **names, **options)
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
    kafka.call(kafka.admin.delete_topics([kafka.topic("events")]))
    wait_until(lambda: not kafka.partitions("events"))
    assert "was read up to offset 100 but now ends at 0" in kafka.refusal()
    kafka.start("--events-topic", kafka.topic("new")).wait_ready()
    kafka.feed(100, kind="new")
    kafka.verify()
