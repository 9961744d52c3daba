"""The contract's events and settings, one small case each."""

import networkx as nx
import pytest

from castplan.handlers import limits
from castplan.handlers.engine import Engine
from castplan.handlers.errors import RejectedError
from castplan.handlers.parser import check_event
from tests.driving import Driver, event, random_events, wired
from tests.model import Inputs


def test_an_empty_network_publishes_only_a_summary():
    driver = Driver(event("network_configured"))
    assert [record["key"] for record in driver.records] == ["default/summary/plan"]
    assert driver.recompute() == {}
    driver.check()


def test_adding_what_exists_keeps_omitted_fields_and_null_clears():
    driver = Driver(
        *wired("ab", capacity=1, setup_cost=2),
        event("flow_added", flow="f", rate=3, source="a"),
        event("user_added", user="u", node="b", flows=["f"], activity=0.5),
    )
    driver.send(
        event("flow_added", flow="f"),
        event("user_added", user="u"),
        event("link_added", a="b", b="a", cost=10),
    )
    assert (driver.summary["tree_cost"], driver.summary["overloaded_links"]) == (7, 1)
    driver.send(event("link_added", a="a", b="b", capacity=None))
    assert driver.summary["overloaded_links"] == 0
    driver.send(event("flow_added", flow="f", source=None))
    assert driver.table("tree") == driver.table("hop") == {}
    driver.check()


def test_a_preference_waits_for_its_flow_and_outlasts_it():
    driver = Driver(event("preference_added", user="u", flow="f"))
    for _ in range(2):
        assert driver.table("user") == {}
        driver.send(event("flow_added", flow="f", rate=1))
        assert driver.table("user") == {"u": {"groups": ["g1"]}}
        driver.send(event("flow_removed", flow="f"))
    driver.check()


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (event("flow_added", flow="new", users=["ghost"]), "rate: is required for a new flow"),
        (event("link_added", a="a", b="z"), 'b: unknown node "z"'),
        (event("link_added", a="a", b="a"), "to itself"),
        (event("node_moved", node="z", x=0, y=0), 'node: unknown node "z"'),
        (event("node_joined", node="z", links=[{"to": "a"}, {"to": "y"}]), r"links\[1\].to"),
        (event("node_joined", node="z", x=1), "y: is required with x"),
        (event("network_configured", overlap=False, address_pool="239.1.1.0/30"), "max_groups"),
        (event("network_configured", overlap=False, flow_rule="icnf"), "needs overlap on"),
        (event("network_configured", address_pool="239.1.0.0/16"), "release that address first"),
        (event("group_configured", group="red", address="239.1.1.1"), "outside address_pool"),
        (event("group_configured", group="red", address="239.192.9.9"), "is pinned to"),
        (event("link_added", network="other", a="a", b="b"), "unknown node"),
    ],
)
def test_a_rejected_event_changes_nothing(bad, message):
    driver = Driver(*wired("ab"), event("group_configured", group="blue", address="239.192.9.9"))
    before = driver.engine.checkpoint("default")
    with pytest.raises(RejectedError, match=message):
        driver.send(bad)
    assert driver.send() == []
    assert list(driver.engine.networks) == ["default"]
    assert driver.engine.checkpoint("default") == before


@pytest.mark.parametrize(
    ("limit", "most", "bad", "message"),
    [
        ("USERS", 1, event("flow_added", flow="f", users=["u", "v"]), "users: .* 1 users"),
        ("USERS", 1, event("preference_added", user="v", flow="f"), "user: .* 1 users"),
        ("FLOWS", 1, event("user_added", user="u", flows=["g"]), "flows: .* 1 flows"),
        ("FLOWS", 1, event("flow_added", flow="g", rate=1), "flow: .* 1 flows"),
        ("PREFERENCES", 1, event("preference_added", user="v", flow="f"), "1 preferences"),
        ("NODES", 3, event("user_added", user="u", node="z"), "node: .* 3 nodes"),
        ("LINKS", 1, event("link_added", a="a", b="c"), "1 links"),
        ("LINKS", 1, event("node_joined", node="z", links=[{"to": "a"}]), "1 links"),
        ("LINKS", 1, event("network_configured", radio_range=5), "radio_range: .* 1 links"),
        ("ID_BYTES", 12, event("flow_added", flow="a long name", rate=1), "bytes of flow ids"),
        ("ID_BYTES", 12, event("node_joined", node="z"), "bytes of node ids"),
        ("GROUPS", 64, event("network_configured", max_groups=65), "64 groups"),
        ("NETWORKS", 1, event("node_joined", network="other", node="a"), "1 networks"),
    ],
)
def test_growth_beyond_a_limit_is_refused_but_updates_are_not(
    monkeypatch, limit, most, bad, message
):
    driver = Driver(
        *(event("node_joined", node=node, x=0, y=0) for node in "abc"),
        event("link_added", a="a", b="b"),
        event("flow_added", flow="f", rate=1, users=["u"]),
    )
    monkeypatch.setattr(limits, limit, most)
    with pytest.raises(RejectedError, match=message):
        driver.send(bad)
    driver.send(
        event("link_added", a="a", b="b", cost=2),
        event("flow_added", flow="f", rate=2),
        event("user_added", user="u", flows=["f"], node="a"),
    )
    driver.check()


def test_networks_are_independent():
    streams = {name: random_events(seed, 60) for seed, name in enumerate("abc")}
    together = Driver()
    for step in zip(*streams.values(), strict=True):
        together.send(*(item | {"network": name} for name, item in zip(streams, step, strict=True)))
    together.check()
    alone = Driver()
    for item in streams["b"]:
        alone.send(item | {"network": "b"})
    assert alone.records == [record for record in together.records if record["key"][0] == "b"]


def test_a_removed_network_deletes_every_record_and_can_start_again_in_the_same_batch():
    driver = Driver(*random_events(1, 100))
    keys = {key for key, _ in driver.engine.records("default")}
    records = driver.send(event("network_removed"), event("node_joined", node="n"))
    assert {record["key"] for record in records if record["value"] is None} == keys
    assert (driver.summary["events"], driver.summary["nodes"]) == (1, 1)
    driver.check()


def test_totals_do_not_wander_with_rates_far_apart():
    driver = Driver(event("flow_added", flow="tiny", rate=1e-6, users=["u"]), max_groups=1)
    before = driver.summary["channel_cost"]
    for step in range(50):
        driver.send(event("flow_added", flow="huge", rate=1e12 / (step + 1), users=["u", "v"]))
        driver.send(event("flow_removed", flow="huge"))
    assert driver.summary["channel_cost"] == before == pytest.approx(2e-6, rel=1e-12)


def test_nothing_is_remembered_of_what_has_left():
    driver = Driver(*random_events(2, 400, limits=True))
    network = driver.engine.networks["default"]
    driver.send(
        *(event("user_removed", user=name) for name in list(network.channels.users)),
        *(event("flow_removed", flow=name) for name in list(network.channels.flows)),
        *(event("node_left", node=name) for name in list(network.topology.nodes)),
    )
    assert [key for key, _ in driver.engine.records("default")] == ["default/summary/plan"]
    assert network.channels.flows == network.channels.plan.named == network.subscriptions.of == {}
    assert network.topology.known == network.trees.trees == network.addresses.of == {}
    assert network.topology.id_bytes == network.channels.id_bytes == 0


def test_a_dump_rebuilds_the_same_inputs():
    many = [f"f{number}" for number in range(1200)]
    driver = Driver(*random_events(3, 300, limits=True), event("user_added", user="u", flows=many))
    dump = list(driver.engine.dump("default"))
    copy = Driver(*dump)
    copy.check()
    assert list(copy.engine.dump("default"))[-700:] == dump[-700:]
    original, rebuilt = Inputs(driver.events), Inputs(dump)
    assert rebuilt.preferences == original.preferences
    assert rebuilt.links == original.links
    assert nx.utils.graphs_equal(rebuilt.graph(), original.graph())


def test_defaults_apply_until_an_event_says_otherwise():
    engine = Engine({"max_groups": 1})
    for name in "ab":
        engine.apply(check_event(event("flow_added", flow=name, rate=1, users=[name])))
    assert engine.close_revisions()[0].summary["groups"] == 1
    engine.apply(check_event(event("network_configured", max_groups=2)))
    assert engine.close_revisions()[0].summary["groups"] == 2
    with pytest.raises(RejectedError, match="max_groups: must be at least 1"):
        Engine({"max_groups": 0})
