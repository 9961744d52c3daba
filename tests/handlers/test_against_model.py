"""Random event sequences, with every revision held against the model of the contract."""

import random

import pytest

from castplan.handlers.tasks import run_task
from castplan.live.layer import LAYERS
from tests.driving import Driver, batches, random_events


def run_live(seed, limits):
    rng, driver = random.Random(seed), Driver()
    for batch in batches(random_events(seed, 250, rng.choice([4, 8, 16]), limits), rng):
        driver.send(*batch)
    driver.check()


def run_with_recomputations_and_restarts(seed, limits):
    """Results arrive late, after further events; restarts come in the middle of rollouts."""
    rng, job = random.Random(seed), None
    driver = Driver(max_moves=rng.choice([None, 2]))
    for batch in batches(random_events(seed, 250, rng.choice([6, 12, 25]), limits), rng):
        driver.send(*batch)
        if job is None:
            job = driver.engine.begin_recomputation("default", rng.choice(LAYERS), 0.002)
        if job and rng.random() < 0.5:
            before = driver.engine.records("default")
            measurement = driver.engine.finish_recomputation(job, run_task(job.task))
            assert measurement.outcome != "invalid", job.task
            assert measurement.outcome == "adopted" or driver.engine.records("default") == before
            driver.send()
            job = None
        if rng.random() < 0.05:
            before = sorted(driver.engine.records("default"))
            driver.restart()
            assert sorted(driver.engine.records("default")) == before
    driver.check()


@pytest.mark.parametrize("limits", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_live_rules_keep_every_revision_valid(seed, limits):
    run_live(seed, limits)


@pytest.mark.slow
@pytest.mark.parametrize("limits", [False, True])
@pytest.mark.parametrize("seed", range(100, 110))
def test_recomputations_and_restarts_keep_every_revision_valid(seed, limits):
    run_with_recomputations_and_restarts(seed, limits)
