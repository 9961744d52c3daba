"""The operator's routes and commands, on a real daemon."""

import json

import pytest

from tests.commands.in_process import castplan, output, usage_error
from tests.daemon.operating import badly_split, wait_for_proposal
from tests.daemon.processes import DaemonProcess, in_network
from tests.driving import event

TOKEN = "open-sesame"
ROUTES = "/v1/networks/default"


@pytest.fixture(scope="module")
def process(tmp_path_factory):
    flags = "--recompute-time-limit", 0.02, "--rollout-interval", 0
    with DaemonProcess(tmp_path_factory.mktemp("control"), *flags, token=TOKEN) as daemon:
        yield daemon.wait_ready()


@pytest.fixture
def daemon(process, monkeypatch):
    names = [row["network"] for row in process.get("/v1/networks").json()["networks"]]
    process.post_events([event("network_removed", network=name) for name in names] + badly_split())
    monkeypatch.setenv("CASTPLAN_URL", process.url)
    monkeypatch.setenv("CASTPLAN_TOKEN", TOKEN)
    return process


def act(daemon, kind, headers=None, **fields):
    return daemon.request("POST", f"{ROUTES}/control", json.dumps(event(kind, **fields)), headers)


def status(*flags):
    return json.loads(output("status", "--format", "json", *flags))


@pytest.mark.slow
def test_a_proposal_is_listed_previewed_approved_once_and_undone(daemon):
    output("recompute")
    (proposal,) = status("--wait-for", "proposal")["proposals"]
    assert (proposal["live_cost"], proposal["new_cost"]) == (120, 80)
    assert daemon.get(f"{ROUTES}/proposals").json()["proposals"] == [proposal]
    assert "33.3%" in output("status")
    users = json.loads(output("preview", 1, "--format", "json"))["tables"]["users"]["rows"]
    assert sorted(row["user"] for row in users) == ["u0", "u1"]

    output("approve", 1, "--reason", "change \x1b[2J4711")
    again = castplan("approve", 1)
    assert (again.exit_code, "1 is not waiting: it was approved" in again.stderr) == (1, True)
    assert "new channels, waiting while frozen" in output("status")
    assert "change \\x1b[2J4711" in output("status")
    assert "frozen=false" in castplan("status", "--wait-for", "rollout").stderr
    output("configure", "frozen=false", "max_moves=1")
    (before,) = status("--wait-for", "rollout")["plans"]
    assert (daemon.summary()["channel_cost"], before["channel_cost"]) == (80, 120)

    assert "u0" in output("preview", "--plan", before["name"])
    output("restore", before["name"])
    assert [each["action"] for each in status("--wait-for", "rollout", "--limit", 2)["log"]] == [
        "returning",
        "returned",
    ]
    assert daemon.summary()["channel_cost"] == 120


def test_a_rejection_moves_nobody_and_keeps_its_reason(daemon):
    output("recompute")
    wait_for_proposal(daemon)
    output("reject", 1, "--reason", "market hours")
    assert daemon.get(f"{ROUTES}/log").json()["log"][-1]["reason"] == "market hours"
    assert (status()["proposals"], daemon.summary()["channel_cost"]) == ([], 120)


def test_plans_are_saved_and_deleted_under_any_name(daemon):
    name = "a/b ?#%41 é"
    output("save", name)
    assert [plan["name"] for plan in daemon.get(f"{ROUTES}/plans").json()["plans"]] == [name]
    assert json.loads(output("preview", "--plan", name, "--format", "json"))["id"] == name
    output("save", name, "--delete")
    assert "no saved plan" in castplan("restore", name).stderr


def test_a_command_never_guesses_the_network_or_makes_one_by_a_slip(daemon):
    assert "no network 'defualt'" in usage_error("configure", "frozen=true", "--network", "defualt")
    assert "did you mean 'frozen'" in usage_error("configure", "frozn=true")
    daemon.post_events(in_network("other", badly_split()))
    assert "several networks" in usage_error("save", "now")
    output("configure", "frozen=false", "--network", "other")
    assert (daemon.summary()["frozen"], daemon.summary("other")["frozen"]) == (True, False)


def test_a_network_can_be_frozen_before_its_first_input(daemon):
    daemon.post_events([event("network_removed")])
    output("configure", "frozen=true")
    assert daemon.summary()["frozen"]


def test_actions_are_guarded_as_events_are(daemon):
    for headers, refusal in [
        ({"Authorization": "Bearer guess"}, 401),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ]:
        assert act(daemon, "network_configured", headers, frozen=False).status == refusal
        assert daemon.get(f"{ROUTES}/log", headers).status == refusal
    assert daemon.summary()["frozen"]
    assert act(daemon, "network_configured", frozen=False).json() == {"status": "applied"}
    assert not daemon.summary()["frozen"]


@pytest.mark.parametrize(
    ("kind", "fields", "status", "cause"),
    [
        ("network_removed", {}, 400, "this route takes"),
        ("network_configured", {"frozen": False, "max_groups": 1}, 400, "this route takes"),
        ("plan_saved", {"name": "x", "network": "other"}, 400, "this route is for 'default'"),
        ("proposal_approved", {}, 400, "proposal"),
        ("proposal_approved", {"proposal": 7}, 409, "7 is not waiting"),
    ],
)
def test_other_events_are_refused_with_the_cause(daemon, kind, fields, status, cause):
    before = daemon.summary()
    reply = act(daemon, kind, **fields)
    assert (reply.status, cause in reply.json()["error"]) == (status, True), reply.body
    assert daemon.summary() == before


def test_the_dashboard_names_a_rejected_event_by_the_line_that_send_prints(daemon):
    good = json.dumps(event("flow_added", flow="f0.0", rate=10))
    lines = ["", *[good] * 2500, "", json.dumps(event("node_moved", node="lost", x=0, y=0))]
    assert "line 2503: " in castplan("send", "-", stdin="\n".join(lines)).stderr
    rejections = daemon.get("/dashboard/overview").json()["rejections"]
    assert rejections["recent"][-1]["origin"] == "line 2503"
