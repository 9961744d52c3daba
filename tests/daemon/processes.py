"""Real `castplan` processes for tests."""

import json
import os
import signal
import subprocess
import sys
import time
from http.client import HTTPConnection, HTTPException
from typing import NamedTuple
from urllib.parse import urlsplit

import psutil
from prometheus_client.parser import text_string_to_metric_families

from tests.model import check_table

CASTPLAN = (sys.executable, "-m", "castplan")


def wait_until(condition, seconds=120, what=None):
    """Poll `condition` until it gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what or condition}"
        time.sleep(0.02)
    return value


def environment(extra=None):
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("CASTPLAN_")}
    return inherited | (extra or {})


def run_castplan(*arguments, stdin=b"", env=None):
    command = [*CASTPLAN, *map(str, arguments)]
    return subprocess.run(command, input=stdin, capture_output=True, env=environment(env))


def as_lines(events):
    return b"".join(json.dumps(event).encode() + b"\n" for event in events)


def in_network(network, events):
    return [event | {"network": network} for event in events]


class Reply(NamedTuple):
    status: int
    body: bytes
    headers: dict

    def json(self):
        return json.loads(self.body)

    def lines(self):
        assert self.status == 200, self.body
        return [json.loads(line) for line in self.body.splitlines()]


class DaemonProcess:
    """`castplan run` on a free port, its data and log in `folder`. It can be started again.

    It recomputes only on request, unless the flags or `env` say otherwise.
    """

    def __init__(self, folder, *flags, env=None, program=(*CASTPLAN, "run"), token=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.data_dir = folder / "data"
        self.command = [*program, *map(str, flags)]
        self.token = token
        self.env = {
            "CASTPLAN_LISTEN": "127.0.0.1:0",
            "CASTPLAN_DATA_DIR": str(self.data_dir),
            "CASTPLAN_RECOMPUTE_INTERVAL": "0",
            "CASTPLAN_RECOMPUTE_EVERY": "0",
            # On a busy machine, a polite worker would make tests slow.
            "CASTPLAN_WORKER_NICE": "1",
            "CASTPLAN_TOKEN": token or "",
        } | (env or {})
        self._folder = folder
        self._log = None
        self._url = None
        self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, failure, *_):
        self.kill()
        if failure:
            print(self.log_text()[-8000:])

    def start(self):
        self._url = None
        self._log = self._folder / f"daemon-{time.monotonic_ns()}.log"
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                self.command, env=environment(self.env), stdin=subprocess.DEVNULL, stderr=log
            )
        return self

    @property
    def pid(self):
        return self.process.pid

    @property
    def url(self):
        if not self._url:
            self._url = self.wait_for_log("listening")["url"].replace("0.0.0.0", "127.0.0.1")
        return self._url

    def workers(self):
        return psutil.Process(self.pid).children()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        """Send SIGTERM and return the exit status."""
        self.process.send_signal(signal.SIGTERM)
        return self.wait()

    def wait(self):
        return self.process.wait(120)

    def log_text(self):
        return self._log.read_text()

    def logs(self, event=None):
        """The structured log lines since the last start."""
        lines = self.log_text().split("\n")[:-1]
        parsed = [json.loads(line) for line in lines if line.startswith("{")]
        return [line for line in parsed if event in (None, line["event"])]

    def wait_for_log(self, event):
        return self._wait_while_alive(lambda: self.logs(event), f"the log line {event!r}")[0]

    def wait_ready(self):
        def is_ready():
            try:
                return self.get("/readyz").status == 200
            except (OSError, HTTPException):
                return False

        self._wait_while_alive(is_ready, "readiness")
        return self

    def _wait_while_alive(self, condition, what):
        def check():
            status = self.process.poll()
            value = condition()
            assert value or status is None, f"the daemon ended with {status}:\n{self.log_text()}"
            return value

        return wait_until(check, what=what)

    def request(self, method, path, body=None, headers=None):
        bearer = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        connection = HTTPConnection(urlsplit(self.url).netloc, timeout=120)
        try:
            connection.request(method, path, body, bearer | (headers or {}))
            reply = connection.getresponse()
            return Reply(reply.status, reply.read(), dict(reply.headers))
        finally:
            connection.close()

    def get(self, path, headers=None):
        return self.request("GET", path, headers=headers)

    def post(self, body, headers=None):
        return self.request("POST", "/v1/events", body, headers)

    def post_events(self, events):
        """Post events that must all be accepted."""
        reply = self.post(as_lines(events))
        assert (reply.status, reply.json().get("rejected")) == (200, []), reply.body

    def records(self, network="default"):
        """The plan table, by full key."""
        lines = self.get(f"/v1/networks/{network}/records").lines()
        return {line["key"]: line["value"] for line in lines}

    def check_against(self, events):
        """Hold the plans of all networks against all accepted events. Returns the summaries."""
        names = [row["network"] for row in self.get("/v1/networks").json()["networks"]]
        tables = [self.get(f"/v1/networks/{name}/records").lines() for name in names]
        return check_table(events, [record for table in tables for record in table])

    def summary(self, network="default"):
        rows = self.get("/v1/networks").json().get("networks", [])
        return next((row["summary"] for row in rows if row["network"] == network), None)

    def metric(self, name, **labels):
        """The sum of the samples that have these labels, or None if there is none."""
        families = text_string_to_metric_families(self.get("/metrics").body.decode())
        values = [
            sample.value
            for family in families
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None
