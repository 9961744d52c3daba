import csv
import io
import json
from collections import Counter
from xml.etree import ElementTree

import networkx as nx
import pytest

from castplan.formats.exporters.plan import Plan
from castplan.formats.exporters.record_files import fold_records
from castplan.formats.exporters.smcroute import routes_conf
from castplan.formats.importers.snapshot import Snapshot, sources_of
from tests.commands.in_process import castplan, lines, output, usage_error
from tests.driving import Driver, event, random_events, wired
from tests.formats.exporters.plans import STAR, export, records, refusal, warnings
from tests.formats.importers.imported import imported

AWKWARD = ["=1+1", "-2", "@a", "007", 'a,"b"', "two\nlines", "<&>'", "é/ü"]
HUB = ["--node=hub", "--interface=left=eth0", "--interface=right=eth1", "--interface=far=eth2"]


def rows(text):
    return list(csv.reader(io.StringIO(text, newline="")))


def test_csv_gives_each_flow_and_user_its_addresses():
    assert rows(export("flows", STAR)) == [
        ["flow", "group", "address", "rate", "source", "pinned"],
        ["down", "blue", "239.192.7.2", "3", "right", "yes"],
        ["up", "red", "239.192.7.1", "2", "left", "yes"],
    ]
    assert [(user, address) for user, _, address, *_ in rows(export("users", STAR))[1:]] == [
        ("ann", "239.192.7.1"),
        ("bob", "239.192.7.2"),
        ("bob", "239.192.7.1"),
    ]


@pytest.mark.parametrize("target", ["flows", "users"])
def test_no_id_becomes_a_formula_unless_asked_for_verbatim(target):
    plan = records(AWKWARD, users=AWKWARD)
    assert {row[0] for row in rows(export(target, plan, "--verbatim"))[1:]} == set(AWKWARD)
    guarded = {row[0] for row in rows(export(target, plan))[1:]}
    assert guarded == {"'=1+1", "'-2", "'@a", *AWKWARD[3:]}


def test_exported_flows_import_as_the_same_assignment():
    result = imported(export("flows", records(AWKWARD[:4], AWKWARD[4:])))
    assert [result.flows[flow]["group"] for flow in AWKWARD] == ["g1"] * 4 + ["g2"] * 4
    assert event("group_configured", group="g2", address="239.192.0.2") in result.events


def test_a_history_of_records_exports_as_its_last_revision():
    driver = Driver(*STAR)
    driver.send(event("user_removed", user="ann"), event("flow_removed", flow="down"))
    for target in ("flows", "users"):
        from_events = [row[:3] for row in rows(export(target, driver.events))]
        assert rows(export(target, driver.records)) == from_events
    as_array = json.dumps(driver.records, indent=1).encode("utf-16")
    assert output("export", "flows", "-", stdin=as_array) == export("flows", driver.records)


def test_rejected_events_are_named_and_the_rest_exported():
    result = castplan("export", "flows", "-", "--time-limit=0", stdin=lines([{}, *STAR]))
    assert (result.exit_code, len(rows(result.stdout))) == (1, 3)
    assert "line 1" in result.stderr


def test_cyclone_mappings_keep_ids_and_put_dotted_topics_first():
    text = export("cyclonedds", records(["b", *AWKWARD], ["a.b"]), "--partition=")
    mappings = ElementTree.fromstring(text).findall(".//{*}PartitionMapping")
    pairs = [(m.get("DCPSPartitionTopic"), m.get("NetworkPartition")) for m in mappings]
    assert pairs[0] == (".a.b", "239.192.0.2")
    assert set(pairs[1:]) == {(f".{flow}", "239.192.0.1") for flow in ["b", *AWKWARD]}


def test_graphml_shows_the_plan_and_imports_as_the_same_topology():
    text = export("graphml", STAR)
    graph = nx.parse_graphml(text)
    assert [node for node, is_relay in graph.nodes(data="is_relay") if is_relay] == ["hub"]
    far = graph["hub"]["far"]
    assert (far["cost"], far["load"], json.loads(far["groups"])) == (5, 5, ["blue", "red"])
    assert imported(text).links["far", "hub"] == {"cost": 5, "delay": 1, "setup_cost": 0}
    assert set(nx.parse_graphml(export("graphml", wired(AWKWARD[4:6], AWKWARD[5:7])))) == set(
        AWKWARD[4:7]
    )


def test_smcroute_forwards_away_from_sources_only():
    assert mroutes(STAR) == [
        "mroute from eth1 group 239.192.7.2 to eth2",
        "mroute from eth0 group 239.192.7.1 to eth2 lan",
    ]


def mroutes(source):
    text = export("smcroute", source, *HUB, "--local=lan")
    return [line for line in text.splitlines() if line.startswith("mroute")]


def test_smcroute_sends_nothing_towards_a_source_without_subscribers():
    assert mroutes([*STAR, event("flow_added", flow="down", group="red")]) == [
        "mroute from eth0 group 239.192.7.1 to eth2 lan",
        "mroute from eth1 group 239.192.7.1 to eth2 lan",
    ]


def test_from_records_a_leaf_needs_its_local_interface_and_other_nodes_may():
    plain = Driver(*STAR).records
    assert "--local NAME" in refusal("smcroute", plain, "--node=far", "--interface=hub=e0")
    assert "give --local" in warnings("smcroute", plain, *HUB)


def test_records_with_routes_give_the_same_rules_as_events():
    routed = Driver(event("network_configured", routes=True), *STAR).records
    assert "--local NAME" in refusal("smcroute", routed, *HUB)
    assert mroutes(routed) == mroutes(STAR)


def test_ros_topics_get_their_dds_names_and_lose_them_on_import():
    text = export("cyclonedds", records(["/scan", "odom"]), "--ros2")
    mappings = ElementTree.fromstring(text).findall(".//{*}PartitionMapping")
    assert {m.get("DCPSPartitionTopic") for m in mappings} == {"*.rt/scan", "*.rt/odom"}
    assert set(imported(text).flows) == {"/scan", "/odom"}


def test_topics_with_one_reader_are_said_to_go_by_unicast():
    assert "by unicast, not to its group: 1 here (first: 'down')" in warnings("cyclonedds", STAR)


@pytest.mark.parametrize(("target", "room"), [("users", 20), ("vni", 20), ("cyclonedds", 19)])
def test_more_groups_than_linux_joins_are_warned_of(target, room):
    def joining(count):
        plan = records(*([str(n + 1)] for n in range(count)))
        groups = [f"g{n + 1}" for n in range(count)]
        return [{"key": "a--b-/user/ann", "value": {"groups": groups}}, *plan]

    assert warnings(target, joining(room)) == ""
    warning = warnings(target, joining(room + 1))
    assert "net.ipv4.igmp_max_memberships=21" in warning
    assert f"max_groups_per_user={room}" in warning


def test_an_endpoint_gets_only_the_vnis_that_it_serves():
    events = [
        event("network_configured", overlap=False, max_groups=1),
        event("flow_added", flow="10", rate=1, users=["leaf1", "leaf2"]),
        event("flow_added", flow="20", rate=1, users=["leaf2"]),
    ]
    assert list(imported(export("vni", events, "--user=leaf1")).flows) == ["10"]


def test_a_line_break_in_an_id_stays_inside_its_comment():
    node = "n\nphyint bad enable"
    events = [
        *wired((node, "m")),
        event("flow_added", flow="f", rate=1, source="m", group=node),
        event("user_added", user="u", node=node, flows=["f"]),
    ]
    text = export("smcroute", events, "--node", node, "--interface=m=eth0", "--local=lan")
    assert not any("bad" in line for line in text.splitlines() if not line.startswith("#"))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("knows_inputs", [True, False])
def test_all_nodes_rules_together_deliver_one_copy_to_each_subscriber(seed, knows_inputs):
    driver = Driver(*random_events(seed, 300))
    inputs = Snapshot()
    for item in driver.engine.dump("default"):
        inputs.add(item)
    table = fold_records(lines(driver.records))["default"]
    plan = Plan.from_records("default", table, inputs if knows_inputs else None)
    exits = {}
    for node in {node for tree in plan.trees.values() for node in tree}:
        for line in routes_conf(plan, node, {n: n for n in inputs.nodes}, "lan").splitlines():
            if line.startswith("mroute"):
                _, _, entry, _, address, _, *exits[node, entry, address] = line.split()

    def copies(node, entry, address):
        for side in exits.get((node, entry, address), ()):
            yield from [node] if side == "lan" else copies(side, node, address)

    checked = 0
    for name, (address, flows) in plan.groups.items():
        forest = nx.Graph(plan.trees.get(name, {}))
        places = {
            inputs.users[u].get("node") for u, joined in plan.joined.items() if name in joined
        }
        for source in {s for flow in flows for s in sources_of(inputs.flows[flow])} & set(forest):
            received = Counter(copies(source, "lan", address))
            wanted = places & nx.node_connected_component(forest, source) - {source}
            assert all(received[node] == 1 for node in wanted)
            assert not knows_inputs or set(received) == wanted
            checked += len(wanted)
    assert checked


@pytest.mark.parametrize(
    ("target", "source", "flags", "cause"),
    [
        ("cyclonedds", STAR, ["--set=overlap=true"], "--set overlap=false"),
        ("cyclonedds", records(["a"], ["a"]), [], "'a' is in several"),
        ("cyclonedds", records(["a*"]), [], "'*'"),
        ("cyclonedds", records(["a?"]), [], "'?'"),
        ("cyclonedds", records(["${HOME}"]), [], "'${'"),
        ("cyclonedds", records(["a\x07"]), [], "XML forbids"),
        ("graphml", wired(("a\x07", "b")), [], "XML forbids"),
        ("vni", records(["1"], ["1"]), [], "overlap off"),
        ("vni", records(["news"]), [], "not a VNI"),
        ("vni", records(["16777216"]), [], "not a VNI"),
        ("vni", records(["7"], ["007"]), [], "the same VNI"),
        ("vni", records(["7"]), ["--device=a b"], "not an interface name"),
        ("vni", records(["7"]), ["--user=ann"], "no user 'ann'"),
        ("cyclonedds", records(["/a", "a"]), ["--ros2"], "the same ROS 2 topic"),
        ("smcroute", STAR, [], "--node"),
        ("smcroute", STAR, ["--node=moon"], "no node 'moon'"),
        ("smcroute", STAR, HUB[:3], "--interface 'far'=NAME, --local NAME"),
        ("smcroute", STAR, [*HUB, "--local=eth+"], "not an interface name"),
        ("flows", STAR, ["--node=hub"], "--node is for smcroute"),
        ("flows", STAR, ["--network=moon"], "one of default"),
        ("flows", STAR, ["--url=http://127.0.0.1:1"], "not both"),
        ("flows", [], [], "no network"),
        ("flows", records(["\ud800"]), [], "line 1"),
        ("flows", records(["a"])[:-1], [], "cut short"),
        ("flows", records(users=["ann"]), [], "group 'g1' is missing"),
        ("flows", [{"key": "n/group/g", "value": 3}, *records()], [], "cut short"),
        ("flows", [{"key": "a--b-/group/g", "value": 3}, *records()], [], "damaged"),
        ("flows", [{"key": "a b\n/summary/plan", "value": {}}], [], "line 1"),
        ("flows", records(["a"]), ["--set=max_groups=2"], "finished plan"),
    ],
)
def test_what_cannot_be_exported_is_refused_with_the_cause(target, source, flags, cause):
    assert cause in refusal(target, source, *flags)


def test_a_broken_record_is_named_by_its_line():
    assert "line 3" in usage_error("export", "flows", "-", stdin=lines(records(["a"])) + '{"key')
