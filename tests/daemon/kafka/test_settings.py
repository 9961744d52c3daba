import pytest
from pydantic import ValidationError

from castplan.daemon.kafka.settings import KafkaSettings


def test_lists_and_case_are_read_as_people_write_them():
    settings = KafkaSettings(
        kafka="a:1, [::1]:9092",
        events_topic="one, two",
        kafka_sasl_mechanism="plain",
        kafka_username="user",
        kafka_password="hidden",
    )
    assert (settings.kafka, settings.events_topic) == ("a:1,[::1]:9092", ["one", "two"])
    assert settings.kafka_sasl_mechanism == "PLAIN"
    assert "hidden" not in repr(settings)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"kafka": "localhost"}, "HOST:PORT"),
        ({"kafka": "kafka://localhost:9092"}, "HOST:PORT"),
        ({"kafka": "user:hidden@localhost:9092"}, "HOST:PORT"),
        ({"kafka": "localhost:0"}, "HOST:PORT"),
        ({"kafka": "localhost:99999"}, "HOST:PORT"),
        ({"events_topic": "one two"}, "topic 'one two'"),
        ({"events_topic": "castplan.state"}, "a name of its own"),
        ({"kafka_password": "hidden"}, "SASL needs"),
        ({"kafka_sasl_mechanism": "oauthbearer"}, "OAUTHBEARER needs either"),
        ({"kafka_oauth_client_secret": "hidden"}, "need --kafka-sasl-mechanism OAUTHBEARER"),
        ({"kafka_oauth_url": "https://user:hidden@localhost/token"}, "no user name or password"),
        ({"kafka_oauth_extensions": "pool"}, "NAME=VALUE"),
        ({"kafka_skip_offsets": "17"}, "TOPIC:PARTITION:OFFSET"),
        ({"kafka_skip_offsets": "castplan.events:0:9-3"}, "TOPIC:PARTITION:OFFSET"),
        ({"kafka_skip_offsets": "castplan.event:0:9"}, "not an events topic"),
        ({"kafka_key_password": "hidden"}, "needs --kafka-cert-file"),
    ],
)
def test_mistakes_are_named_and_secrets_are_not(given, cause):
    with pytest.raises(ValidationError, match=cause) as caught:
        KafkaSettings(**given)
    assert "hidden" not in str(caught.value)
