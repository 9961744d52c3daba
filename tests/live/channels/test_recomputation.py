"""A recomputed channel plan: catching up with events, and breaking only the limits that it must."""

import random

import pytest

from benchmarks.workloads import Size, feed, load_length
from castplan.handlers.tasks import run_task
from tests.driving import Driver, event
from tests.live.channels.watching import assignment, configure, flow
from tests.model import Inputs
from tests.model.channels import limits_can_hold

EVENTS = list(feed(1, Size(nodes=20, flows=50, users=80, groups=6), churn=300))
LOAD, CHURN = EVENTS[: load_length(EVENTS)], EVENTS[load_length(EVENTS) :]


def hashed():
    driver = Driver(*LOAD, channel_method="hash")
    driver.recompute()
    driver.send(configure(channel_method="castplan"))
    return driver


def cost_of_a_result(before, after):
    """One result, adopted between two lists of batches."""
    driver = hashed()
    job = driver.engine.begin_recomputation("default", "channels", 0.05)
    for batch in before:
        driver.send(*batch)
    driver.engine.finish_recomputation(job, run_task(job.task), regardless=True)
    for batch in [[], *after]:
        driver.send(*batch)
    return driver.summary["channel_cost"]


def test_a_result_is_the_same_although_upkeep_has_moved_flows_meanwhile():
    topology_only = [[event("node_joined", node=f"new{i}") for i in range(200)]] * 3
    driver = hashed()
    before = assignment(driver)
    driver.send(*topology_only[0])
    assert assignment(driver) != before
    assert cost_of_a_result(topology_only, []) == cost_of_a_result([], [])


def test_a_result_that_catches_up_is_as_good_as_one_that_lived_through_the_events():
    batches = [CHURN[start : start + 10] for start in range(0, len(CHURN), 10)]
    assert cost_of_a_result(batches, []) <= 1.05 * cost_of_a_result([], batches)


def tiny_case(rng):
    overlap = rng.random() < 0.5
    users, flows = ("uvw", "abcd") if overlap else ("uvwx", "abcde")
    yield configure(
        overlap=overlap,
        max_groups=rng.choice([2, 3]),
        max_groups_per_user=rng.choice([None, 1, 2]),
        max_group_rate=rng.choice([None, 6, 9]),
    )
    for name in flows:
        yield flow(name, rng.choice([1, 2, 5]), group=rng.choice([None] * 6 + ["red"]))
    for name in users:
        wanted, most = rng.sample(flows, 2), rng.choice([None, None, 7, 10])
        yield event("user_added", user=name, flows=wanted, max_rate=most)


@pytest.mark.slow
def test_after_a_recomputation_a_limit_is_broken_only_if_no_plan_keeps_them_all():
    """The live rules promise less: they look one change ahead."""
    outcomes = set()
    for seed in range(60):
        events = list(tiny_case(random.Random(seed)))
        driver = Driver(*events)
        driver.recompute(seconds=0.3)
        holds = not any(driver.summary["broken_limits"].values())
        assert holds == limits_can_hold(Inputs(events)), seed
        outcomes.add(holds)
        driver.check()
    assert outcomes == {True, False}
