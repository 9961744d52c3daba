from dataclasses import replace

import numpy as np
import pytest

from benchmarks.workloads import RECOMPUTE, feed, radio
from castplan.handlers.tasks import Result, run_task
from castplan.live.choices import CHOICES
from castplan.live.layer import LAYERS
from tests.driving import Driver, event, random_events, wired
from tests.handlers.drifting import COST, SMALL, drifted


@pytest.mark.slow
@pytest.mark.parametrize("layer", LAYERS)
def test_drift_is_measured_before_adoption_and_then_removed(layer):
    driver = drifted()
    live = driver.summary[COST[layer]]
    measurement = driver.measure(layer)
    driver.send()
    assert (measurement.outcome, measurement.live_cost) == ("adopted", live)
    assert measurement.bound <= driver.summary[COST[layer]] == measurement.recomputed_cost
    assert measurement.drift == pytest.approx(live / driver.summary[COST[layer]] - 1)
    assert measurement.drift > 0.05
    driver.check()


@pytest.mark.parametrize("layer", LAYERS)
def test_a_gain_below_min_gain_is_measured_but_moves_nobody(layer):
    driver = drifted(min_gain=0.95)
    measurement = driver.measure(layer)
    assert measurement.outcome == "kept"
    assert measurement.drift > 0.05
    assert {record["key"] for record in driver.send()} <= {"default/summary/plan"}
    assert driver.engine.networks["default"].close_revision()[0][:-1] == []


@pytest.mark.slow
@pytest.mark.parametrize("layer", LAYERS)
def test_a_result_is_brought_up_to_the_events_since_its_snapshot(layer):
    events = list(feed(1, SMALL, churn=150))
    # castplan's own live rules would remove most of the drift meanwhile.
    driver = drifted(flow_rule="sga")
    measurement = driver.measure(layer, events[events.index(RECOMPUTE) + 1 :])
    driver.send()
    assert (measurement.outcome, measurement.events) == ("adopted", len(driver.events))
    assert driver.summary[COST[layer]] == measurement.recomputed_cost
    driver.check()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layer", "overlap"),
    [("channels", True), ("channels", False), ("backbone", True), ("trees", True)],
)
def test_a_large_gain_is_rolled_out_in_valid_steps_within_the_budget(layer, overlap):
    most = 12
    driver = drifted(max_moves=most, overlap=overlap)
    measurement = driver.measure(layer)
    first, costs = len(driver.revisions), [measurement.live_cost]
    while driver.engine.rolling_out:
        links = hop_links(driver)
        driver.send()
        costs.append(driver.summary[COST[layer]])
        moves = (
            len(links ^ hop_links(driver))
            if layer == "trees"
            else driver.revisions[-1].moves[layer]
        )
        assert moves <= most
    assert len(driver.revisions) - first >= measurement.moves / most > 1
    assert costs[-1] == pytest.approx(measurement.recomputed_cost)
    driver.check(every=5)


def test_the_best_gain_per_move_is_rolled_out_first():
    """Each flow sits alone with a stranger, and belongs with a heavy flow that its fan gets."""
    rates = {"a": 2, "b": 8, "c": 4}
    events = []
    for name, rate in rates.items():
        events += [
            event("flow_added", flow=f"{name}-home", rate=99, users=[name], group=f"{name}1"),
            event(
                "flow_added", flow=f"{name}-other", rate=rate, users=[name * 2], group=f"{name}2"
            ),
            event("flow_added", flow=name, rate=rate, users=[name], group=f"{name}2"),
        ]
    driver = Driver(*events, max_groups=6, max_moves=1, flow_rule="sga", user_rule="mdf")
    driver.send(*(event("flow_added", flow=name, group=None) for name in rates))
    driver.recompute()
    moved = [r["key"][-1] for r in driver.records if r["key"][:-1] == "default/user/"]
    assert moved[3:] == ["b", "c", "a"]
    driver.check()


def hop_links(driver):
    hops = [(*name.split("/"), hop["parent"]) for name, hop in driver.table("hop").items()]
    return {(group, frozenset((node, parent))) for group, node, parent in hops if parent}


def test_groups_are_relabelled_so_that_the_same_plan_moves_nobody():
    driver = Driver(*feed(1, SMALL, churn=0), channel_method="fbm")
    assert driver.recompute()["channels"].moves > 0
    assert driver.recompute()["channels"].moves == 0


@pytest.mark.parametrize(
    "meanwhile", [event("network_configured", max_groups=2), event("network_removed")]
)
def test_a_result_for_other_settings_or_a_removed_network_is_stale(meanwhile):
    assert drifted().measure("channels", [meanwhile]).outcome == "stale"


@pytest.mark.parametrize(
    ("layer", "spoil"),
    [
        ("backbone", lambda s: replace(s, relays=np.arange(len(s.relays)) == 0)),
        ("channels", lambda s: replace(s, served_by=s.served_by[1:])),
        ("channels", lambda s: replace(s, served_by=np.arange(len(s.served_by)) % 2)),
        ("trees", lambda s: replace(s, links=tuple(links[1:] for links in s.links))),
    ],
)
def test_an_invalid_result_costs_nothing(layer, spoil):
    driver = drifted(overlap=False)
    job = driver.engine.begin_recomputation("default", layer, 0.01)
    result = Result(spoil(run_task(job.task).solution), 0.0)
    assert driver.engine.finish_recomputation(job, result).outcome == "invalid"
    assert driver.engine.networks["default"].close_revision()[0][:-1] == []


def test_a_proved_bound_is_published_only_while_it_holds():
    driver = Driver(*wired("ab", "bc", "cd", "de", "ef"))
    driver.recompute()
    assert driver.summary["backbone_bound"] == 4
    driver.send(*(event("link_added", a="a", b=node) for node in "cdef"))
    assert driver.summary["backbone_bound"] == 1


@pytest.mark.parametrize(
    ("setting", "name"), [(setting, name) for setting, names in CHOICES.items() for name in names]
)
def test_every_method_and_rule_gives_valid_plans(setting, name):
    small = [
        e for e in random_events(5, 150, size=6) if e.keys().isdisjoint(["overlap", "max_groups"])
    ]
    driver = Driver(max_groups=3, **{setting: name})
    for start in range(0, len(small), 10):
        driver.send(*small[start : start + 10])
        if start % 50 == 40:
            assert all(m.outcome != "invalid" for m in driver.recompute().values())
    driver.check()


def test_trees_follow_an_adopted_backbone():
    driver = Driver(*radio(1, nodes=120, churn=0))
    driver.send(event("network_configured", backbone_method="removal"))
    assert driver.recompute()["backbone"].moves > 0
    driver.check()
