"""One real daemon on loopback; each test keeps to networks of its own."""

import gzip
import json
import shutil
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.async_api import async_playwright

from castplan.daemon.http.events import MOST_EVENTS
from tests.daemon.processes import DaemonProcess, as_lines, in_network
from tests.driving import event, random_events
from tests.model import check_table

pytestmark = pytest.mark.xdist_group("http routes")

LIMIT = 1 << 20
GUARDED = ["/v1/networks", "/v1/networks/shown/records", "/v1/networks/shown/events"]
OPEN = ["/metrics", "/healthz", "/readyz"]
TOKEN = "correct-horse-battery"


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    flags = "--max-body-bytes", LIMIT, "--allowed-hosts", "plans.example"
    with DaemonProcess(tmp_path_factory.mktemp("http"), *flags) as process:
        process.wait_ready().post_events(in_network("shown", random_events(1, 200)))
        yield process
        assert [line for line in process.logs() if line["level"] != "info"] == []


def check_network(daemon, name, events):
    return check_table(events, daemon.get(f"/v1/networks/{name}/records").lines())[name]


def node(network, name="a"):
    return event("node_joined", network=network, node=name)


FORMS = {
    "lines": as_lines,
    "array": lambda events: json.dumps(events).encode(),
    "pretty": lambda events: json.dumps(events, indent=2).encode(),
    "utf16": lambda events: as_lines(events).decode().replace("\n", "\r\n").encode("utf-16"),
    "gzip": lambda events: gzip.compress(as_lines(events)),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_the_content_decides_how_a_body_is_read(daemon, form):
    events = in_network(form, random_events(2, 700))
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    assert daemon.post(FORMS[form](events), headers).json() == {"accepted": 700, "rejected": []}
    check_network(daemon, form, events)


def test_each_rejected_event_is_named_and_the_rest_are_stored(daemon):
    good = [node("mixed", "a"), node("mixed", "b")]
    link = event("link_added", network="mixed", a="a", b="nowhere")
    before = daemon.metric("castplan_events_total", type="link_added", outcome="rejected")
    reply = daemon.post(as_lines([good[0], link]) + b"\nnonsense\n" + as_lines(good[1:])).json()
    assert reply["accepted"] == 2
    assert [(each["index"], each["line"]) for each in reply["rejected"]] == [(1, 2), (2, 4)]
    assert "nowhere" in reply["rejected"][0]["error"]
    assert (
        daemon.metric("castplan_events_total", type="link_added", outcome="rejected") == before + 1
    )
    check_network(daemon, "mixed", good)


def test_requests_that_share_a_commit_get_their_own_rejections(daemon):
    def post(number):
        lines = [as_lines([node("shared", f"{number}-{n}")]) for n in range(5)]
        lines[number % 5] = as_lines([event("node_moved", network="shared", node=number, x=0, y=0)])
        (rejected,) = daemon.post(b"".join(lines)).json()["rejected"]
        return rejected["index"], rejected["line"]

    with ThreadPoolExecutor(16) as pool:
        assert list(pool.map(post, range(80))) == [(n % 5, n % 5 + 1) for n in range(80)]
    assert daemon.summary("shared")["events"] == 80 * 4


def test_a_repeated_key_gets_the_first_answer(daemon):
    body, key = as_lines([node("keyed")]) + b"nonsense\n", {"Idempotency-Key": "k"}
    with ThreadPoolExecutor(8) as pool:
        (answer,) = set(pool.map(lambda _: daemon.post(body, key).body, range(8)))
    assert json.loads(answer)["rejected"][0]["line"] == 2
    assert daemon.post(as_lines([node("keyed", "b")]), key).status == 422
    check_network(daemon, "keyed", [node("keyed")])


def padded(size):
    return as_lines([node("refused")]).ljust(size)


@pytest.mark.parametrize(
    ("body", "headers", "status"),
    [
        pytest.param(b"", {"Content-Length": str(LIMIT + 1)}, 413, id="announced too large"),
        pytest.param(iter([padded(LIMIT), b" "]), {}, 413, id="chunked"),
        pytest.param(gzip.compress(padded(20 * LIMIT)), {}, 413, id="expands"),
        pytest.param(
            gzip.compress(padded(2 * LIMIT)), {"Content-Encoding": "gzip"}, 413, id="said"
        ),
        pytest.param(gzip.compress(gzip.compress(padded(2 * LIMIT))), {}, 415, id="twice"),
        pytest.param(gzip.compress(padded(500))[:-9], {}, 400, id="cut short"),
        pytest.param(padded(0), {"Content-Encoding": "br"}, 415, id="brotli"),
        pytest.param(padded(0) + b"{}\n" * MOST_EVENTS, {}, 413, id="too many events"),
        pytest.param(padded(0), {"Idempotency-Key": "k" * 300}, 400, id="long key"),
    ],
)
def test_a_body_beyond_the_limits_stores_nothing(daemon, body, headers, status):
    reply = daemon.post(body, headers)
    assert (reply.status, list(reply.json())) == (status, ["error"])
    assert daemon.summary("refused") is None


def test_mistakes_are_explained(daemon):
    assert "no network 'other'" in daemon.get("/v1/networks/other/records").json()["error"]
    assert "no route" in daemon.get("/v2").json()["error"]
    reply = daemon.get("/v1/events")
    assert (reply.status, reply.headers["Allow"]) == (405, "POST")


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
        {"Host": "127.0.0.1.rebound.example", "Sec-Fetch-Site": "same-origin"},
    ],
    ids=str,
)
def test_another_site_can_neither_post_nor_read(daemon, headers):
    replies = [daemon.get(path, headers) for path in GUARDED]
    replies.append(daemon.post(as_lines([node("forged")]), headers))
    assert {reply.status for reply in replies} == {403}
    assert daemon.summary("forged") is None
    assert not any(name.startswith("Access-Control") for name in replies[0].headers)


@pytest.fixture
def other_site(tmp_path):
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


POST_AND_READ = """async ([url, body]) => {
    await fetch(url + "/v1/events", {method: "POST", mode: "no-cors", body}).catch(() => {});
    return fetch(url + "/v1/networks").then((reply) => reply.ok, () => false);
}"""


@pytest.mark.browser
async def test_in_a_real_browser_only_the_daemons_own_page_gets_through(daemon, other_site):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on PATH")
    rebound = daemon.url.replace("127.0.0.1", "rebound.example")
    rules = "MAP rebound.example 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    flags = [f"--host-resolver-rules={rules}", "--no-proxy-server"]
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium, args=flags)
        page = await browser.new_page()
        for address, target, is_own in [
            (other_site, daemon.url, False),
            (f"{rebound}/healthz", rebound, False),
            (f"{daemon.url}/healthz", daemon.url, True),
        ]:
            await page.goto(address)
            can_read = await page.evaluate(POST_AND_READ, [target, json.dumps(node("browser"))])
            assert (can_read, daemon.summary("browser") is not None) == (is_own, is_own)


@pytest.mark.parametrize("host", ["localhost:1", "[::1]:1", "127.0.0.1", "Plans.example:1"])
def test_the_daemons_own_page_can(daemon, host):
    for headers in {"Origin": f"http://{host}"}, {"Sec-Fetch-Site": "same-origin"}:
        assert daemon.get(GUARDED[1], {"Host": host, **headers}).status == 200


@pytest.mark.slow
def test_beyond_loopback_without_a_token_only_probes_and_metrics_answer(tmp_path):
    with DaemonProcess(tmp_path, "--listen", "0.0.0.0:0") as daemon:
        daemon.wait_ready()
        assert {daemon.get(path, {"Host": "10.1.2.3"}).status for path in OPEN} == {200}
        assert {daemon.get(path).status for path in GUARDED} == {403}
        assert "CASTPLAN_TOKEN" in daemon.post(as_lines([node("shown")])).json()["error"]


@pytest.mark.slow
def test_a_token_opens_the_routes_and_stays_out_of_the_log(tmp_path):
    flags = "--listen", "0.0.0.0:0", "--log-level", "debug"
    with DaemonProcess(tmp_path, *flags, token=TOKEN) as daemon:
        daemon.wait_ready().post_events([node("shown")])
        assert {daemon.get(path, {"Host": "plans.example"}).status for path in GUARDED} == {200}
        assert daemon.get(GUARDED[0], {"Origin": "https://other.example"}).status == 403
        for wrong in "", "Bearer", f"Basic {TOKEN}", f"Bearer {TOKEN}x", "Bearer \xe9":
            headers = {"Authorization": wrong}
            assert {daemon.get(path, headers).status for path in GUARDED} == {401}
            assert {daemon.get(path, headers).status for path in OPEN} == {200}
            assert daemon.post(as_lines([node("shown")]), headers).status == 401
        # The HTTP parser quotes a header that it cannot read.
        assert daemon.get(GUARDED[0], {"Authorization": f"Bearer {TOKEN}\x01"}).status == 400
        daemon.check_against([node("shown")])
        assert daemon.stop() == 0
        assert TOKEN not in daemon.log_text()
        assert len(daemon.logs()) == len(daemon.log_text().splitlines())


def test_metrics_follow_the_summary_and_leave_with_the_network(daemon):
    events = in_network("measured", random_events(4, 300))
    accepted = daemon.metric("castplan_events_total", outcome="accepted")
    daemon.post_events(events[:150])
    daemon.post_events(events[150:])
    summary = check_network(daemon, "measured", events)

    def metric(name, **labels):
        return daemon.metric(f"castplan_{name}", network="measured", **labels)

    assert daemon.metric("castplan_events_total", outcome="accepted") == accepted + 300
    assert metric("live_cost", layer="channels") == summary["channel_cost"] > 0
    assert metric("lower_bound", layer="backbone") == summary["backbone_bound"] > 0
    assert metric("unreachable_nodes") == summary["unreachable"]
    assert metric("objects", kind="users") == summary["users"]
    assert metric("moves_total") > 0
    assert metric("unmeasured_seconds") > 0
    daemon.post_events([event("network_removed", network="measured")])
    assert b'"measured"' not in daemon.get("/metrics").body


def test_promtool_accepts_the_metrics(daemon):
    if not shutil.which("promtool"):
        pytest.skip("promtool is not installed")
    subprocess.run(["promtool", "check", "metrics"], input=daemon.get("/metrics").body, check=True)
