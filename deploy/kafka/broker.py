"""A real one-node Apache Kafka on loopback, run from Maven artefacts. Needs Java 17 and Maven.

`make kafka` runs this file; tests and benchmarks start their brokers with the same class.
It is for development: one copy of the data, and a heap and compiler set for a quick start.
"""

import argparse
import base64
import hashlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self
from xml.etree import ElementTree

POM = Path(__file__).resolve().with_name("pom.xml")
CACHE = POM.parents[2] / ".cache" / "kafka"
VERSION = os.environ.get("KAFKA_VERSION") or ElementTree.parse(POM).findtext(".//{*}kafka.version")
START_SECONDS = 180
SECURED = ("SSL", "SASL_SSL", "SASL_PLAINTEXT")

JAVA = [
    "java",
    "-Xmx512m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.dateTimeFormat=HH:mm:ss.SSS",
]
ONE_NODE = {
    "process.roles": "broker,controller",
    "node.id": "1",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "offsets.topic.replication.factor": "1",
    "offsets.topic.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "transaction.state.log.num.partitions": "1",
    "group.initial.rebalance.delay.ms": "0",
    "log.cleaner.dedupe.buffer.size": str(16 << 20),
    # A broker that was killed may register again only when its old session has run out.
    "broker.session.timeout.ms": "4000",
    "broker.heartbeat.interval.ms": "500",
}


class BrokerError(RuntimeError):
    """The broker could not be fetched or started."""


def missing_programs() -> list[str]:
    return [name for name in ("java", "mvn") if shutil.which(name) is None]


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def fetch_jars() -> Path:
    """The folder of the broker's jars, copied from Maven on first use."""
    if missing := missing_programs():
        raise BrokerError(f"a local Kafka needs Java 17 and Maven; not found: {', '.join(missing)}")
    jars = CACHE / f"{VERSION}-{hashlib.sha256(POM.read_bytes()).hexdigest()[:8]}"
    if not jars.exists():
        print(f"Fetching Apache Kafka {VERSION} with Maven (once)", file=sys.stderr)
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            fetched = Path(scratch, "jars")
            options = [f"-Dkafka.version={VERSION}", f"-DoutputDirectory={fetched}"]
            _run(["mvn", "-q", "-B", "-f", str(POM), "dependency:copy-dependencies", *options])
            if not jars.exists():  # another process may have been quicker
                fetched.rename(jars)
    return jars


def _run(command: Sequence[str]) -> None:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise BrokerError(f"{command[0]} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")


def _listeners(ports: Mapping[str, int]) -> str:
    return ",".join(f"{name}://127.0.0.1:{port}" for name, port in ports.items())


class Broker:
    """One KRaft node. Its data stays in `directory`, so it can be stopped and started again.

    `listeners` maps further listeners to ports; SSL, SASL_SSL and SASL_PLAINTEXT speak the protocol
    of their name. `advertised` gives the port that clients are sent to, where it differs.
    `properties` are added to the broker's, and `format_options` go to `kafka-storage format`.
    `plugins` is a folder of Java classes that the properties name.
    """

    def __init__(
        self,
        directory: Path,
        port: int | None = None,
        *,
        listeners: Mapping[str, int] | None = None,
        advertised: Mapping[str, int] | None = None,
        properties: Mapping[str, object] | None = None,
        format_options: Sequence[str] = (),
        plugins: Path | None = None,
    ) -> None:
        self.directory = directory.resolve()
        self.ports = {"PLAINTEXT": port or free_port(), **(listeners or {})}
        self.address = f"127.0.0.1:{self.ports['PLAINTEXT']}"
        self.log = self.directory / "broker.log"
        self.process: subprocess.Popen[bytes] | None = None
        self._advertised = {**self.ports, **(advertised or {})}
        self._properties = properties or {}
        self._format_options = format_options
        self._plugins = [str(plugins)] if plugins else []

    def start(self) -> None:
        """Return once the broker serves clients."""
        java = [*JAVA, "-cp", os.pathsep.join([str(fetch_jars() / "*"), *self._plugins])]
        for port in self.ports.values():
            try:
                socket.create_server(("127.0.0.1", port)).close()
            except OSError as error:
                raise BrokerError(f"cannot listen on port {port}: {error.strerror}") from None
        configuration = str(self._write_configuration())
        if not (self.directory / "data" / "meta.properties").exists():
            cluster = base64.urlsafe_b64encode(b"\0" + uuid.uuid4().bytes[1:]).decode().rstrip("=")
            options = ["-t", cluster, "-c", configuration, *self._format_options]
            _run([*java, "kafka.tools.StorageTool", "format", *options])
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                [*java, "kafka.Kafka", configuration], stdout=log, stderr=subprocess.STDOUT
            )
        deadline = time.monotonic() + START_SECONDS
        while b"Kafka Server started" not in (text := self.log.read_bytes()):
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop(signal.SIGKILL)
                raise BrokerError(f"Kafka did not start:\n{text[-3000:].decode(errors='replace')}")
            time.sleep(0.1)

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        if self.process is not None:
            self.process.send_signal(how)
            self.process.wait()
            self.process = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def _write_configuration(self) -> Path:
        ports = {**self.ports, "CONTROLLER": free_port()}
        protocols = [f"{name}:{name if name in SECURED else 'PLAINTEXT'}" for name in ports]
        properties = {
            **ONE_NODE,
            "controller.quorum.voters": f"1@127.0.0.1:{ports['CONTROLLER']}",
            "listeners": _listeners(ports),
            "advertised.listeners": _listeners(self._advertised),
            "listener.security.protocol.map": ",".join(protocols),
            "log.dirs": (self.directory / "data").as_posix(),
            **self._properties,
        }
        self.directory.mkdir(parents=True, exist_ok=True)
        path = self.directory / "server.properties"
        path.write_text("".join(f"{name}={value}\n" for name, value in properties.items()))
        return path


def main() -> None:
    parser = argparse.ArgumentParser(description="Run Apache Kafka on 127.0.0.1 until Ctrl-C.")
    parser.add_argument("--port", type=int, default=9092)
    parser.add_argument("--data-dir", type=Path, help="keep the data here (default: discard it)")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="castplan-kafka-") as scratch:
        broker = Broker(options.data_dir or Path(scratch), options.port)
        try:
            broker.start()
            print(f"Kafka {VERSION} is ready on {broker.address}; log: {broker.log}", flush=True)
            assert broker.process is not None
            sys.exit(f"Kafka stopped with status {broker.process.wait()}")
        except BrokerError as error:
            sys.exit(str(error))
        except KeyboardInterrupt:
            pass
        finally:
            broker.stop()


if __name__ == "__main__":
    main()
