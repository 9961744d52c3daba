"""Weights, capacities, planes and users' rates, in the live rules and in recomputation."""

import pytest

from benchmarks.workloads import Size, feed
from castplan.solvers.channels.traffic import least_traffic, link_traffic
from tests.driving import Driver, event, wired
from tests.live.channels.watching import NOTHING, assignment, configure, flow, moves_of


def user(name, node, *flows, **fields):
    return event("user_added", user=name, node=node, flows=list(flows), **fields)


def two_sites(capacity=None, **settings):
    """Receivers would put `small` with `big`, which then crosses the link for nothing."""
    return Driver(
        *wired(("east", "west", 50), capacity=capacity),
        flow("big", 90, source="east"),
        flow("small", 4, source="east"),
        flow("other", 150, source="east"),
        user("a", "east", "big", "small"),
        user("b", "east", "other"),
        user("c", "east", "other"),
        user("d", "west", "small"),
        max_groups=2,
        **settings,
    )


FITTING = [["big", "other"], ["small"]]


@pytest.mark.parametrize("link_weight", [1, "auto"])
def test_a_weight_keeps_a_heavy_flow_off_a_dear_link(link_weight):
    driver = two_sites(overlap=False, link_weight=link_weight)
    driver.recompute(seconds=0.2)
    summary = driver.summary
    assert (driver.groups(), summary["link_traffic"]) == (FITTING, 200)
    objective = summary["channel_cost"] + summary["link_weight"] * 200
    assert summary["channel_bound"] < summary["channel_objective_bound"] <= objective
    assert summary["channel_objective"] == objective
    driver.check()


def test_the_live_rules_alone_follow_a_weight():
    driver = two_sites(overlap=False)
    driver.recompute()
    assert driver.groups() == [["big", "small"], ["other"]]
    driver.send(configure(link_weight=1))
    assert driver.groups() == FITTING


@pytest.mark.parametrize("duplex", [False, True])
def test_grouping_relieves_a_link_and_nothing_undoes_that(duplex):
    driver = two_sites(capacity=10, overlap=False, duplex=duplex)
    assert (driver.groups(), driver.summary["overloaded_links"]) == (FITTING, 0)
    assert moves_of(driver, flow("big", 91), flow("small", 5), *[NOTHING] * 200) == 0
    assert driver.recompute()["channels"].moves == 0
    driver.check()


def test_relief_waits_while_frozen_and_a_recomputation_then_finds_it_too():
    driver = two_sites(capacity=10, overlap=False, frozen=True)
    assert driver.summary["overloaded_links"] == 1
    measured = driver.recompute()["channels"]
    assert measured.recomputed_cost > measured.live_cost
    assert (moves_of(driver, NOTHING), driver.summary["overloaded_links"]) == (0, 1)
    driver.send(configure(frozen=False))
    assert driver.summary["overloaded_links"] == 0
    driver.check()


def test_under_duplex_flows_that_cross_in_opposite_directions_may_share_a_group():
    flows = flow("out", 8, source="east"), flow("back", 8, source="west")
    users = user("e", "east", "out", "back"), user("w", "west", "out", "back")
    driver = Driver(
        *wired(("east", "west"), capacity=10), *flows, *users, duplex=True, group_cost=1
    )
    driver.recompute()
    assert (driver.groups(), driver.summary["overloaded_links"]) == ([["back", "out"]], 0)


def test_the_automatic_weight_is_even_steady_and_restored():
    events = list(feed(1, Size(30, 40, 60, 6), churn=300))
    driver = Driver(*events[:-300], link_weight="auto")
    driver.recompute(seconds=0.2)
    summary = driver.summary
    assert 0.8 < summary["link_weight"] * summary["link_traffic"] / summary["channel_cost"] < 4
    for start in range(len(events) - 300, len(events), 50):
        driver.send(*events[start : start + 50])
        driver.restart()
    driver.send(NOTHING)
    assert driver.summary["link_weight"] == summary["link_weight"]


@pytest.mark.parametrize("overlap", [True, False])
def test_planes_part_even_while_frozen_and_stay_apart(overlap):
    feeds = [flow(f"{name}{plane}", 1, ["u", name]) for name in "xyz" for plane in "AB"]
    driver = Driver(*feeds, max_groups=2, overlap=overlap)
    driver.send(configure(frozen=True), *(flow(f["flow"], 1, plane=f["flow"][1]) for f in feeds))
    apart = [["xA", "yA", "zA"], ["xB", "yB", "zB"]]
    assert driver.groups() == apart
    driver.send(configure(frozen=False))
    driver.recompute()
    assert driver.groups() == apart
    driver.send(configure(max_groups=1))
    driver.check()


def test_a_plane_comes_before_a_pin():
    driver = Driver(*(flow(plane, 1, "u", plane=plane, group="red") for plane in "AB"))
    assert (driver.groups(), driver.summary["broken_limits"]["pins"]) == ([["A"], ["B"]], 1)
    before = assignment(driver)
    driver.send(NOTHING)
    assert assignment(driver) == before


def test_a_users_max_rate_is_met_at_the_cost_of_others_or_else_counted():
    driver = two_sites(overlap=False)
    driver.send(event("user_added", user="d", max_rate=10))
    driver.recompute()
    assert (driver.groups(), driver.summary["broken_limits"]["max_rate"]) == (FITTING, 0)
    driver.send(event("user_added", user="d", max_rate=1))
    assert driver.summary["broken_limits"]["max_rate"] == 1
    driver.check()


@pytest.mark.parametrize(("spare", "traffic"), [([], 20), ([("b", "d", 15)], 27)])
def test_the_search_charges_a_detour_only_at_a_node_with_links_off_the_tree(spare, traffic):
    driver = Driver(
        *wired(("a", "b", 10), ("b", "c", 10), ("c", "d", 10), *spare),
        flow("f", 1, source="a"),
        user("u", "b", "f"),
        user("v", "c", "f"),
        link_weight=1,
    )
    problem = driver.engine.begin_recomputation("default", "channels", 0.01).task.problem
    assert link_traffic(problem, problem.links, problem.start).total == pytest.approx(traffic)
    assert least_traffic(problem, problem.links) == driver.summary["link_traffic"] == 20
