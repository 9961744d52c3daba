"""The agent on real nftables, with frames put on its cables by hand."""

import socket
import struct
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest

from castplan.agent.nftables import checked_table
from castplan.agent.router import Router, parse_prefixes
from castplan.agent.ruleset import Ruleset, transaction
from castplan.client.http import DaemonClient, UnavailableError
from castplan.client.plan_table import PlanTable
from castplan.client.steps.step import Step
from castplan.errors import UsageError
from tests.agent.namespace import in_own_namespace, run
from tests.daemon.processes import CASTPLAN, DaemonProcess, environment, run_castplan, wait_until
from tests.deploy.programs import DEPLOY, check, program
from tests.driving import event
from tests.live.routes.networks import ring

IPV4 = 0x0800
GROUP, SENDER = "239.192.0.1", "10.1.0.7"
CABLES = "to-b", "to-d", "lan"
FLAGS = "--node=c", "--interface=b=to-b", "--interface=d=to-d", "--local=lan"
SOURCES = {"CASTPLAN_SOURCE": "a=10.1.0.0/16 a=fd00:1::/64"}


def plug(name):
    run("ip", "link", "add", name, "up", "type", "veth", "peer", "name", f"{name}-far")
    run("ip", "link", "set", f"{name}-far", "up")


def header(sender, group, ttl):
    fields = struct.pack("!BBHIBB", 0x45, 0, 28, 0, ttl, socket.IPPROTO_UDP)
    addresses = socket.inet_aton(sender) + socket.inet_aton(group)
    checksum = -sum(struct.unpack("!9H", fields + addresses)) % 0xFFFF
    return fields + struct.pack("!H", checksum) + addresses


def forwarded(cable, sender=SENDER, group=GROUP, ttl=9):
    """The cables on which a packet comes out, each with its IP header."""
    with ExitStack() as stack:
        ends = {}
        for name in [name for _, name in socket.if_nameindex() if name in CABLES]:
            ends[name] = stack.enter_context(socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM))
            ends[name].bind((f"{name}-far", IPV4))
            ends[name].settimeout(0.05)
        packet = header(sender, group, ttl) + struct.pack("!4H", 1, 5000, 8, 0)
        ends[cable].sendto(packet, (f"{cable}-far", IPV4, 0, 0, bytes.fromhex("01005e400001")))
        copies = {}
        for name, end in ends.items():
            try:
                copies[name] = end.recv(100)[:20]
            except TimeoutError:
                continue
        return copies


@contextmanager
def agent_for(daemon):
    command = [*CASTPLAN, "agent", *FLAGS, "--url", daemon.url, "--pace=0.01"]
    with subprocess.Popen(command, env=environment(SOURCES)) as agent:
        try:
            yield agent
        finally:
            agent.kill()


def metrics():
    try:
        return DaemonClient("127.0.0.1:8461").get("/metrics").decode().splitlines()
    except UnavailableError:
        return []


@pytest.mark.slow
@in_own_namespace
def test_the_agent_forwards_by_the_plan_and_mends_its_own_table_only(tmp_path):
    plug("to-b")
    plug("to-d")
    run("nft", "add table netdev theirs; add chain netdev theirs kept")
    theirs = run("nft", "list ruleset")
    with DaemonProcess(tmp_path) as daemon:
        daemon.wait_ready().post_events(ring().events)
        dry = run_castplan("agent", *FLAGS, "--url", daemon.url, "--dry-run", env=SOURCES)
        assert b'iif "to-b" ip saddr 10.1.0.0/16' in dry.stdout
        assert run("nft", "list ruleset") == theirs

        with agent_for(daemon) as agent:
            wait_until(lambda: "castplan_agent_revision 1.0" in metrics())
            assert "castplan_agent_problems 1.0" in metrics()
            plug("lan")
            wait_until(lambda: "castplan_agent_problems 0.0" in metrics())
            lowered = header(SENDER, GROUP, 8)
            assert forwarded("to-b") == {"to-d": lowered, "lan": lowered}
            assert forwarded("to-d") == forwarded("to-b", sender="10.2.0.7") == {}
            assert forwarded("to-b", ttl=1) == forwarded("to-b", group="239.192.0.2") == {}
            agent.terminate()
            assert agent.wait() == 0
        assert forwarded("to-b").keys() == {"to-d", "lan"}

        daemon.post_events([event("link_removed", a="a", b="b")])
        with agent_for(daemon):
            wait_until(lambda: "castplan_agent_revision 2.0" in metrics())
            assert (forwarded("to-d").keys(), forwarded("to-b")) == ({"to-b", "lan"}, {})
            assert f'castplan_agent_packets_total{{address="{GROUP}",group="g1"}} 3.0' in metrics()
            run("nft", "delete table netdev castplan")
            wait_until(lambda: forwarded("to-d"))
            daemon.post_events([event("network_removed")])
            wait_until(lambda: GROUP not in run("nft", "list ruleset"))
    assert theirs in run("nft", "list ruleset")


def test_what_the_router_lacks_is_named_and_no_id_reaches_the_script():
    plan, awkward = PlanTable("default"), 'x"; flush ruleset'
    driver = ring(address_pool="ff15::/64")
    driver.send(event("flow_added", flow="f", rate=1, group=awkward))
    records = [r for r in driver.engine.records("default") if r[0].endswith(("/c", awkward))]
    plan.apply(Step("default", "snapshot", records))
    router = Router("c", {"b": "to-b"}, None, parse_prefixes(["a=10.1.0.0/16"]))
    ruleset = Ruleset(router, plan, {"to-b": 2})
    assert ruleset.problems == {
        "no --interface leads to neighbour 'd'",
        "no --source gives an IPv6 prefix for node 'a'",
        "there are senders or receivers here but no --local",
    }
    assert list(ruleset.groups.values()) == [awkward]
    assert "ruleset" not in transaction("castplan", {}, ruleset.chains)
    assert transaction("castplan", ruleset.chains, ruleset.chains) == ""


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: Router("c", {}, None, {}), "--interface"),
        (lambda: Router("c", {"b": 'eth0"'}, None, {}), "not an interface name"),
        (lambda: Router("c", {"b": "eth0"}, "eth0", {}), "given twice"),
        (lambda: parse_prefixes(["10.1.0.0/16"]), "NODE=PREFIX"),
        (lambda: parse_prefixes(["a=10.1.0.1/16"]), "NODE=PREFIX"),
        (lambda: parse_prefixes(["a=10.0.0.0/8", "b=10.1.0.0/16"]), "overlaps"),
        (lambda: checked_table("filter"), "--table"),
    ],
)
def test_a_wrong_description_of_the_router_is_refused(attempt, words):
    with pytest.raises(UsageError, match=words):
        attempt()


def test_the_unit_verifies_and_is_confined(tmp_path):
    unit = tmp_path / "castplan-agent.service"
    text = (DEPLOY / "systemd" / unit.name).read_text()
    unit.write_text(text.replace("/opt/castplan", sys.prefix))
    command = [program("systemd-analyze"), "verify", unit]
    verify = subprocess.run(command, capture_output=True, text=True)
    assert (verify.returncode, unit.name in verify.stderr) == (0, False), verify.stderr
    check("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)
