"""The stream of changes, read as bytes, by the client and by `castplan watch`."""

import asyncio
import json
import socket
from contextlib import aclosing, closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from castplan.client.follow import Follower, Update
from castplan.client.http import UnavailableError
from castplan.client.settings import ClientSettings
from castplan.daemon.http.feeds import HISTORY_BYTES
from castplan.errors import FatalError
from tests.daemon.processes import DaemonProcess, in_network, run_castplan
from tests.driving import event, random_events
from tests.live.routes.networks import ring
from tests.model import check_stream

pytestmark = pytest.mark.xdist_group("changes")

TOKEN = "correct-horse-battery"
RING = ring().events
NEWCOMER = event("user_added", user="x/y", node="c", flows=["f"])
FAILURE = event("link_removed", a="a", b="b")


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with DaemonProcess(tmp_path_factory.mktemp("changes"), token=TOKEN) as process:
        yield process.wait_ready()
        assert [line for line in process.logs() if line["level"] == "error"] == []


def post(daemon, network, *events):
    daemon.post_events(in_network(network, events))


def events_in(reply):
    fields, records = {}, []
    for line in reply:
        name, _, text = line.decode().removesuffix("\n").partition(": ")
        if name == "data":
            records.append(json.loads(text))
        elif text:
            fields[name] = text
        elif fields:
            yield fields | {"records": records}
            fields, records = {}, []


@contextmanager
def stream(daemon, network, query="", **headers):
    with closing(HTTPConnection(urlsplit(daemon.url).netloc, timeout=120)) as connection:
        connection.connect()
        connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
        headers["Authorization"] = f"Bearer {TOKEN}"
        connection.request("GET", f"/v1/networks/{network}/changes?{query}", headers=headers)
        reply = connection.getresponse()
        assert (reply.status, reply.headers["Content-Type"]) == (200, "text/event-stream")
        yield events_in(reply)


def keys_in(item):
    return [record["key"].split("/", 1)[1] for record in item["records"]]


@pytest.mark.slow
def test_a_stream_from_revision_0_holds_every_record_and_ends_with_its_network(daemon):
    events = in_network("all", [*RING, *random_events(4, 120), event("network_removed")])
    daemon.post_events(events[:20])
    with stream(daemon, "all", "since=0") as items:
        for start in range(20, len(events) - 1, 7):
            daemon.post_events(events[start : min(start + 7, len(events) - 1)])
        daemon.post_events(events[-1:])
        items = list(items)
    check_stream(events, [record for item in items for record in item["records"]])
    closers = {(item["event"], keys_in(item)[-1]) for item in items}
    assert closers == {("step", "step/plan"), ("revision", "summary/plan")}


def test_a_stream_resumes_if_it_can_and_otherwise_starts_with_a_snapshot(daemon):
    post(daemon, "resume", *RING)
    post(daemon, "resume", FAILURE)
    with stream(daemon, "resume", "since=1") as items:
        first, second = next(items), next(items)
    assert (first["event"], second["event"]) == ("step", "revision")
    with stream(daemon, "resume", "since=1", **{"Last-Event-ID": first["id"]}) as items:
        assert next(items) == second
    table = daemon.get("/v1/networks/resume/records").lines()
    for query, headers in ("", {}), ("since=9", {}), ("", {"Last-Event-ID": "0123abcd-1"}):
        with stream(daemon, "resume", query, **headers) as items:
            assert next(items) == {"event": "snapshot", "id": second["id"], "records": table}


@pytest.mark.parametrize(
    ("query", "keys"),
    [
        ("user=x/y", ["group/g1", "user/x/y"]),
        ("node=d&kind=route&kind=hop", ["hop/g1/d", "route/g1/d"]),
        ("kind=tree", ["tree/g1"]),
    ],
)
def test_a_stream_and_a_table_can_be_narrowed(daemon, query, keys):
    post(daemon, "narrow", *RING, NEWCOMER)
    with stream(daemon, "narrow", query) as items:
        snapshot = next(items)
        assert keys_in(snapshot) == [*keys, "summary/plan"]
        assert snapshot["records"] == daemon.get(f"/v1/networks/narrow/records?{query}").lines()
        post(daemon, "narrow", event("user_added", user=query, node="c", flows=["f"]))
        assert keys_in(next(items)) == ["summary/plan"]


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("refuse/records?since=1", 400, "/v1/networks/refuse/changes"),
        ("refuse/changes?since=-1", 400, "since"),
        ("refuse/changes?pace=nan", 400, "pace"),
        ("refuse/changes?kind=routes", 400, "not one of relay"),
        ("refuse/changes?usr=u", 400, "'usr'"),
        ("nowhere/changes", 404, "no network"),
        ("nowhere/changes?pace=1", 404, "no network"),
    ],
)
def test_a_wrong_request_is_refused_with_its_cause(daemon, path, status, words):
    post(daemon, "refuse", *RING)
    reply = daemon.get(f"/v1/networks/{path}")
    assert reply.status == status
    assert words in reply.json()["error"]


@pytest.mark.slow
def test_a_reader_that_stalls_holds_nothing_up_and_then_gets_a_snapshot(daemon):
    flows = [f"{number:0250}" for number in range(2000)]
    added = [event("flow_added", flow=flow, rate=1, users=["u"]) for flow in flows]
    post(daemon, "slow", event("network_configured", max_groups=1), *added)
    with stream(daemon, "slow") as items:
        assert next(items)["event"] == "snapshot"
        # Each revision repeats the group's half a megabyte: far more than the sockets hold.
        count = 3 * HISTORY_BYTES // (250 * len(flows))
        for flow in flows[:count]:
            post(daemon, "slow", event("flow_removed", flow=flow))
        kinds = []
        for item in items:
            kinds.append(item["event"])
            if item["records"][-1]["value"]["revision"] == count + 1:
                break
    assert kinds[-1] == "snapshot"
    assert len(kinds) < count / 2


def follower(daemon, network, token=TOKEN, **options):
    return Follower(ClientSettings(url=daemon.url, token=token), network, **options)


async def until_revision(updates, revision):
    seen = [await anext(updates)]
    while seen[-1].plan.revision < revision:
        seen.append(await anext(updates))
    return seen


async def test_followers_at_one_pace_get_the_same_steps_and_reach_the_daemons_table(daemon):
    post(daemon, "paced", *RING)
    a, b = (follower(daemon, "paced", pace=0.03).updates() for _ in "ab")
    async with aclosing(a), aclosing(b):
        assert [(await anext(updates)).kind for updates in (a, b)] == ["snapshot"] * 2
        for item in random_events(5, 30):
            post(daemon, "paced", item)
        first, second = [await until_revision(updates, 31) for updates in (a, b)]
    assert [update[:2] for update in first] == [update[:2] for update in second]
    assert dict(first[-1].plan.records()) == daemon.records("paced")


async def test_a_follower_waits_for_its_network_and_outlasts_its_removal(daemon, caplog):
    with pytest.raises(UnavailableError, match="no network 'late'"):
        await anext(follower(daemon, "late", wait=False).updates())
    async with aclosing(follower(daemon, "late", pace=0.01).updates()) as updates:
        first = asyncio.ensure_future(anext(updates))
        while "waiting for the plan" not in caplog.text:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        post(daemon, "late", *RING)
        plan = (await first).plan
        post(daemon, "late", event("network_removed"))
        assert list((await anext(updates)).plan.records()) == []
        post(daemon, "late", NEWCOMER)
        assert (await anext(updates)).kind == "snapshot"
    assert dict(plan.records()) == daemon.records("late")


async def test_a_block_has_the_plan_kept_up_to_date_and_a_wrong_token_is_fatal(daemon):
    post(daemon, "block", *RING)
    async with follower(daemon, "block", pace=0) as plan:
        post(daemon, "block", NEWCOMER)
        while not plan.addresses_of_user("x/y"):  # noqa: ASYNC110
            await asyncio.sleep(0.01)
    with pytest.raises(FatalError, match="CASTPLAN_TOKEN"):
        async with follower(daemon, "block", token="wrong"):
            pass


async def test_a_failure_to_follow_ends_the_block():
    class Failing(Follower):
        async def updates(self):
            yield Update("snapshot", [], None)
            raise FatalError("the token was changed")

    with pytest.raises(FatalError, match="changed"):
        async with Failing("http://127.0.0.1"):
            await asyncio.Event().wait()


def test_watch_prints_records(daemon):
    post(daemon, "watch", *RING)
    flags = "--url", daemon.url, "--token", TOKEN, "--once", "--node", "b"
    done = run_castplan("watch", *flags, "--network", "watch")
    assert done.stdout == daemon.get("/v1/networks/watch/records?node=b").body
    done = run_castplan("watch", *flags, "--network", "nowhere")
    assert (done.returncode, b"no network 'nowhere'" in done.stderr) == (3, True)
