import json
import os
import pty
import socket
import subprocess
from contextlib import suppress

import pytest

from tests.daemon.processes import (
    CASTPLAN,
    DaemonProcess,
    as_lines,
    environment,
    in_network,
    run_castplan,
    wait_until,
)
from tests.driving import event, random_events
from tests.model import Inputs, check_table

pytestmark = pytest.mark.xdist_group("send and dump")

TOKEN = "correct-horse-battery"
WITH_TOKEN = {"CASTPLAN_TOKEN": TOKEN}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with DaemonProcess(tmp_path_factory.mktemp("send"), token=TOKEN) as process:
        yield process.wait_ready()


def send_from_pipe(url, *flags):
    command = [*CASTPLAN, "send", "-", "--url", url, *flags]
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, bufsize=0, env=environment()
    )


@pytest.mark.slow
def test_rejected_events_are_named_by_their_line_in_the_file(daemon, tmp_path):
    good = in_network("lines", random_events(1, 4500))
    bad = [event("link_added", network="lines", a="[b]no[/b]", b="x"), event("flow_added", rate=1)]
    text = json.dumps([*good[:4000], *bad, *good[4000:]], indent=1)
    starts = [number for number, line in enumerate(text.splitlines(), 1) if line == " {"]
    (file := tmp_path / "events.json").write_text(text, "utf-16")
    # The flag wins over the variable that names the other kind of target.
    env = WITH_TOKEN | {"CASTPLAN_KAFKA": daemon.url.removeprefix("http://")}
    sent = run_castplan("send", file, "--url", daemon.url, env=env)
    *named, total = sent.stderr.decode().splitlines()
    assert (sent.returncode, sent.stdout) == (1, b"")
    assert total == "events: 4,500 accepted, 2 rejected"
    assert sorted(line.split(": ")[1] for line in named) == [f"line {n}" for n in starts[4000:4002]]
    assert b"[b]no[/b]" in sent.stderr
    check_table(good, daemon.get("/v1/networks/lines/records").lines())


def test_a_terminal_shows_progress(daemon, tmp_path):
    padded = event("node_joined", network="progress", node="a", note="x" * 1000)
    (file := tmp_path / "events.jsonl").write_bytes(as_lines([padded] * 3000))
    screen, terminal = pty.openpty()
    command = [*CASTPLAN, "send", file, "--url", daemon.url]
    env, shown = environment(WITH_TOKEN | {"TERM": "xterm"}), b""
    with subprocess.Popen(command, stderr=terminal, env=env) as sending, suppress(OSError):
        os.close(terminal)
        while chunk := os.read(screen, 4096):
            shown += chunk
    os.close(screen)
    assert sending.returncode == 0
    assert b"MB" in shown
    assert daemon.summary("progress")["events"] == 3000


@pytest.mark.slow
def test_a_pipe_is_sent_as_it_comes_and_outlasts_a_crash(tmp_path):
    events = random_events(2, 6000)
    with DaemonProcess(tmp_path) as daemon, send_from_pipe(daemon.wait_ready().url) as sending:
        daemon.env["CASTPLAN_LISTEN"] = daemon.url.removeprefix("http://")
        sending.stdin.write(as_lines(events[:1]))
        wait_until(daemon.summary)
        sending.stdin.write(as_lines(events[1:3000]))
        daemon.kill()
        daemon.start()
        assert sending.communicate(as_lines(events[3000:]))[1].endswith(b"accepted, 0 rejected\n")
        daemon.check_against(events)


def test_a_refusal_ends_send_though_its_pipe_stays_open(daemon):
    with send_from_pipe(daemon.url) as sending:
        sending.stdin.write(as_lines([event("node_joined", node="a")]))
        assert sending.wait(120) == 3
        (message,) = sending.stderr.read().decode().splitlines()
    assert "CASTPLAN_TOKEN" in message
    assert "lines 1 to 1 are not stored" in message


def test_no_daemon_is_said_so():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        url = f"127.0.0.1:{reserved.getsockname()[1]}"
        sent = run_castplan("send", "-", "--url", url, "--retry-for", 0)
    assert sent.returncode == 3
    assert f"no answer from a daemon at http://{url}" in sent.stderr.decode()


def facts(events):
    inputs = Inputs(events)
    rates = {name: (flow["rate"], flow.get("source")) for name, flow in inputs.flows.items()}
    return rates, set(inputs.users), inputs.preferences, set(inputs.nodes), inputs.links


@pytest.mark.slow
def test_a_daemon_and_its_directory_give_the_same_dump(daemon):
    events = in_network("..", random_events(3, 400))
    daemon.post_events(events)
    served = run_castplan("dump", "--url", daemon.url, env=WITH_TOKEN)
    stored = run_castplan("dump", "--data-dir", daemon.data_dir, "--network", "..")
    assert (served.returncode, stored.returncode) == (0, 0)
    dumped = [json.loads(line) for line in stored.stdout.splitlines()]
    assert stored.stdout in served.stdout
    assert facts(dumped) == facts(events)
    daemon.post_events(copy := in_network("copy", dumped))
    check_table(copy, daemon.get("/v1/networks/copy/records").lines())


@pytest.mark.slow
def test_dump_names_what_is_missing(daemon, tmp_path):
    unknown = run_castplan("dump", "--data-dir", daemon.data_dir, "--network", "other")
    assert (unknown.returncode, unknown.stdout) == (2, b"")
    assert b"no network 'other'" in unknown.stderr
    assert b"holds no castplan.sqlite3" in run_castplan("dump", "--data-dir", tmp_path).stderr
    assert list(tmp_path.iterdir()) == []
