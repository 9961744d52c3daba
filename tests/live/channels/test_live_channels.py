"""The default live rules and the limits, on cases small enough to check by hand."""

import pytest

from benchmarks.workloads import Size, feed
from tests.driving import Driver, event


def flow(name, rate, users, **fields):
    return event("flow_added", flow=name, rate=rate, users=list(users), **fields)


def two_camps(**settings):
    return Driver(flow("left", 10, "abc"), flow("right", 10, "xyz"), max_groups=2, **settings)


def test_a_flow_for_both_camps_is_copied_only_with_overlap():
    driver = two_camps()
    driver.send(flow("news", 1, "abcxyz"))
    assert driver.groups() == [["left", "news"], ["news", "right"]]
    assert driver.summary["channel_cost"] == 88
    driver.send(event("network_configured", overlap=False))
    assert sum(map(len, driver.groups())) == 3
    driver.check()


@pytest.mark.parametrize(("rate", "joins"), [(1, 1), (100, 2)])
def test_a_new_preference_copies_a_light_flow_and_joins_a_heavy_one(rate, joins):
    driver = two_camps()
    driver.send(flow("extra", rate, "abc"))
    driver.send(event("preference_added", user="x", flow="extra"))
    assert len(driver.table("user")["x"]["groups"]) == joins


def test_a_new_user_joins_the_cheapest_cover():
    driver = Driver(flow("heavy", 50, "abc"), flow("light", 5, "xyz"), max_groups=2)
    driver.send(flow("news", 1, "abcxyz"))
    driver.send(event("user_added", user="new", flows=["news"]))
    assert driver.table("user")["new"] == driver.table("user")["x"]


def test_groups_follow_max_groups_up_and_down():
    driver = Driver(flow("a", 1, "uv"), flow("b", 1, "uvw"), flow("c", 9, "xy"), max_groups=1)
    driver.send(event("network_configured", max_groups=3))
    assert driver.summary["channel_cost"] == driver.summary["channel_floor"] == 34
    driver.send(event("network_configured", max_groups=2))
    assert driver.groups() == [["a", "b"], ["c"]]
    driver.check()


def test_group_cost_decides_whether_a_spare_group_is_used():
    flows = flow("a", 1, "u"), flow("b", 1, "v")
    assert len(Driver(*flows, group_cost=1).groups()) == 2
    assert len(Driver(*flows, group_cost=3).groups()) == 1


def test_two_similar_groups_merge_to_make_room_for_a_heavy_flow():
    driver = Driver(flow("a", 1, "uvw"), flow("b", 1, "uvx"), max_groups=2, overlap=False)
    driver.send(flow("heavy", 100, "z"), *[event("user_removed", user="nobody")] * 100)
    assert driver.groups() == [["a", "b"], ["heavy"]]


@pytest.mark.parametrize("overlap", [True, False])
@pytest.mark.parametrize(("limit", "value"), [("max_groups_per_user", 2), ("max_group_rate", 90)])
def test_a_limit_that_can_hold_does_through_churn_and_recomputation(limit, value, overlap):
    events = list(feed(2, Size(10, 60, 80, 8), churn=600))
    driver = Driver(overlap=overlap, **{limit: value})
    for start in range(0, len(events), 40):
        driver.send(*events[start : start + 40])
    driver.recompute(seconds=0.1)
    (summaries,) = driver.check(every=4).values()
    assert not any(summary["broken_limits"][limit] for summary in summaries)
    unlimited = Driver(*events, event("network_configured", overlap=overlap))
    assert max(len(user["groups"]) for user in unlimited.table("user").values()) > 2


def test_a_users_own_limit_overrides_the_networks():
    driver = Driver(*(flow(name, 9, ["u", "v", name]) for name in "abc"), max_groups_per_user=3)
    driver.send(event("user_added", user="u", max_groups_per_user=1))
    assert len(driver.table("user")["u"]["groups"]) == 1
    driver.check()


def test_when_limits_cannot_hold_delivery_wins_and_the_summary_says_which():
    driver = Driver(
        flow("a", 9, "u", group="red"),
        flow("b", 1, "u", group="blue"),
        max_groups_per_user=1,
        max_group_rate=5,
    )
    broken = {
        "max_groups_per_user": 1,
        "max_group_rate": 1,
        "max_rate": 0,
        "pins": 0,
        "relay_never": 0,
    }
    assert driver.summary["broken_limits"] == broken
    driver.send(event("network_configured", max_groups=1))
    assert driver.summary["broken_limits"] == broken | {"max_groups_per_user": 0, "pins": 1}
    driver.send(event("network_configured", max_groups=2))
    assert driver.summary["broken_limits"] == broken
    driver.check()


def test_a_displaced_flow_returns_as_soon_as_its_group_exists():
    driver = Driver(flow("a", 1, "uv", group="red"), flow("b", 1, "x", group="blue"), max_groups=1)
    assert driver.summary["broken_limits"]["pins"] == 1
    driver.send(event("flow_removed", flow="a"), flow("c", 1, "y", group="blue"))
    assert driver.groups() == [["b", "c"]]
    assert driver.summary["broken_limits"]["pins"] == 0


def test_a_loaded_assignment_stays_until_it_is_unpinned():
    pins = {"a": "red", "b": "blue", "c": "red", "d": "blue"}
    wanting = {"a": "uv", "b": "uv", "c": "xy", "d": "xy"}
    driver = Driver(
        *(flow(name, 1, wanting[name], group=pins[name]) for name in pins), max_groups=2
    )
    driver.recompute()
    assert driver.groups() == [["a", "c"], ["b", "d"]]
    driver.send(*(event("flow_added", flow=name, group=None) for name in "bc"))
    driver.recompute()
    assert {name: group["flows"] for name, group in driver.table("group").items()} == {
        "red": ["a", "b"],
        "blue": ["c", "d"],
    }
