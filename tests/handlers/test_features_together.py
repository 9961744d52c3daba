"""Every kind of event, brake and command at random, with recomputations and restarts between."""

import random

import pytest

from castplan.handlers.tasks import run_task
from castplan.live.layer import LAYERS
from tests.driving import Driver, batches, event, random_events


def command(driver, rng):
    """Something that an operator could do now."""
    control = driver.engine.networks["default"].control
    choices = [
        event("plan_saved", name=rng.choice("ab")),
        event("network_configured", approval=rng.random() < 0.7),
        event("network_configured", frozen=rng.random() < 0.3),
        *(event("plan_restored", name=name) for name in list(control.saved)[:3]),
    ]
    for waiting in driver.summary["proposals"]:
        choices += [event("proposal_approved", proposal=waiting["proposal"])] * 6
        choices += [event("proposal_rejected", proposal=waiting["proposal"])]
    return rng.choice(choices)


def run(seed):
    rng, job = random.Random(seed), None
    driver = Driver(max_moves=rng.choice([None, 2]), routes=rng.random() < 0.5)
    events = random_events(seed, 200, rng.choice([6, 12, 20]), limits=True, links=True)
    for batch in batches(events, rng):
        if rng.random() < 0.25:
            batch.insert(rng.randrange(len(batch) + 1), command(driver, rng))
        driver.send(*batch)
        if job is None:
            job = driver.engine.begin_recomputation("default", rng.choice(LAYERS), 0.002)
        if job and rng.random() < 0.5:
            plan = driver.plan()
            outcome = driver.engine.finish_recomputation(job, run_task(job.task)).outcome
            assert outcome != "invalid"
            driver.send()
            is_frozen = driver.summary["frozen"]
            assert driver.plan() == plan or not is_frozen
            assert not (is_frozen and outcome == "adopted")
            job = None
        if rng.random() < 0.06:
            before = sorted(driver.engine.records("default"))
            control = driver.engine.networks["default"].control.all()
            driver.restart()
            assert sorted(driver.engine.records("default")) == before
            assert driver.engine.networks["default"].control.all() == control
        if rng.random() < 0.1:
            driver.finish_rollout()
    driver.send(event("network_configured", frozen=False))
    driver.finish_rollout()
    assert not driver.summary["rolling_out"]
    driver.check()


@pytest.mark.parametrize("seed", range(12))
def test_every_revision_is_valid_and_every_rollout_ends(seed):
    run(seed)
