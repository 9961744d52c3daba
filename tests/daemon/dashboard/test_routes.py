"""The dashboard's routes on a running daemon."""

import asyncio
import json
import shutil
import threading
from pathlib import Path

import pytest

from castplan.client.waiting import in_thread
from castplan.daemon.dashboard import recorder, scans, views
from castplan.daemon.dashboard.refresh_vendor import PACKAGES, VENDOR
from tests.daemon.dashboard.serving import serving, small_network
from tests.daemon.operating import check_shown
from tests.daemon.processes import DaemonProcess
from tests.driving import event

VIEWS = ("overview", "control", "channels", "overlay", "topology")


async def test_data_needs_the_token_and_the_page_does_not(tmp_path):
    async with serving(tmp_path, token="open-sesame") as daemon:
        await daemon.send(*small_network())
        bearer = {"Authorization": "Bearer open-sesame"}
        for view in VIEWS:
            assert (await daemon.get(f"/dashboard/{view}")).status == 401
            assert (await daemon.get(f"/dashboard/{view}", bearer)).status == 200
        page = await daemon.get("/")
        assert page.status == 200
        assert "default-src 'none'" in page.headers["Content-Security-Policy"]
        assert "unsafe" not in page.headers["Content-Security-Policy"]
        assert (await daemon.get("/", {"If-None-Match": page.headers["ETag"]})).status == 304


async def test_wrong_questions_are_refused_with_the_cause(tmp_path):
    async with serving(tmp_path) as daemon:
        await daemon.send(*small_network())
        unknown = await daemon.get("/dashboard/channels", network="other")
        assert (unknown.status, "'other'" in await unknown.text()) == (404, True)
        span = await daemon.get("/dashboard/overview", span="week")
        assert await span.json() == {"error": "span: expected one of recent, day"}
        assert (await daemon.view("overlay", group="missing"))["tree"] is None


async def test_a_network_made_anew_has_fresh_history_and_a_new_topology_version(tmp_path):
    async with serving(tmp_path) as daemon:
        await daemon.send(event("node_joined", node="old"))
        before = await daemon.view("topology")
        await daemon.send(event("network_removed"))
        assert (await daemon.view("overview"))["network"] is None
        await daemon.send(event("node_joined", node="new"))
        after = await daemon.view("topology")
        assert (before["nodes"], after["nodes"]) == (["old"], ["new"])
        assert before["topology_version"] != after["topology_version"]


async def test_the_topology_version_follows_only_the_topology(tmp_path, monkeypatch):
    monkeypatch.setattr(scans, "REST_PER_WORK", 0)
    async with serving(tmp_path) as daemon:
        await daemon.send(*small_network())
        first = (await daemon.view("topology"))["topology_version"]
        await daemon.send(event("user_removed", user="cy"))
        assert (await daemon.view("overlay"))["topology_version"] == first
        await daemon.send(event("node_moved", node="a", x=5, y=6))
        moved = await daemon.view("topology")
        assert (
            (await daemon.view("overlay"))["topology_version"] == moved["topology_version"] != first
        )
        assert moved["positions"][0] == [5, 6]


async def test_events_wait_for_a_scan_and_the_overview_does_not(tmp_path, monkeypatch):
    begun, released = threading.Event(), threading.Event()

    def held_scan(network):
        begun.set()
        released.wait()
        return {"users": len(network.channels.users)}

    monkeypatch.setattr(views, "topology", held_scan)
    async with serving(tmp_path) as daemon:
        await daemon.send(*small_network())
        scan = asyncio.create_task(daemon.view("topology"))
        await in_thread(begun.wait)
        sending = asyncio.create_task(daemon.send(event("user_removed", user="cy")))
        assert (await daemon.view("overview"))["network"]["summary"]["users"] == 3
        released.set()
        assert (await scan, await sending) == ({"users": 3}, [])


async def test_a_restored_network_is_shown_before_its_next_event(tmp_path):
    async with serving(tmp_path) as daemon:
        await daemon.send(*small_network())
    async with serving(tmp_path) as daemon:
        await daemon.send()
        network = (await daemon.view("overview"))["network"]
        assert set(network["history"]["layers"]["channels"]["live"]) == {29}
        assert (await daemon.view("channels"))["total"] == 2


@pytest.mark.slow
def test_a_store_of_the_first_release_is_shown_and_nobody_moves(tmp_path):
    folder = Path(__file__).parents[1] / "embedded/format_1"
    records = map(json.loads, (folder / "records.jsonl").read_text().splitlines())
    daemon = DaemonProcess(tmp_path)
    daemon.data_dir.mkdir()
    shutil.copy(folder / "castplan.sqlite3", daemon.data_dir)
    with daemon:
        check_shown(daemon.wait_ready(), {record["key"]: record["value"] for record in records})


async def test_rejections_are_bounded_in_number_and_length(tmp_path):
    async with serving(tmp_path) as daemon:
        sent = 2 * recorder.REJECTIONS_KEPT
        await daemon.send(*[event("flow_added", flow="f", rate=-1, note="é" * 9_000)] * sent)
        rejections = (await daemon.view("overview"))["rejections"]
    assert (rejections["total"], len(rejections["recent"])) == (sent, recorder.REJECTIONS_KEPT)
    last = rejections["recent"][-1]
    assert (last["origin"], len(last["event"])) == (f"line {sent}", recorder.EXCERPT_LENGTH + 1)
    assert last["cause"].startswith("rate")


async def test_only_a_relay_that_leaves_is_reported_as_lost(tmp_path):
    async with serving(tmp_path) as daemon:
        await daemon.send(*small_network(), event("node_joined", node="leaf", links=[{"to": "b"}]))
        await daemon.send(event("node_left", node="leaf"))
        await daemon.send(event("node_left", node="b"))
        (lost,) = (await daemon.view("control"))["log"]
    assert (lost["action"], lost["nodes"], lost["unreachable"]) == ("relay_left", ["b"], 3)


async def test_lag_is_the_sum_over_the_partitions_that_the_daemon_owns(tmp_path):
    async with serving(tmp_path) as daemon:
        assert (await daemon.view("overview"))["lag"] is None
        for partition, lag in [(0, 5), (1, 7), (2, 100), (2, None)]:
            daemon.service.report_lag("events", partition, lag)
        assert (await daemon.view("overview"))["lag"] == 12


def test_the_vendor_folder_holds_the_listed_files_and_their_licences():
    listed = {
        f"{package.rpartition('@')[0]}/{file.rpartition('/')[2]}"
        for package, files in PACKAGES.items()
        for file in ["LICENSE", *files]
    }
    assert {file.relative_to(VENDOR).as_posix() for file in VENDOR.glob("*/*")} == listed
