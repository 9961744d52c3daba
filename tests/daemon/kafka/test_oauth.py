"""SASL OAUTHBEARER, and sessions that expire."""

from pathlib import Path

import pytest

from tests.daemon.kafka.deployment import ON_THE_BROKER
from tests.daemon.kafka.token_server import CLIENT, SECRET, TokenServer
from tests.daemon.processes import as_lines, wait_until

pytestmark = ON_THE_BROKER


@pytest.fixture
def tokens():
    # The broker ends a session when its token expires.
    with TokenServer(seconds=6) as server:
        yield server


def login(cluster, tokens=None, **changes):
    settings = {"url": tokens.url, "client_id": CLIENT, "client_secret": SECRET} if tokens else {}
    settings |= {"scope": "kafka"} | changes
    return {f"CASTPLAN_KAFKA_OAUTH_{name.upper()}": value for name, value in settings.items()} | {
        "CASTPLAN_KAFKA": f"127.0.0.1:{cluster.broker.ports['SASL_PLAINTEXT']}",
        "CASTPLAN_KAFKA_SASL_MECHANISM": "OAUTHBEARER",
        "CASTPLAN_LOG_LEVEL": "debug",
    }


def test_sessions_are_renewed_without_a_restore_or_a_moment_of_unreadiness(kafka, cluster, tokens):
    tokens.is_down = True
    daemon = kafka.start(env=login(cluster, tokens, extensions="logicalCluster=one"))
    assert "answers 503" in daemon.wait_for_log("trying again")["cause"]
    tokens.is_down = False
    daemon.wait_ready()
    failures, issued = len(daemon.logs("trying again")), len(tokens.issued)

    def has_outlived_its_first_sessions():
        assert daemon.get("/readyz").status == 200
        return len(tokens.issued) >= issued + 3

    with kafka.feeding(20):
        wait_until(has_outlived_its_first_sessions)
    kafka.verify(every=10)
    assert (len(daemon.logs("trying again")), daemon.logs("cut off from Kafka")) == (failures, [])
    assert len(daemon.logs("shard restored")) == len(daemon.logs("shards assigned")) == 1
    assert not any(secret in daemon.log_text() for secret in (SECRET, *tokens.issued))


def test_a_token_provider_like_that_of_msk(kafka, cluster):
    env = login(cluster, provider="tests.daemon.kafka.token_server:like_the_msk_signer")
    env["PYTHONPATH"] = str(Path(__file__).parents[3])
    kafka.start(env=env)
    kafka.sent += kafka.take(20)
    assert kafka.command("send", "-", stdin=as_lines(kafka.sent), env=env).returncode == 0
    kafka.verify()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"client_secret": "not-the-secret"}, "answers 401 'invalid_client'"),
        ({"scope": "other"}, "the broker refuses the token"),
    ],
)
def test_a_refused_login_stops_the_daemon(kafka, cluster, tokens, changes, cause):
    assert cause in kafka.refusal(env=login(cluster, tokens, **changes))
    assert "not-the-secret" not in kafka.daemons[0].log_text()
