"""One broker for all Kafka tests, with a listener for each way of connecting."""

import signal
import subprocess
from pathlib import Path
from shutil import which
from typing import NamedTuple

import pytest

from deploy.kafka.broker import Broker, fetch_jars, free_port, missing_programs
from tests.daemon.kafka.deployment import LIMITED_USER, PASSWORD, USER, Deployment
from tests.daemon.kafka.proxy import Proxy

SHORT_INTERVALS = {
    "group.min.session.timeout.ms": "1000",
    "log.cleaner.backoff.ms": "200",
    "log.initial.task.delay.ms": "100",
    "log.retention.check.interval.ms": "300",
}


class Cluster(NamedTuple):
    broker: Broker
    proxy: Proxy
    certificates: Path


def make_certificates(folder):
    """Self-signed, so each is its own authority. The client's key has a password."""
    for name, protection in [("broker", ["-nodes"]), ("client", ["-passout", f"pass:{PASSWORD}"])]:
        command = (
            f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -days 2 "
            f"-subj /CN={name} -addext subjectAltName=IP:127.0.0.1 "
            f"-keyout {name}.key -out {name}.crt"
        )
        subprocess.run(command.split() + protection, cwd=folder, check=True, capture_output=True)
    pair = (folder / "broker.key").read_text() + (folder / "broker.crt").read_text()
    (folder / "broker.pem").write_text(pair)


def security_properties(certificates):
    module = "org.apache.kafka.common.security"
    users = f'user_{USER}="{PASSWORD}" user_{LIMITED_USER}="{PASSWORD}"'
    unsigned = 'unsecuredLoginStringClaim_sub="broker" unsecuredValidatorRequiredScope="kafka"'
    logins = {
        "oauthbearer": f"{module}.oauthbearer.OAuthBearerLoginModule required {unsigned};",
        "plain": f"{module}.plain.PlainLoginModule required {users};",
        "scram-sha-256": f"{module}.scram.ScramLoginModule required;",
        "scram-sha-512": f"{module}.scram.ScramLoginModule required;",
    }
    return {
        "sasl.enabled.mechanisms": ",".join(logins).upper(),
        "connections.max.reauth.ms": "3600000",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": f"User:ANONYMOUS;User:CN=client;User:{USER}",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": certificates / "broker.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": certificates / "client.crt",
        "ssl.client.auth": "required",
    } | {
        f"listener.name.{listener}.{mechanism}.sasl.jaas.config": login
        for listener in ("sasl_ssl", "sasl_plaintext")
        for mechanism, login in logins.items()
    }


def policy_properties(folder):
    source = Path(__file__).with_name("ManagedPolicy.java")
    compiler = ["javac", "-proc:none", "-J-XX:TieredStopAtLevel=1", "-cp", fetch_jars() / "*"]
    subprocess.run([*compiler, "-d", folder, source], check=True)
    return {f"{kind}.policy.class.name": source.stem for kind in ("create.topic", "alter.config")}


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    if missing := missing_programs() + [name for name in ("javac", "openssl") if not which(name)]:
        pytest.skip(f"a real broker needs a JDK 17, Maven and OpenSSL; not found: {missing}")
    folder = tmp_path_factory.mktemp("kafka")
    make_certificates(folder)
    ports = {name: free_port() for name in ("SSL", "SASL_SSL", "SASL_PLAINTEXT", "RELAYED")}
    with Proxy(ports["RELAYED"]) as proxy:
        broker = Broker(
            folder,
            listeners=ports,
            advertised={"RELAYED": proxy.server_address[1]},
            properties=SHORT_INTERVALS | security_properties(folder) | policy_properties(folder),
            plugins=folder,
            format_options=[
                f"--add-scram=SCRAM-SHA-{bits}=[name={USER},password={PASSWORD}]"
                for bits in (256, 512)
            ],
        )
        broker.start()
        yield Cluster(broker, proxy, folder)
        broker.stop(signal.SIGKILL)


@pytest.fixture
def proxy(cluster):
    return cluster.proxy


@pytest.fixture
def kafka(cluster, tmp_path):
    """Topics and a group of the test's own."""
    with Deployment(cluster.broker.address, tmp_path) as deployment:
        yield deployment
