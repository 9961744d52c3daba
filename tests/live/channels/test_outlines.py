"""Saved plans: trying one, taking it back, and rolling it out under the budget."""

import json
import random

import pytest

from benchmarks.workloads import Size, feed, load_length
from tests.driving import Driver, event, random_events
from tests.live.channels.watching import NOTHING, assignment, configure, flow, layer, moves_of

SMALL = Size(nodes=10, flows=30, users=40, groups=5)


def roll_out(driver, outline, most, restart_every=0):
    layer(driver).try_outline(outline)[1].roll_out()
    for revision in range(1, 2000):
        assert moves_of(driver, NOTHING) <= most
        if not layer(driver).is_rolling_out:
            return
        if restart_every and revision % restart_every == 0:
            driver.restart()
            layer(driver).try_outline(outline)[1].roll_out()
    pytest.fail("the rollout does not end")


def hashed_and_planned(**settings):
    driver = Driver(*feed(1, SMALL, churn=0), channel_method="hash", **settings)
    planned = layer(driver).outline(), assignment(driver)
    driver.recompute()
    assert assignment(driver) != planned[1]
    return driver, *planned


def test_an_outline_is_plain_data_in_the_stored_format():
    driver = Driver(flow("a", 1, "uv", group="red"), flow("b", 1, "v", group="blue"))
    assert json.loads(json.dumps(layer(driver).outline())) == {
        "version": 1,
        "groups": {"red": ["a"], "blue": ["b"]},
        "users": {"u": ["red"], "v": ["blue", "red"]},
    }


@pytest.mark.parametrize("overlap", [True, False])
def test_a_trial_that_stays_gives_the_saved_plan_whatever_the_brakes(overlap):
    driver, outline, planned = hashed_and_planned(overlap=overlap)
    driver.send(configure(frozen=True))
    candidate, _ = layer(driver).try_outline(outline)
    assert moves_of(driver, NOTHING) == candidate.moves
    assert assignment(driver) == planned
    assert driver.summary["channel_cost"] == candidate.recomputed.cost
    driver.check()


@pytest.mark.parametrize(("most", "restart_every"), [(1, 0), (4, 0), (3, 7)])
@pytest.mark.parametrize("overlap", [True, False])
def test_a_rollout_ends_at_the_saved_plan_also_across_restarts(overlap, most, restart_every):
    driver, outline, planned = hashed_and_planned(overlap=overlap)
    driver.send(configure(max_moves=most))
    roll_out(driver, outline, most, restart_every)
    assert assignment(driver) == planned
    driver.check(every=20)


def test_a_frozen_rollout_moves_nobody_through_trials_and_restarts():
    driver, outline, planned = hashed_and_planned(overlap=False)
    driver.send(configure(max_moves=2))
    layer(driver).try_outline(outline)[1].roll_out()
    while not driver.engine.networks["default"].channels.plan.holds:
        driver.send(NOTHING)
    assert moves_of(driver, configure(frozen=True)) == 0
    layer(driver).try_outline(outline)[1].undo()
    assert layer(driver).is_rolling_out
    assert moves_of(driver, NOTHING) == 0
    driver.restart()
    assert moves_of(driver, NOTHING) == 0
    driver.send(configure(frozen=False))
    roll_out(driver, outline, 2)
    assert assignment(driver) == planned


def test_an_old_outline_is_brought_up_to_date():
    events = list(feed(1, SMALL, churn=200))
    driver = Driver(*events[: load_length(events)])
    outline = layer(driver).outline()
    driver.send(*events[load_length(events) :], flow("new", 3, "xy", group="red"))
    driver.send(configure(max_groups=4, overlap=False, frozen=True))
    layer(driver).try_outline(outline)
    driver.send(NOTHING)
    assert set(driver.table("group")) - set(outline["groups"]) == {"red"}
    driver.check()


@pytest.mark.parametrize(
    ("saved", "fields"),
    [
        ({"x": ["a", "c"], "y": ["b", "d"]}, [{}] * 4),
        ({"red": ["c", "d"], "blue": ["a", "b"]}, [{"plane": "A"}, {}, {"plane": "B"}, {}]),
    ],
)
def test_a_rollout_gets_past_a_lack_of_groups(saved, fields):
    today = zip("abcd", ["red", "red", "blue", "blue"], fields, strict=True)
    flows = [flow(name, 1, [name], current_groups=[group], **more) for name, group, more in today]
    driver = Driver(*flows, max_groups=3 if fields[0] else 2, overlap=False, max_moves=1)
    users = {name: [group] for group, names in saved.items() for name in names}
    roll_out(driver, {"version": 1, "groups": saved, "users": users}, 1)
    assert {name: group["flows"] for name, group in driver.table("group").items()} == saved
    driver.check()


@pytest.mark.parametrize("seed", range(8))
def test_any_earlier_outline_can_be_tried_undone_and_rolled_out(seed):
    rng, driver, outlines = random.Random(seed), Driver(), []
    for item in random_events(seed, 150, size=rng.choice([5, 9]), limits=True, links=True):
        driver.send(item)
        outlines.append(layer(driver).outline())
        if rng.random() < 0.1:
            driver.send(event("network_configured", frozen=True))
            outline = rng.choice(outlines)
            layer(driver).try_outline(outline)[1].undo()
            assert moves_of(driver, NOTHING) == 0
            layer(driver).try_outline(outline)[1].roll_out()
            assert moves_of(driver, NOTHING) == 0
            driver.send(configure(frozen=False, max_moves=2))
            roll_out(driver, outline, 2)
    driver.check(every=3)
