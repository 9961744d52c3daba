"""The views, against figures worked out from the published records and the events alone."""

import random

import pytest

from castplan.daemon.dashboard import views
from tests.daemon.dashboard.serving import large_network, small_network
from tests.driving import Driver, event


def network_of(driver):
    return driver.engine.networks["default"]


@pytest.mark.parametrize("seed", range(5))
def test_unwanted_shares_match_a_plain_computation(seed):
    rng = random.Random(seed)
    rates = {f"flow{n}": rng.choice([0, 1, 2.5, 40]) for n in range(30)}
    wants = {f"user{n}": rng.sample([*rates, "dormant"], rng.randrange(4)) for n in range(25)}
    settings = {"max_groups": 4, "send_weight": 3, "delivery_weight": 0.5, "group_cost": 7}
    driver = Driver(
        *(event("flow_added", flow=flow, rate=rate) for flow, rate in rates.items()),
        *(event("user_added", user=user, flows=flows) for user, flows in wants.items()),
        overlap=False,
        **settings,
    )
    groups, users = driver.table("group"), driver.table("user")
    rows = views.groups(network_of(driver))["groups"]
    assert {row["group"]: row["address"] for row in rows} == {
        n: g["address"] for n, g in groups.items()
    }
    for row in rows:
        members = [user for user, record in users.items() if row["group"] in record["groups"]]
        received = [(user, flow) for user in members for flow in groups[row["group"]]["flows"]]
        unwanted = sum(rates[flow] for user, flow in received if flow not in wants[user])
        assert row["subscribers"] == len(members)
        assert row["unwanted_share"] * row["rate"] * len(members) == pytest.approx(unwanted)


def test_the_overlay_marks_the_backbone_the_tree_and_each_fault():
    driver = Driver(
        *small_network(),
        event("link_added", a="b", b="d", capacity=5),
        event("link_added", a="b", b="c", delay=9),
        event("network_configured", max_delay=3),
        event("node_joined", node="island"),
        event("user_added", user="dee", node="island", flows=["video"]),
    )
    marks = views.overlay(network_of(driver), "text")
    assert sorted(marks["relays"]) == sorted(driver.table("relay"))
    assert (marks["late"], marks["unreachable"]) == (["c"], ["island"])
    assert marks["overloaded"] == [("b", "d")]
    assert sorted(marks["tree"]["links"]) == [("a", "b"), ("b", "c")]
    assert (marks["tree"]["sources"], sorted(marks["tree"]["subscribers"])) == (["a"], ["b", "c"])


def test_of_too_many_groups_the_faulty_and_the_busiest_are_listed(monkeypatch):
    monkeypatch.setattr(views, "GROUPS_SHOWN", 2)
    driver = Driver(
        event("node_joined", node="hub"),
        *(event("flow_added", flow=n, rate=n, source="hub", group=f"rate{n}") for n in (1, 2, 3)),
        event("user_added", user="near", node="hub", flows=[2, 3]),
        event("user_added", user="lost", node="nowhere", flows=[1]),
    )
    listed = views.groups(network_of(driver))
    assert listed["total"] == 3
    assert [(g["group"], g["unreachable"]) for g in listed["groups"]] == [
        ("rate1", 1),
        ("rate3", 0),
    ]


def test_of_too_large_a_topology_only_the_tree_is_sent(monkeypatch):
    monkeypatch.setattr(views, "NODES_DRAWN", 100)
    driver = Driver(*large_network(150, positions=True, users=16))
    marks = views.overlay(network_of(driver), next(iter(driver.table("tree"))))
    tree_nodes = {node for link in marks["tree"]["links"] for node in link}
    assert marks["too_large"]
    assert set(marks["relays"]) == tree_nodes & driver.table("relay").keys()
    assert views.topology(network_of(driver))["nodes"] == []
