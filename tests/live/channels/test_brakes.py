"""`frozen`, `max_moves` and `current_groups` in the channel layer."""

import pytest

from benchmarks.workloads import Size, feed
from tests.driving import Driver, event
from tests.live.channels.watching import NOTHING, assignment, configure, flow, moves_of

SMALL = Size(nodes=10, flows=40, users=30, groups=6)


def rate_changes(driver):
    names = sorted({name for _, name in assignment(driver)[1]})
    return [flow(name, 1 + 40 * (i % 3)) for i, name in enumerate(names)]


def groups_of(driver):
    return {name: record["flows"] for name, record in driver.table("group").items()}


def test_nothing_moves_while_frozen_and_what_was_put_off_is_taken_up():
    driver = Driver(*feed(1, SMALL, churn=0), configure(frozen=False))
    driver.send(configure(frozen=True))
    assert moves_of(driver, *rate_changes(driver), configure(max_groups=9)) == 0
    frozen_cost = driver.summary["channel_cost"]
    driver.send(configure(frozen=False))
    assert driver.summary["channel_cost"] < 0.9 * frozen_cost
    driver.check()


@pytest.mark.parametrize("overlap", [True, False])
def test_live_improvements_keep_within_max_moves(overlap):
    driver = Driver(*feed(1, Size(10, 120, 20, 6), churn=0), overlap=overlap)
    moves = [moves_of(driver, configure(max_moves=6), *rate_changes(driver))]
    cost = driver.summary["channel_cost"]
    moves += [moves_of(driver, NOTHING) for _ in range(30)]
    assert max(moves) <= 6 < sum(moves)
    assert driver.summary["channel_cost"] < cost


def test_a_limit_stays_broken_while_frozen_and_is_then_repaired_within_the_budget():
    driver = Driver(*feed(1, SMALL, churn=0))
    assert moves_of(driver, configure(frozen=True, max_groups_per_user=1)) == 0
    assert driver.summary["broken_limits"]["max_groups_per_user"]
    moves = [moves_of(driver, configure(frozen=False, max_moves=20)) for _ in range(60)]
    assert max(moves) <= 20
    assert not driver.summary["broken_limits"]["max_groups_per_user"]


def test_forced_changes_are_small_while_frozen():
    driver = Driver(flow("left", 10, "abc"), flow("right", 10, "xyz"), flow("light", 1, "abc"))
    driver.send(configure(frozen=True))
    carried = assignment(driver)[1]
    assert moves_of(driver, event("preference_added", user="x", flow="light")) == 1
    assert assignment(driver)[1] == carried
    assert moves_of(driver, flow("new", 50, "ab")) == 1
    driver.send(configure(max_groups=1))
    driver.check()


def sheet():
    """A poor split, whose users come in later revisions than its flows."""
    flows = [flow(f"f{i}", 1 + i, current_groups=["AM" if i % 2 else "NZ"]) for i in range(12)]
    users = [
        event("user_added", user=f"u{i}", flows=[f"f{i}", f"f{(i + 1) % 12}"]) for i in range(12)
    ]
    return flows, users + [event("user_added", user=f"v{i}", flows=["f0", "f11"]) for i in range(9)]


def test_a_sheet_that_arrives_in_pieces_gives_exactly_todays_plan():
    flows, users = sheet()
    driver = Driver(*flows)
    driver.restart()
    for user in users:
        driver.send(user)
    today = {"AM": range(1, 12, 2), "NZ": range(0, 12, 2)}
    assert groups_of(driver) == {g: sorted(f"f{i}" for i in today[g]) for g in today}
    driver.recompute()
    assert len(groups_of(driver)) > 2
    driver.check()


def test_users_take_the_cheapest_of_a_flows_current_groups():
    driver = Driver(
        flow("both", 1, current_groups=["heavy", "light"]),
        flow("big", 50, current_groups=["heavy"]),
    )
    driver.send(event("user_added", user="u", flows=["both"]))
    driver.send(event("user_added", user="v", flows=["both", "big"]))
    assert driver.table("user") == {"u": {"groups": ["light"]}, "v": {"groups": ["heavy"]}}


def test_current_groups_give_way_to_pins_overlap_and_max_groups():
    driver = Driver(
        flow("a", 1, "u", current_groups=["x", "y"]),
        flow("b", 1, "u", current_groups=["y"], group="red"),
        flow("c", 1, "v", current_groups=["z"]),
        overlap=False,
        max_groups=3,
    )
    assert groups_of(driver) == {"x": ["a"], "red": ["b"], "z": ["c"]}
    driver.send(flow("d", 1, "w", current_groups=["w"]), flow("a", 1, current_groups=["z"]))
    assert groups_of(driver) == {"z": ["a", "c"], "red": ["b"], "w": ["d"]}
    driver.send(flow("e", 1, "w", current_groups=["one too many"]))
    driver.check()


@pytest.mark.parametrize("restart", [False, True])
def test_current_groups_are_forgotten_once_used(restart):
    driver = Driver(NOTHING)
    driver.send(flow("a", 1, "u", current_groups=["x"]), flow("b", 1, "v", current_groups=["y"]))
    driver.send(event("user_removed", user="u"))
    if restart:
        driver.restart()
    assert not any("current_groups" in item for item in driver.engine.dump("default"))
    driver.send(event("preference_added", user="w", flow="a"))
    assert "x" not in groups_of(driver)
