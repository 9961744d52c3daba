"""The live trees under `frozen`, `max_moves` and `damping`."""

import pytest

from tests.driving import Driver, event, wired
from tests.live.trees.cases import IDLE, grid, links_of, multicast, network_of, revise


def configured(**settings):
    return event("network_configured", **settings)


def new_costs(seed):
    return [e for e in grid(seed) if e["type"] == "link_added"]


@pytest.mark.parametrize("settings", [{}, {"link_weight": 1, "duplex": True}])
def test_frozen_trees_stay_and_catch_up_afterwards(settings):
    driver = Driver(*grid(0), **settings)
    assert revise(driver, configured(frozen=True)) == 0
    assert [revise(driver, change | {"capacity": 6}) for change in new_costs(1)] == [0] * 84
    held = driver.summary
    assert held["overloaded_links"] > 0
    driver.send(configured(frozen=False))
    assert driver.summary["overloaded_links"] < held["overloaded_links"]
    driver.check(every=20)


def test_what_a_freeze_put_off_gains_as_much_as_it_would_have():
    free, frozen = Driver(*grid(0)), Driver(*grid(0))
    frozen.send(configured(frozen=True))
    for change in new_costs(1):
        free.send(change)
        frozen.send(change)
    assert frozen.summary["tree_cost"] > 1.2 * free.summary["tree_cost"]
    frozen.send(configured(frozen=False))
    assert frozen.summary["tree_cost"] < 1.03 * free.summary["tree_cost"]


@pytest.mark.parametrize("most", [2, 5])
@pytest.mark.parametrize("link_fields", [{}, {"capacity": 6}])
def test_no_revision_makes_more_optional_moves_than_allowed(most, link_fields):
    driver = Driver(*grid(0))
    driver.send(configured(max_moves=most))
    moves = [revise(driver, *[change | link_fields for change in new_costs(1)])]
    moves += [revise(driver, IDLE) for _ in range(40)]
    assert max(moves) <= most < sum(moves)
    assert moves[-1] == 0
    driver.check(every=10)


def test_a_change_too_large_for_the_budget_waits_for_a_larger_one():
    driver = multicast(wired("sa", "ab", "bc", ("s", "c", 9)), "c", max_moves=3)
    assert revise(driver, event("link_added", a="s", b="c", cost=1)) == 0
    assert revise(driver, configured(max_moves=4)) == 4


def test_frozen_trees_make_the_changes_that_the_rules_force():
    slow = wired("sa", "ab", delay=5)
    driver = multicast([*slow, *wired(("s", "b", 9), ("a", "c", 1))], "b", frozen=True)
    driver.send(configured(max_delay=6))
    assert driver.tree_links() == ["bs"]
    driver.send(event("link_removed", a="s", b="b"))
    assert (driver.tree_links(), driver.summary["late"]) == (["ab", "as"], 1)
    driver.check()


def test_with_several_sources_a_late_node_waits_for_the_thaw_but_a_new_one_joins_on_time():
    links = wired("sa", "sb", delay=5) + wired(("t", "a", 9), ("t", "b", 9), "st")
    driver = multicast(links, "a")
    driver.send(event("flow_added", flow="f", rate=5, sources=["s", "t"]))
    assert revise(driver, configured(frozen=True, max_delay=3)) == 0
    driver.send(event("user_added", user="b", node="b", flows=["f"]))
    assert (driver.tree_links(), driver.summary["late"]) == (["as", "bt", "st"], 1)
    driver.send(configured(frozen=False))
    assert (driver.tree_links(), driver.summary["late"]) == (["at", "bt", "st"], 0)


def flapped_ring():
    driver = multicast(wired("sa", ("s", "b", 5), ("b", "a", 5)), "a", damping=True)
    outline = network_of(driver).layers["trees"].outline()
    driver.send(event("link_removed", a="s", b="a"))
    driver.send(event("link_added", a="s", b="a"))
    assert network_of(driver).topology.damped
    return driver, outline


def test_a_damped_link_is_not_taken_by_rules_recomputations_or_outlines():
    driver, outline = flapped_ring()
    before = links_of(driver)
    assert driver.recompute()["trees"].moves == 0
    assert network_of(driver).layers["trees"].try_outline(outline)[0].moves == 0
    assert links_of(driver) == before
    assert driver.tree_links() == ["ab", "bs"]
    assert driver.summary["tree_bound"] <= 1


def test_a_damped_link_is_taken_when_forced_and_may_then_stay():
    driver, _ = flapped_ring()
    driver.send(event("link_removed", a="s", b="b"))
    assert driver.tree_links() == ["as"]
    driver.send(event("node_joined", node="c", links=[{"to": "s"}, {"to": "a"}]))
    driver.recompute()
    assert driver.tree_links() == ["as"]


def test_a_link_is_tried_again_once_it_is_steady():
    driver, _ = flapped_ring()
    while network_of(driver).topology.damped:
        assert driver.tree_links() == ["ab", "bs"]
        driver.send(IDLE)
    assert driver.tree_links() == ["as"]
