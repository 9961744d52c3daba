import pytest

from tests.driving import Driver, event, wired

DOWN, UP = event("link_removed", a="a", b="b"), event("link_added", a="a", b="b")


def ring():
    """The flow's best way is the link from a to b; the other way round costs 15."""
    driver = Driver(damping=True)
    driver.engine.set_time(0.0)
    driver.send(
        *wired(("a", "b", 1), ("b", "c", 5), ("c", "d", 5), ("d", "a", 5)),
        event("flow_added", flow="f", rate=1, source="a"),
        event("user_added", user="u", node="b", flows=["f"]),
    )
    return driver


def at(driver, seconds, *events):
    driver.engine.set_time(float(seconds))
    driver.send(*events)
    return driver.summary["damped_links"], driver.summary["tree_cost"]


@pytest.mark.parametrize(("failures", "hold"), [(1, 60), (3, 240), (40, 3600)])
def test_the_wait_doubles_with_each_failure_up_to_an_hour(failures, hold):
    driver = ring()
    for _ in range(failures):
        assert at(driver, 10, DOWN) == (0, 15)
        assert at(driver, 10, UP) == (1, 15)
    driver.restart()
    assert at(driver, 9 + hold) == (1, 15)
    driver.recompute()
    assert driver.summary["tree_cost"] == 15
    assert at(driver, 10 + hold) == (0, 1)
    driver.check()


def test_failures_are_forgotten_after_an_hour_of_steadiness():
    driver = ring()
    for start in 0, 4000:
        at(driver, start, event("user_removed", user="nobody"))
        at(driver, start, DOWN)
        at(driver, start, UP)
        assert at(driver, start + 60) == (0, 1)


def test_a_damped_link_is_used_when_nothing_else_delivers():
    driver = ring()
    at(driver, 1, DOWN)
    at(driver, 2, UP)
    assert at(driver, 3, event("link_removed", a="c", b="d")) == (1, 1)


def test_every_link_of_a_node_that_came_back_is_damped():
    driver = ring()
    at(driver, 1, event("node_left", node="c"))
    back = event("node_joined", node="c", links=[{"to": "a", "cost": 0}, {"to": "b", "cost": 0}])
    assert at(driver, 2, back) == (2, 1)
    assert at(driver, 62) == (0, 0)


def test_turning_damping_off_releases_the_links():
    driver = ring()
    at(driver, 1, DOWN)
    at(driver, 2, UP)
    assert at(driver, 3, event("network_configured", damping=False)) == (0, 1)


def test_without_a_clock_a_revision_counts_as_a_second():
    driver = Driver(*ring().events)
    driver.send(DOWN)
    driver.send(UP)
    costs = []
    for _ in range(60):
        driver.send(event("user_removed", user="nobody"))
        costs.append(driver.summary["tree_cost"])
    assert costs == [15] * 59 + [1]


def test_the_backbone_leans_on_no_damped_link():
    driver = Driver(*wired("ab", "bc", "cd", "de", "ha", "hb", "hc", "hd", "he"), damping=True)
    hub = event("node_joined", node="h", links=[{"to": node} for node in "abcde"])
    at(driver, 0, event("node_left", node="h"))
    at(driver, 1, hub)
    driver.recompute()
    assert sorted(driver.table("relay")) == list("bcd")
    at(driver, 61)
    assert list(driver.table("relay")) == ["h"]
    driver.check()
