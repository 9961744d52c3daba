"""The routes, and the commands that use them, against one real daemon."""

import json
import signal
from concurrent.futures import ThreadPoolExecutor, as_completed

import pytest

from castplan.daemon.http.analysis import MOST_WAITING
from tests.analysis.networks import split_by_name
from tests.commands.in_process import castplan, lines, output, usage_error
from tests.daemon.processes import DaemonProcess
from tests.driving import event
from tests.formats.exporters.plans import STAR

pytestmark = pytest.mark.xdist_group("analysis")

USER = "a/b&c=\x1b[31m"
EVENTS = [*STAR, event("user_added", user=USER, node="left", flows=["down"])]
CHANGE = lines([event("link_removed", a="hub", b="far")])
ROUTE = "/v1/networks/default/"


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with DaemonProcess(tmp_path_factory.mktemp("analysis")) as process:
        process.wait_ready()
        process.post_events(EVENTS)
        yield process


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        ["explain", "user", USER, "--time-limit=0"],
        ["explain", "node", "hub", "--time-limit=0", "--format=json"],
        ["what-if", "-", "--time-limit=0"],
        ["sweep", "--time-limit=0.1", "--format=csv"],
        ["export", "users", "--time-limit=0"],
        ["export", "graphml", "--time-limit=0"],
    ],
)
def test_a_daemon_and_a_file_give_the_same_answer(daemon, tmp_path, arguments):
    (tmp_path / "events").write_text(lines(EVENTS))
    before = daemon.records()
    answer = output(*arguments, "--url", daemon.url, "--network=default", stdin=CHANGE)
    assert answer == output(*arguments, tmp_path / "events", stdin=CHANGE)
    assert len(answer.splitlines()) > 2
    assert "\x1b" not in answer or arguments[0] == "export"
    assert daemon.records() == before


def test_commands_pass_on_refusals_and_rejections(daemon):
    where = ("--url", daemon.url, "--network=default")
    assert "no user 'zed'" in usage_error("explain", "user", "zed", *where)
    assert "--set is for a FILE" in usage_error("sweep", "--set=max_groups=1", *where)
    result = castplan("what-if", "-", "--format=json", *where, stdin=CHANGE + "{}")
    assert (result.exit_code, json.loads(result.stdout)["facts"]["accepted"]) == (1, 1)
    assert "standard input: line 2: type: is required" in result.stderr


def test_a_frozen_network_is_reported_on_and_its_saved_plan_previewed(daemon):
    events = [*split_by_name("group"), event("network_configured", frozen=True)]
    events += [event("plan_saved", name="a/b {c}")]
    daemon.post_events([each | {"network": "floor"} for each in events])
    page = output("report", "--url", daemon.url, "--network=floor", "--time-limit=0.1")
    assert "live plan" in page
    assert "would cut what hosts receive by 50%" in page
    answer = daemon.get("/v1/networks/floor/plans/a%2Fb%20%7Bc%7D").json()
    assert (answer["id"], answer["facts"]["moves"]) == ("a/b {c}", 0)


def test_a_sweep_is_plotted(daemon, tmp_path):
    output("sweep", "--url", daemon.url, "--network=default", "--plot", tmp_path / "sweep.svg")
    assert "hashing" in (tmp_path / "sweep.svg").read_text()


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        (ROUTE + "explain", 400, "exactly one of"),
        (ROUTE + "explain?user=ann&flow=up", 400, "exactly one of"),
        (ROUTE + "explain?user=ann&limt=2", 400, "unknown parameter 'limt'"),
        (ROUTE + "explain?user=ann&limit=0", 400, "limit: must be"),
        (ROUTE + "explain?group=green", 404, "no group 'green'"),
        (ROUTE + "sweep?time_limit=61", 400, "from 0 to 60"),
        (ROUTE + "sweep?time_limit=nan", 400, "from 0 to 60"),
        (ROUTE + "sweep?groups=1-65", 400, "at most 64"),
        (ROUTE + "sweep?groups=70000", 422, "70,000 groups"),
        (ROUTE + "report?keep_pins=maybe", 400, "true or false"),
        (ROUTE + "proposals/7", 404, "no waiting proposal 7"),
        (ROUTE + "plans/old", 404, "no saved plan 'old'"),
        ("/v1/networks/moon/sweep", 404, "no network 'moon'"),
    ],
)
def test_bad_questions_are_refused(daemon, path, status, cause):
    reply = daemon.get(path)
    assert (reply.status, cause in reply.json()["error"]) == (status, True)


def test_a_stuck_analysis_holds_up_no_events_and_its_queue_is_bounded(daemon):
    def ask():
        return daemon.request("POST", ROUTE + "what-if", CHANGE).status

    assert ask() == 200
    (worker,) = daemon.workers()
    worker.send_signal(signal.SIGSTOP)
    with ThreadPoolExecutor(MOST_WAITING + 1) as threads:
        try:
            replies = as_completed([threads.submit(ask) for _ in range(MOST_WAITING + 1)])
            assert next(replies).result() == 429
            daemon.post_events([event("node_joined", network="other", node="n")])
            assert daemon.get(ROUTE + "explain?user=ann").status == 200
        finally:
            worker.kill()
        statuses = sorted(reply.result() for reply in replies)
    assert statuses == [200] * (MOST_WAITING - 1) + [500]
