"""TLS and SASL on the real broker. No secret may be printed, even with debug logs."""

import pytest

from tests.daemon.kafka.deployment import ON_THE_BROKER, PASSWORD, USER
from tests.daemon.processes import as_lines

pytestmark = ON_THE_BROKER


def connection(cluster, listener, mechanism=None, **changes):
    folder = cluster.certificates
    settings = {"": f"127.0.0.1:{cluster.broker.ports[listener]}"}
    if "SSL" in listener:
        settings["_CA_FILE"] = folder / "broker.crt"
    if mechanism:
        settings |= {"_SASL_MECHANISM": mechanism, "_USERNAME": USER, "_PASSWORD": PASSWORD}
    else:
        settings |= {
            "_CERT_FILE": folder / "client.crt",
            "_KEY_FILE": folder / "client.key",
            "_KEY_PASSWORD": PASSWORD,
        }
    settings |= {f"_{name.upper()}": value for name, value in changes.items()}
    env = {f"CASTPLAN_KAFKA{name}": str(value) for name, value in settings.items()}
    return env | {"CASTPLAN_LOG_LEVEL": "debug"}


@pytest.mark.parametrize(
    ("listener", "mechanism"),
    [
        ("SSL", None),
        ("SASL_SSL", "PLAIN"),
        ("SASL_SSL", "SCRAM-SHA-512"),
        ("SASL_PLAINTEXT", "scram-sha-256"),
    ],
)
def test_secured_listeners(kafka, cluster, listener, mechanism):
    env = connection(cluster, listener, mechanism)
    daemon = kafka.start(env=env)
    kafka.sent += kafka.take(50)
    sending = kafka.command("send", "-", stdin=as_lines(kafka.sent), env=env)
    assert sending.returncode == 0, sending.stderr
    kafka.verify()
    assert daemon.stop() == 0
    assert PASSWORD not in daemon.log_text() + sending.stderr.decode()


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256"])
def test_a_wrong_password_stops_the_daemon(kafka, cluster, mechanism):
    env = connection(cluster, "SASL_SSL", mechanism, password=f"not-{PASSWORD}")
    assert "Authentication failed" in kafka.refusal(env=env)
    assert PASSWORD not in kafka.daemons[0].log_text()


@pytest.mark.parametrize(
    ("changes", "status", "cause"),
    [
        ({"ca_file": ""}, 3, "certificate verify failed"),
        ({"key_password": f"not-{PASSWORD}"}, 2, "password is missing or wrong"),
        ({"cert_file": "", "key_file": "", "key_password": ""}, 3, "TLS and SASL settings"),
    ],
)
def test_tls_mistakes_are_named(kafka, cluster, changes, status, cause):
    dumping = kafka.command("dump", env=connection(cluster, "SSL", **changes))
    assert dumping.returncode == status
    assert cause in dumping.stderr.decode()
    assert PASSWORD not in dumping.stderr.decode()
