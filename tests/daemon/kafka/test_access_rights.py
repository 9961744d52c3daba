"""The rights that the manual lists, under Kafka's StandardAuthorizer."""

import re
from pathlib import Path

from aiokafka.protocol.admin import CreateAclsRequest

from tests.daemon.kafka.deployment import (
    COMPACT,
    KINDS,
    LIMITED_USER,
    ON_THE_BROKER,
    PASSWORD,
    PURGING_OFTEN,
    event_stream,
)
from tests.daemon.processes import as_lines, wait_until
from tests.model import check_table

pytestmark = ON_THE_BROKER

MANUAL = Path(__file__).parents[3] / "docs/kafka.md"
TOPIC, GROUP, TRANSACTIONAL_ID = 2, 3, 5
LITERAL, PREFIXED, ALLOW = 3, 4, 3
OPERATIONS = {
    "Read": 3,
    "Write": 4,
    "Create": 5,
    "Delete": 6,
    "Alter": 7,
    "DescribeConfigs": 10,
    "AlterConfigs": 11,
}


def documented(column):
    """(resource, operation) for the daemon's needs (0), or for what it can do without (1)."""
    table = MANUAL.read_text().partition("### Access rights")[2].partition("\n#")[0]
    rows = [line.strip("|").split("|") for line in re.findall(r"^\|.*", table, re.M)[2:]]
    assert len(rows) == 7
    return {
        (resource.split()[0].lower(), operation)
        for resource, *cells in rows
        for operation in re.findall(r"\w+", cells[column])
    }


def grant(kafka, cluster, rights):
    resources = {kind: (TOPIC, kafka.topic(kind), LITERAL) for kind in KINDS} | {
        "consumer": (GROUP, kafka.name, LITERAL),
        "transactional": (TRANSACTIONAL_ID, f"{kafka.topic('state')}-", PREFIXED),
    }
    for resource, operation in rights:
        who = f"User:{LIMITED_USER}", "*", OPERATIONS[operation], ALLOW
        request = CreateAclsRequest(*resources[resource], *who)
        reply = kafka.call(kafka.producer.client.send(1, request))
        assert reply.creation_responses[0][0] == 0
    # The broker applies its metadata in order, so once it knows this topic it knows the rights.
    kafka.create(f"after-{len(rights)}-rights")
    kafka.env |= {
        "CASTPLAN_KAFKA": f"127.0.0.1:{cluster.broker.ports['SASL_PLAINTEXT']}",
        "CASTPLAN_KAFKA_SASL_MECHANISM": "PLAIN",
        "CASTPLAN_KAFKA_USERNAME": LIMITED_USER,
        "CASTPLAN_KAFKA_PASSWORD": PASSWORD,
    }


def create_as_a_platform_team_would(kafka):
    for kind in KINDS:
        is_compacted = kind in ("state", "assignments")
        kafka.create(kind, 2, COMPACT if is_compacted else None)


def test_the_needed_rights_are_enough_and_the_others_only_end_warnings(kafka, cluster):
    create_as_a_platform_team_would(kafka)
    grant(kafka, cluster, documented(0))
    kafka.stream = event_stream(["north", "south"], 100)
    daemon = kafka.start(program=PURGING_OFTEN)
    kafka.feed(50, partition=1)
    kafka.produce([b"not an event"])
    kafka.verify()
    wait_until(lambda: kafka.read("rejected"))
    assert "no Delete right" in daemon.wait_for_log("cannot purge")["cause"]
    assert "retention.ms=-1" in {line["set"] for line in daemon.logs("topic needs a setting")}
    assert kafka.command("dump").returncode == 0
    assert daemon.stop() == 0
    kafka.delete("assignments")
    kafka.create("assignments", 2, COMPACT)
    kafka.produce([b"{}"], "assignments", key=b"north/summary/plan", partition=0)
    daemon.start().wait_ready()
    check_table(kafka.sent, kafka.records())
    assert daemon.stop() == 0

    grant(kafka, cluster, documented(1))
    kafka.delete("assignments")
    kafka.create("assignments")
    kafka.delete("rejected")
    daemon.start().wait_ready()
    kafka.sent += kafka.take(20)
    assert kafka.command("send", "-", stdin=as_lines(kafka.sent[-20:])).returncode == 0
    kafka.settle()
    check_table(kafka.sent, kafka.records())
    wait_until(lambda: kafka.first_offset("forwarded") >= 25)
    assert not daemon.logs("topic needs a setting")


def test_a_missing_read_right_on_the_events_topic_stops_the_daemon(kafka, cluster):
    create_as_a_platform_team_would(kafka)
    # Write lets it see the topic, so that nothing fails before the first commit.
    grant(kafka, cluster, documented(0) - {("events", "Read")} | {("events", "Write")})
    assert f"no Read right on topic {kafka.topic('events')}" in kafka.refusal()
