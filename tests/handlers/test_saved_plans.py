import pytest

from benchmarks.workloads import RECOMPUTE, feed
from castplan.handlers import limits
from castplan.handlers.errors import RejectedError
from castplan.live.control import log, saved_plans
from castplan.live.layer import LAYERS
from tests.driving import Driver, event, wired
from tests.handlers.drifting import COST, SMALL, drifted

SAVE, RESTORE = event("plan_saved", name="today"), event("plan_restored", name="today")


def control_of(driver):
    return driver.engine.networks["default"].control


@pytest.mark.parametrize("max_moves", [None, 15])
def test_a_return_gives_the_saved_plan_again_addresses_and_all(max_moves):
    driver = drifted()
    today = driver.plan()
    driver.send(SAVE)
    driver.recompute()
    assert driver.plan()["user"] != today["user"]
    driver.restart()
    first = len(driver.revisions)
    driver.send(event("network_configured", max_moves=max_moves), RESTORE)
    steps = driver.finish_rollout()
    assert (steps > 5) == bool(max_moves)
    for step in driver.revisions[first:] if max_moves else ():
        assert step.moves["channels"] + step.flows_moved + step.moves["backbone"] <= max_moves
    for kind in "group", "user", "relay", *(() if max_moves else ["hop"]):
        assert driver.plan()[kind] == today[kind]
    assert list(control_of(driver).log.values())[-1]["action"] == "returned"
    driver.check(every=10)


def test_a_return_is_brought_up_to_date():
    driver, events = drifted(), list(feed(1, SMALL, churn=300))
    cost = driver.summary["channel_cost"]
    driver.send(SAVE)
    driver.recompute()
    driver.send(*events[events.index(RECOMPUTE) + 1 :], event("network_configured", max_groups=5))
    improved = driver.summary["channel_cost"]
    driver.send(RESTORE)
    assert abs(driver.summary["channel_cost"] - cost) < abs(improved - cost)
    driver.check()


@pytest.mark.parametrize("layer", LAYERS)
def test_each_adoption_saves_the_plan_before_it(layer):
    driver = drifted()
    before = driver.plan()
    driver.measure(layer)
    driver.send()
    adoption = list(control_of(driver).log.values())[-1]
    assert (adoption["action"], adoption["revision"]) == ("adopted", driver.summary["revision"])
    assert driver.plan() != before
    driver.send(event("plan_restored", name=adoption["plan"]))
    assert driver.plan() == before


@pytest.mark.slow
@pytest.mark.parametrize("layer", LAYERS)
@pytest.mark.parametrize(
    "interrupt",
    [
        Driver.restart,
        lambda driver: driver.send(event("network_configured", max_delay=1e9, max_group_rate=1e9)),
    ],
    ids=["restart", "settings"],
)
def test_a_rollout_goes_on_after_an_interruption(layer, interrupt):
    driver = drifted(max_moves=10 if layer != "backbone" else 2)
    measurement = driver.measure(layer)
    driver.send()
    driver.send()
    assert driver.summary["rolling_out"]
    interrupt(driver)
    assert driver.finish_rollout() > 1
    assert driver.summary[COST[layer]] <= measurement.recomputed_cost * 1.03
    assert not driver.summary["rolling_out"]
    driver.check(every=10)


def test_what_is_saved_is_the_plan_at_that_point_of_a_batch():
    flows = [event("flow_added", flow=name, rate=1, users=[name]) for name in "abc"]
    driver = Driver(*flows, SAVE, event("network_configured", max_groups=1))
    assert driver.groups() == [["a", "b", "c"]]
    assert control_of(driver).saved["today"]["costs"]["channel_cost"] == 6
    driver.restart()
    driver.send(event("network_configured", max_groups=3), RESTORE)
    assert driver.groups() == [["a"], ["b"], ["c"]]
    driver.check()


def test_names_are_checked_and_named_plans_are_bounded():
    driver = Driver(*(event("plan_saved", name=f"plan {n}") for n in range(limits.SAVED_PLANS)))
    for refused, cause in [
        (SAVE, "at most 32 named plans"),
        (event("plan_saved", name="before-7"), "before adoptions"),
        (event("plan_restored", name="Plan-1"), "no saved plan \"Plan-1\"; did you mean 'plan 1'"),
    ]:
        with pytest.raises(RejectedError, match=cause):
            driver.send(refused)
    driver.send(event("plan_deleted", name="plan 0"), SAVE, SAVE)
    assert len(control_of(driver).saved) == limits.SAVED_PLANS


def test_histories_are_bounded_and_survive_a_restart(monkeypatch):
    monkeypatch.setattr(log, "ENTRIES_KEPT", 4)
    monkeypatch.setattr(log, "MEASUREMENTS_KEPT", 5)
    driver = Driver(*wired("ab", "bc"), SAVE)
    for number in range(8):
        driver.engine.set_time(float(number))
        driver.send(event("network_configured", frozen=True))
        driver.send(event("node_joined", node="a", relay="always"))
        driver.send(event("node_joined", node="a", relay="auto"))
        driver.restart()
        driver.engine.set_time(float(number))
        driver.send(event("network_configured", frozen=False))
        assert driver.recompute()["backbone"].outcome == "adopted"
    stored = control_of(driver).all()
    driver.restart()
    control = control_of(driver)
    assert control.all() == stored
    assert [entry["action"] for entry in control.log.values()] == ["saved"] + ["adopted"] * 4
    assert [each["time"] for each in control.drift["backbone"].values()] == [3, 4, 5, 6, 7]
    assert len(control.saved) == 1 + saved_plans.KEPT_BEFORE_ADOPTIONS
