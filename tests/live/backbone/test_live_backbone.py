import networkx as nx

from benchmarks.workloads import radio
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
