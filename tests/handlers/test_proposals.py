import pytest

from castplan.handlers.errors import RejectedError
from castplan.live.layer import LAYERS
from tests.driving import event
from tests.handlers.drifting import COST, drifted


def proposed(layer="channels", **settings):
    driver = drifted(approval=True, **settings)
    assert driver.measure(layer).outcome == "proposed"
    driver.send()
    (proposal,) = driver.summary["proposals"]
    return driver, proposal


def log_of(driver):
    return list(driver.engine.networks["default"].control.log.values())


def approve(proposal):
    return event("proposal_approved", proposal=proposal["proposal"])


@pytest.mark.slow
@pytest.mark.parametrize("layer", LAYERS)
def test_a_proposal_moves_nobody_until_it_is_approved_even_after_a_restart(layer):
    plan = drifted(approval=True).plan()
    driver, proposal = proposed(layer)
    assert driver.plan() == plan
    assert proposal["live_cost"] == driver.summary[COST[layer]] > proposal["new_cost"]
    driver.restart()
    driver.send(approve(proposal))
    assert driver.summary[COST[layer]] <= proposal["new_cost"] * 1.001
    assert driver.summary["proposals"] == []
    assert [e["action"] for e in log_of(driver) if e.get("proposal")] == [
        "proposed",
        "approved",
        "adopted",
    ]
    driver.check(every=3)


def test_an_approval_happens_once():
    driver, proposal = proposed()
    driver.send(approve(proposal))
    driver.restart()
    with pytest.raises(RejectedError, match="proposal: 1 is not waiting: it was adopted"):
        driver.send(approve(proposal))
    assert driver.send() == []


def test_the_same_plan_found_again_keeps_its_number_and_its_age():
    driver = drifted(approval=True)
    driver.engine.set_time(1000.0)
    driver.measure("channels")
    driver.engine.set_time(2000.0)
    assert driver.measure("channels").outcome == "kept"
    driver.send()
    assert [(p["proposal"], p["since"]) for p in driver.summary["proposals"]] == [(1, 1000.0)]


def test_a_clearly_better_plan_replaces_a_proposal_and_the_old_number_is_refused():
    driver, proposal = proposed(channel_method="ran")
    driver.send(event("network_configured", channel_method="castplan"))
    assert driver.measure("channels").outcome == "proposed"
    driver.send()
    assert [each["proposal"] for each in driver.summary["proposals"]] == [2]
    with pytest.raises(RejectedError, match="it was dropped"):
        driver.send(approve(proposal))


def test_a_rejected_plan_is_not_proposed_again_until_it_is_asked_for():
    driver, proposal = proposed()
    driver.send(event("proposal_rejected", proposal=proposal["proposal"], reason="market hours"))
    assert log_of(driver)[-1]["reason"] == "market hours"
    driver.restart()
    assert driver.measure("channels").outcome == "kept"
    driver.send(event("recompute_requested"))
    assert driver.measure("channels").outcome == "proposed"


def test_an_approved_plan_that_no_longer_pays_is_dropped_with_the_reason():
    driver, proposal = proposed()
    driver.send(event("network_configured", send_weight=0, delivery_weight=0))
    plan = driver.plan()
    driver.send(approve(proposal))
    assert driver.plan() == plan
    assert log_of(driver)[-1]["action"] == "dropped"
    assert "no better than the live plan" in log_of(driver)[-1]["reason"]


def test_turning_approval_off_drops_what_waits():
    driver, _ = proposed()
    driver.send(event("network_configured", approval=False))
    driver.restart()
    assert driver.summary["proposals"] == []
    assert [entry["action"] for entry in log_of(driver)][-2:] == ["proposed", "dropped"]


def test_an_approved_plan_waits_while_frozen_and_then_keeps_to_the_budget():
    driver, proposal = proposed(frozen=True, max_moves=20)
    plan = driver.plan()
    driver.send(approve(proposal))
    assert (driver.plan(), driver.engine.rolling_out) == (plan, False)
    assert driver.measure("channels").drift > 0.05
    first = len(driver.revisions)
    driver.send(event("network_configured", frozen=False))
    driver.finish_rollout()
    steps = driver.revisions[first:]
    assert max(step.moves["channels"] + step.flows_moved for step in steps) <= 20
    assert driver.summary["channel_cost"] <= proposal["new_cost"] * 1.01
    driver.check(every=10)


def test_a_grouping_for_the_links_keeps_its_promise_under_a_budget():
    driver, proposal = proposed(link_weight=0.05, max_moves=40)
    driver.send(approve(proposal))
    driver.finish_rollout()
    assert driver.summary["channel_objective"] <= proposal["new_cost"] * 1.002
    driver.check(every=20)
