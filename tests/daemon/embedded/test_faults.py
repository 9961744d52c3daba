"""Faults of an embedded daemon, on real processes. Each ends by holding records against events."""

import resource
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import psutil
import pytest

from castplan.daemon.embedded.database import FILE_NAME
from tests.daemon.embedded.killing import kill_repeatedly
from tests.daemon.processes import DaemonProcess, as_lines, in_network, wait_until
from tests.driving import event, random_events

EVENTS = random_events(1, 600)
FIRST, LATER = EVENTS[:300], EVENTS[300:]


@pytest.fixture
def daemon(tmp_path):
    with DaemonProcess(tmp_path, "--stuck-after", 0.2) as process:
        process.wait_ready().post_events(FIRST)
        yield process


@contextmanager
def holding(daemon, statement):
    """Another connection to the file: a reader blocks commits, and a writer blocks all."""
    with closing(sqlite3.connect(daemon.data_dir / FILE_NAME, isolation_level=None)) as connection:
        connection.executescript(f"{statement}; SELECT count(*) FROM entries;")
        yield


@contextmanager
def blocked_commit(daemon):
    with ThreadPoolExecutor() as pool, holding(daemon, "BEGIN"):
        posting = pool.submit(daemon.post, as_lines(LATER))
        wait_until(lambda: "committing" in str(daemon.get("/healthz").json()["reasons"]))
        yield posting


@pytest.mark.slow
def test_acknowledged_events_survive_kills(tmp_path):
    with DaemonProcess(tmp_path) as daemon:
        assert kill_repeatedly(daemon, kills=4, seed=7)["events"] > 0


@pytest.mark.slow
def test_a_restart_moves_nobody_and_a_removed_network_stays_removed(daemon):
    daemon.post_events(in_network("gone", FIRST))
    daemon.post_events([event("network_removed", network="gone")])
    before = daemon.records()
    assert daemon.stop() == 0
    assert daemon.start().wait_ready().records() == before
    daemon.post_events(LATER)
    daemon.check_against(EVENTS)


@pytest.mark.slow
def test_sigterm_during_restore(daemon):
    daemon.kill()
    with holding(daemon, "BEGIN EXCLUSIVE"):
        daemon.start().wait_for_log("restoring")
        assert daemon.get("/readyz").json() == {"ready": False, "reasons": ["restoring"]}
        assert daemon.metric("castplan_ready") == 0
        assert daemon.get("/healthz").status == 200
        assert daemon.get("/v1/networks").status == 503
        assert daemon.get("/v1/networks/default/records").status == 503
        assert daemon.stop() == 0
    daemon.start().wait_ready().check_against(FIRST)


@pytest.mark.slow
def test_sigterm_lets_a_commit_finish_and_answers_it(daemon):
    with blocked_commit(daemon) as posting:
        assert daemon.get("/healthz").status == 503
        assert daemon.summary()["events"] == len(FIRST)
        daemon.process.send_signal(signal.SIGTERM)
        daemon.wait_for_log("stopping")
        assert daemon.get("/readyz").status == 503
    assert posting.result().json()["accepted"] == len(LATER)
    assert daemon.wait() == 0
    daemon.start().wait_ready().check_against(EVENTS)


@pytest.mark.slow
def test_sigterm_gives_up_on_a_commit_that_never_ends(tmp_path):
    with DaemonProcess(tmp_path, "--stuck-after", 0.1, "--stop-timeout", 0.2) as daemon:
        daemon.wait_ready().post_events(FIRST)
        with blocked_commit(daemon) as posting:
            assert daemon.stop() == 3
        assert posting.result().status == 503
        assert "--stop-timeout" in daemon.logs("cannot go on")[0]["cause"]
        daemon.start().wait_ready().check_against(FIRST)


@pytest.mark.slow
def test_a_full_disk_refuses_events_until_there_is_room(daemon):
    before, process = daemon.records(), psutil.Process(daemon.pid)
    size, unlimited = (daemon.data_dir / FILE_NAME).stat().st_size, resource.RLIM_INFINITY
    large = [event("flow_added", flow=f"{n:0200}", rate=1) for n in range(500)]
    process.rlimit(resource.RLIMIT_FSIZE, (size + 8192, unlimited))
    reply = daemon.post(as_lines(large))
    assert (reply.status, reply.headers["Retry-After"]) == (503, "1")
    assert daemon.wait_ready().records() == before
    assert daemon.metric("castplan_faults_total", kind="commit") == 1
    process.rlimit(resource.RLIMIT_FSIZE, (unlimited, unlimited))
    daemon.post_events(large)
    daemon.kill()
    daemon.start().wait_ready().check_against(FIRST + large)


@pytest.mark.slow
def test_a_second_daemon_on_the_directory_is_refused(daemon, tmp_path):
    with DaemonProcess(tmp_path / "second", "--data-dir", daemon.data_dir) as second:
        assert second.wait() == 3
        assert "another daemon is using" in second.logs("cannot go on")[0]["cause"]
    daemon.post_events(LATER)
    daemon.check_against(EVENTS)


@pytest.mark.slow
def test_a_damaged_or_newer_store_is_refused_and_left_untouched(daemon):
    assert daemon.stop() == 0
    path = daemon.data_dir / FILE_NAME
    sound = path.read_bytes()
    newer = sound[:60] + (2).to_bytes(4) + sound[64:]
    altered = sound.replace(b'"rate":7', b'"rate":8', 1)
    for content, cause in (newer, "format version 2"), (altered, "checksum"):
        path.write_bytes(content)
        files = {file: file.read_bytes() for file in daemon.data_dir.iterdir()}
        assert daemon.start().wait() == 3
        assert cause in daemon.logs("cannot go on")[0]["cause"]
        assert {file: file.read_bytes() for file in daemon.data_dir.iterdir()} == files
    path.write_bytes(sound)
    daemon.start().wait_ready().check_against(FIRST)
