"""Outlines, trials and rollouts."""

import json

import pytest

from castplan.live.layer import InvalidResultError
from castplan.live.trees.trial import TreeTrial
from tests.driving import Driver, event, random_events, wired
from tests.live.trees.cases import (
    IDLE,
    grid,
    links_of,
    moves_of,
    multicast,
    network_of,
    revise,
    roll_out,
)


def layer_of(driver):
    return network_of(driver).layers["trees"]


def figures(driver):
    trees = network_of(driver).trees
    return links_of(driver), trees.totals, dict(trees.context.loads.overloaded), trees.version


def test_an_outline_names_each_parent():
    driver = multicast(wired("sa", "ab"), "b")
    assert layer_of(driver).outline() == {"format": 1, "trees": {"g1": {"a": "s", "b": "a"}}}


def test_an_old_outline_is_brought_up_to_date():
    driver = multicast(wired("sa", "ab", "bc", "sd", ("s", "b", 9), ("d", "c", 20)), "c")
    outline = {"format": 1, "trees": {"g1": {"b": "s", "c": "b", "x": "c"}, "gone": {"a": "s"}}}
    driver.send(event("user_added", user="d", node="d", flows=["f"]))
    candidate, _ = layer_of(driver).try_outline(outline)
    assert (candidate.live.cost, candidate.recomputed.cost, candidate.moves) == (4, 11, 3)
    driver.send(IDLE)
    assert driver.tree_links() == ["bc", "bs", "ds"]
    driver.check()


def test_a_damaged_or_newer_outline_does_no_harm():
    driver = multicast(wired("sa", "ab", "bs"), "ab")
    with pytest.raises(InvalidResultError):
        layer_of(driver).try_outline({"format": 2, "trees": {}})
    layer_of(driver).try_outline({"format": 1, "trees": {"g1": {"a": "b", "b": "s", "s": "a"}}})
    driver.send(IDLE)
    driver.check()


@pytest.mark.parametrize("seed", range(4))
def test_an_outline_of_any_age_can_be_undone_kept_or_rolled_out(seed):
    events, driver, outlines = random_events(seed, 300, 12, links=True), Driver(), []
    for turn, start in enumerate(range(0, len(events), 10)):
        driver.send(*events[start : start + 10])
        layer = layer_of(driver)
        outlines.append(json.loads(json.dumps(layer.outline())))
        before = figures(driver)
        _, trial = layer.try_outline(outlines[-min(len(outlines), 1 + turn % 5)])
        if turn % 3:
            (trial.undo if turn % 3 == 1 else trial.roll_out)()
            assert figures(driver) == before
            assert not network_of(driver).trees.dirty
        driver.send(IDLE)
    driver.check(every=2)


@pytest.mark.parametrize("seed", range(3))
def test_a_change_of_the_channel_plan_is_tried_and_undone(seed):
    driver = Driver(*grid(seed, capacity=9), duplex=seed == 1, link_weight=seed)
    network, before = network_of(driver), figures(driver)
    users = list(network.channels.users.values())[:8]
    homes = [user.node.name for user in users]
    for user in users:
        network.channels.locate(user, "0.0", 0.5, 20)
    trial = network.subscriptions.try_on_trees()
    assert network.trees.totals.exact_traffic != before[1].exact_traffic
    for user, home in zip(users, homes, strict=True):
        network.channels.locate(user, home, 1.0, None)
    trial.undo()
    assert figures(driver) == before
    assert [record["key"] for record in driver.send(IDLE)] == ["default/summary/plan"]


def test_a_trial_within_a_revision_keeps_what_is_still_to_be_published():
    driver = multicast(wired("sa", "ab"), "a")
    network = network_of(driver)
    network.trees.touch(tree := network.trees.trees["g1"])
    tree.changed[network.topology.nodes["a"]] = None
    trial = TreeTrial(network.trees)
    trial.mend(improve=True)
    trial.undo()
    assert network.trees.take_changes() == {tree: [network.topology.nodes["a"]]}


def far_apart_plans(seed, **settings):
    """A network, and an outline of the trees that it had under quite other costs."""
    driver = Driver(*grid(seed), **settings)
    outline = layer_of(driver).outline()
    driver.send(*[e for e in grid(seed + 100) if e["type"] == "link_added"])
    driver.send(*[e | {"cost": e["cost"] + 1} for e in grid(seed + 100) if "cost" in e])
    return driver, outline


@pytest.mark.parametrize("seed", range(3))
def test_a_rollout_arrives_in_steps_within_the_budget(seed):
    driver, outline = far_apart_plans(seed)
    driver.send(event("network_configured", max_moves=8))
    candidate, trial = layer_of(driver).try_outline(outline)
    target = links_of(driver)
    trial.roll_out()
    driver.send(event("network_configured", min_gain=0.5, routes=True))
    states = roll_out(driver)
    assert candidate.moves > 24
    assert max(map(moves_of, states, states[1:])) <= 8
    assert states[-1] == target
    driver.check(every=4)


@pytest.mark.parametrize("settings", [{}, {"max_delay": 14}, {"trees_on_backbone": True}])
def test_a_rollout_ends_when_no_step_fits(settings):
    driver, outline = far_apart_plans(0, **settings)
    driver.send(event("network_configured", max_moves=2))
    _, trial = layer_of(driver).try_outline(outline)
    target = links_of(driver)
    trial.roll_out()
    states = roll_out(driver)
    assert max(map(moves_of, states, states[1:])) == 2
    assert 0 < moves_of(states[-1], target) < moves_of(states[0], target)
    driver.check(every=4)


def test_two_trees_trade_links_although_one_is_overloaded_meanwhile():
    flows = [event("flow_added", flow=f, rate=5, source="s", group=f, users=["u"]) for f in "fg"]
    links = wired("sa", "at", "sb", "bt", capacity=5)
    driver = Driver(*links, event("user_added", user="u", node="t"), *flows, max_moves=4)
    trees = layer_of(driver).outline()["trees"]
    traded = {"format": 1, "trees": {"f": trees["g"], "g": trees["f"]}}
    layer_of(driver).try_outline(traded)[1].roll_out()
    roll_out(driver)
    assert (layer_of(driver).outline(), driver.summary["overloaded_links"]) == (traded, 0)


def test_a_rollout_waits_while_frozen_and_can_be_stopped():
    driver, outline = far_apart_plans(0)
    driver.send(event("network_configured", max_moves=4))
    layer, before = layer_of(driver), links_of(driver)
    layer.try_outline(outline)[1].roll_out()
    driver.send(event("network_configured", frozen=True))
    assert (links_of(driver), layer.is_rolling_out) == (before, False)
    assert 0 < revise(driver, event("network_configured", frozen=False)) <= 4
    assert layer.is_rolling_out
    layer.stop_rollout()
    assert not layer.is_rolling_out


def test_a_rollout_forgets_a_group_that_goes_and_leaves_its_successor_alone():
    driver, outline = far_apart_plans(0)
    driver.send(event("network_configured", max_moves=4, frozen=True))
    layer_of(driver).try_outline(outline)[1].roll_out()
    driver.send(event("flow_removed", flow="f0"))
    driver.send(event("flow_added", flow="f0", rate=1, source="0.0", group="p0"))
    driver.send(event("network_configured", frozen=False))
    roll_out(driver)
    driver.check(every=5)
