"""When tokens are fetched. The logins themselves are tested on the broker."""

from types import SimpleNamespace

import pytest

from castplan.client.kafka import oauth
from castplan.client.kafka.settings import KafkaClientSettings
from castplan.errors import UsageError


def provider(name):
    settings = KafkaClientSettings(kafka_sasl_mechanism="OAUTHBEARER", kafka_oauth_provider=name)
    return oauth.TokenProvider(settings)


async def test_a_token_is_renewed_halfway_and_outlasts_a_failure_until_it_expires(monkeypatch):
    async def fetch():
        if not answers:
            raise RuntimeError("no credentials")
        return answers.pop(0), 1000 * (now + 100)

    answers, now = ["first", "second"], 0
    monkeypatch.setattr(oauth, "time", SimpleNamespace(monotonic=lambda: now, time=lambda: now))
    monkeypatch.setattr(oauth, "fetch", fetch, raising=False)
    tokens = provider(f"{oauth.__name__}:fetch")
    for now, expected in (0, "first"), (49, "first"), (50, "second"), (149, "second"):  # noqa: B007
        assert await tokens.token() == expected
    now = 150
    with pytest.raises(OSError, match="no credentials"):
        await tokens.token()


@pytest.mark.parametrize("name", ["absent:token", "os:absent", "os:sep", "not a name"])
def test_a_provider_that_cannot_be_called_is_a_usage_error(name):
    with pytest.raises(UsageError, match="--kafka-oauth-provider"):
        provider(name)
