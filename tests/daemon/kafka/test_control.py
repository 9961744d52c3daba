"""The operator's actions through Kafka, and across a failover."""

import base64
import json
import subprocess
from pathlib import Path

from tests.daemon.kafka.deployment import COMPACT, ON_THE_BROKER
from tests.daemon.kafka.test_access_rights import create_as_a_platform_team_would, documented, grant
from tests.daemon.operating import (
    RECOMPUTE,
    badly_split,
    check_shown,
    moves_of_revisions,
    wait_for_proposal,
)
from tests.daemon.processes import wait_until
from tests.driving import event
from tests.test_docs import ENVIRONMENT

pytestmark = ON_THE_BROKER

CONTROL = "/v1/networks/default/control"
MAX_MOVES = 5


def test_an_approval_happens_once_and_its_rollout_and_brakes_survive_a_failover(kafka):
    # This daemon takes a step of a rollout only with an event, so it is killed half-way.
    first = kafka.start("--rollout-interval", 3600).wait_ready()
    kafka.send([*badly_split(8, max_moves=MAX_MOVES), RECOMPUTE])
    proposal = wait_for_proposal(first)
    loaded = len(moves_of_revisions(kafka.records()))
    approval = event("proposal_approved", proposal=proposal["proposal"])
    assert first.request("POST", CONTROL, json.dumps(approval)).status == 202
    kafka.sent.append(approval)
    for _ in range(3):
        kafka.send([event("network_configured", frozen=False)])
        kafka.settle()
    kafka.send([event("network_configured", frozen=True)])
    kafka.settle()
    half_way = kafka.table()
    before = first.get(CONTROL).json()
    assert proposal["new_cost"] < first.summary()["channel_cost"] != proposal["live_cost"]
    first.kill()

    assert kafka.command("approve", proposal["proposal"]).returncode == 0
    second = kafka.start("--rollout-interval", 0).wait_ready()
    (repeat,) = wait_until(lambda: kafka.read("rejected"))
    assert b"is not waiting: it was adopted" in dict(repeat.headers)["castplan.error"]
    assert (second.get(CONTROL).json(), kafka.table()) == (before, half_way)

    kafka.send([event("network_configured", frozen=False)])
    kafka.settle()
    wait_until(lambda: not kafka.table()["default/summary/plan"]["rolling_out"])
    assert kafka.table()["default/summary/plan"]["channel_cost"] == proposal["new_cost"]
    actions = [entry["action"] for entry in second.get(CONTROL).json()["log"]]
    assert actions == ["proposed", "approved", "adopted", "rolled_out"]
    assert max(moves_of_revisions(kafka.records())[loaded:]) <= MAX_MOVES
    kafka.verify()


def test_without_the_right_to_write_the_daemon_gives_a_command_that_works(kafka, cluster):
    create_as_a_platform_team_would(kafka)
    grant(kafka, cluster, documented(0))
    daemon = kafka.start().wait_ready()
    kafka.send(badly_split())
    wait_until(daemon.summary)
    name = "it's $HOME `now` %s \\n"
    reply = daemon.request("POST", CONTROL, json.dumps(event("plan_saved", name=name)))
    assert (reply.status, kafka.topic("events") in reply.json()["error"]) == (502, True)
    # The broker's open listener stands for an operator who has the right.
    command = reply.json()["command"].replace(kafka.env["CASTPLAN_KAFKA"], kafka.address)
    subprocess.run(["sh", "-c", command], env=ENVIRONMENT, check=True)
    (plan,) = wait_until(lambda: daemon.get(CONTROL).json()["plans"])
    assert plan["name"] == name


def test_the_state_of_the_first_release_opens_and_is_shown_and_nobody_moves(kafka):
    stored = json.loads(Path(__file__).with_name("fixtures").joinpath("state-v1.json").read_text())
    kafka.create("state", settings=COMPACT)
    written = -1
    for offset, key, value in stored["messages"]:
        # A repeated message stands in for each transaction marker, so that offsets stay the same.
        copies = [value and base64.b64decode(value)] * (offset - written)
        kafka.produce(copies, "state", key=key.encode(), partition=0)
        written = offset
    daemon = kafka.start().wait_ready()
    check_shown(daemon, stored["table"])
    assert kafka.table() == stored["table"]
