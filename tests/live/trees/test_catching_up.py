"""A result that arrives after other events is as good as one that was in place before them."""

import random

import pytest

from castplan.handlers.tasks import run_task
from tests.driving import Driver, event
from tests.live.trees.cases import grid, network_of


def meanwhile(kind, seed):
    rng, events = random.Random(seed), grid(seed, 10, users=25)
    links = rng.sample([e for e in events if e["type"] == "link_added"], 20)
    users = rng.sample([e for e in events if e["type"] == "user_added"], 20)
    nodes = [e["node"] for e in events if e["type"] == "node_joined"]
    kinds = {
        "costs": [e | {"cost": rng.randint(1, 30)} for e in links],
        "failures": [event("link_removed", a=e["a"], b=e["b"]) for e in links[:10]],
        "leaves": [event("user_removed", user=e["user"]) for e in users],
        "moves": [e | {"node": rng.choice(nodes)} for e in users],
        "rates": [event("flow_added", flow="f0", rate=3)],
    }
    return kinds[kind] if kind in kinds else [e for some in kinds.values() for e in some[:6]]


def outcome(kind, seed, is_late):
    driver = Driver(*grid(seed, 10, users=25, capacity=7 if kind == "rates" else None))
    trees = network_of(driver).trees
    job = driver.engine.begin_recomputation("default", "trees", 0.03)
    result = run_task(job.task, None)
    if not is_late:
        job.snapshot.try_result(result)
    for item in meanwhile(kind, seed):
        driver.send(item)
    if is_late:
        job.snapshot.try_result(result)
    return trees.score


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["costs", "failures", "leaves", "moves", "rates", "all"])
def test_a_late_result_is_as_good_as_an_early_one(kind):
    early, late = ([outcome(kind, seed, is_late) for seed in range(3)] for is_late in (False, True))
    assert sum(score.broken[1] for score in late) <= sum(score.broken[1] for score in early)
    assert sum(score.cost for score in late) <= 1.005 * sum(score.cost for score in early)
