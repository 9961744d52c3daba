import networkx as nx
import pytest

from benchmarks.workloads import radio
from castplan.handlers.tasks import run_task
from tests.driving import Driver, event, wired
from tests.model import Inputs


def relays(driver):
    return "".join(sorted(driver.table("relay")))


def test_each_component_has_its_own_backbone_and_they_merge():
    driver = Driver(*wired("ab", "bc", "xy", "yz"))
    assert relays(driver) == "by"
    driver.send(event("link_added", a="c", b="x"))
    assert relays(driver) == "bcxy"
    driver.send(event("link_added", a="b", b="y"))
    assert relays(driver) == "by"
    driver.send(event("node_left", node="y"))
    assert relays(driver) == "bcz"
    driver.check()


def test_a_newcomer_that_reaches_everyone_replaces_the_relays():
    driver = Driver(*wired("ab", "bc", "cd", "de"))
    driver.send(event("node_joined", node="h", links=[{"to": node} for node in "abcde"]))
    assert relays(driver) == "h"


def test_a_node_is_drained_unless_nothing_else_will_do():
    driver = Driver(
        *wired("ha", "hb", "hc", "ab", "bc"), event("node_joined", node="b", relay="never")
    )
    assert relays(driver) == "h"
    driver.send(event("node_joined", node="h", relay="never"))
    assert driver.summary["broken_limits"]["relay_never"] == 1
    driver.send(event("link_added", a="a", b="c"))
    assert relays(driver) in ("a", "c")
    driver.recompute()
    assert driver.summary["broken_limits"]["relay_never"] == 0
    driver.check()


def test_a_gateway_is_always_a_relay():
    driver = Driver(*wired("ab", "bc"), event("node_joined", node="a", relay="always"))
    driver.recompute()
    assert relays(driver) == "ab"
    driver.send(event("node_joined", node="a", relay="auto"))
    assert relays(driver) == "b"


def test_the_backbone_stays_as_small_as_networkx_while_radios_move():
    driver, inputs, ours, theirs = Driver(), Inputs(), 0, 0
    events = list(radio(1, nodes=150, churn=1200))
    for start in range(0, len(events), 10):
        driver.send(*events[start : start + 10])
        for item in events[start : start + 10]:
            inputs.apply(item)
        if start > 300 and start % 100 == 0:
            graph = inputs.graph()
            ours += driver.summary["backbone_size"]
            for part in nx.connected_components(graph):
                theirs += len(nx.connected_dominating_set(graph.subgraph(sorted(part))))
    assert ours <= theirs
    driver.check(every=20)


def ring_of(size):
    return wired(*((f"n{i}", f"n{(i + 1) % size}") for i in range(size)))


@pytest.mark.parametrize("steps_before", [0, 1, 2])
@pytest.mark.parametrize("number", range(12))
def test_a_node_drained_during_a_rollout_does_not_end_as_a_relay(number, steps_before):
    driver = Driver(*ring_of(12), event("plan_saved", name="first"))
    idle = {f"n{i}" for i in range(12)} - set(driver.table("relay"))
    opposite = [f"n{(int(name[1:]) + 6) % 12}" for name in sorted(idle)]
    for policy in "never", "auto":
        driver.send(*(event("node_joined", node=name, relay=policy) for name in opposite))
    driver.send(event("network_configured", max_moves=1), event("plan_restored", name="first"))
    for _ in range(steps_before):
        driver.send()
    assert driver.summary["rolling_out"]
    first = len(driver.revisions)
    driver.send(event("node_joined", node=f"n{number}", relay="never"))
    driver.finish_rollout()
    assert f"n{number}" not in driver.table("relay")
    assert driver.summary["backbone_size"] == 10
    assert max(revision.moves["backbone"] for revision in driver.revisions[first:]) <= 1
    driver.check()


def test_frozen_relays_change_only_when_they_must_and_catch_up_afterwards():
    driver = Driver(*wired("ab", "bc", "cd", "de"))
    driver.send(event("network_configured", frozen=True))
    driver.send(event("node_joined", node="h", links=[{"to": node} for node in "abcde"]))
    driver.send(event("node_joined", node="c", relay="never"))
    assert (relays(driver), driver.summary["broken_limits"]["relay_never"]) == ("bcd", 1)
    driver.send(event("node_joined", node="z", links=[{"to": "e"}]))
    assert relays(driver) == "bcde"
    driver.send(event("network_configured", frozen=False))
    assert relays(driver) == "eh"
    driver.check()


@pytest.mark.parametrize("seed", range(3))
def test_a_result_that_comes_late_is_as_good_as_one_that_met_the_same_events(seed):
    events = list(radio(seed, nodes=120, churn=40))
    load, meanwhile = events[:-40], events[-40:]
    sizes = {}
    for is_late in True, False:
        driver = Driver(*load)
        job = driver.engine.begin_recomputation("default", "backbone", 0.1)
        result = run_task(job.task)
        for item in meanwhile if is_late else ():
            driver.send(item)
        driver.engine.finish_recomputation(job, result, regardless=True)
        driver.send()
        for item in () if is_late else meanwhile:
            driver.send(item)
        sizes[is_late] = driver.summary["backbone_size"]
    assert sizes[True] <= sizes[False] + 1
