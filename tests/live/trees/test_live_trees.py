"""The live tree rules, on cases small enough to check by hand."""

import networkx as nx
import pytest

from benchmarks.workloads import Size, feed
from castplan.handlers.tasks import run_task
from castplan.solvers.trees.cost import evaluate
from tests.driving import Driver, event, wired
from tests.live.trees.cases import grid, multicast
from tests.model import Inputs


def test_one_terminal_needs_no_links():
    driver = multicast(wired("sa"), "s")
    assert driver.table("hop") == {}
    assert driver.table("tree") == {"g1": {"cost": 0, "unreachable": [], "late": []}}


def test_zero_cost_links_make_no_cycle_and_no_loose_branch():
    driver = multicast(wired(*((a, b, 0) for a, b in ("sa", "ab", "bs", "bc", "cd", "db"))), "ac")
    driver.send(event("link_removed", a="s", b="a"))
    driver.recompute()
    assert driver.summary["tree_cost"] == 0
    driver.check()


def test_an_isolated_node_is_unreachable_and_its_own_relay():
    driver = multicast([*wired("sa"), event("node_joined", node="z")], "az")
    assert driver.table("tree")["g1"]["unreachable"] == ["z"]
    assert "z" in driver.table("relay")


def test_a_source_leaves_and_returns():
    driver = multicast(wired("sa", "ab"), "ab")
    driver.send(event("node_left", node="s"))
    assert driver.table("hop") == {}
    assert driver.table("tree")["g1"]["unreachable"] == ["a", "b"]
    driver.send(event("node_joined", node="s", links=[{"to": "b"}]))
    assert driver.tree_links() == ["ab", "bs"]
    driver.check()


def test_a_network_splits_and_heals():
    driver = multicast(wired("sa", "ab", "bc"), "abc")
    driver.send(event("link_removed", a="a", b="b"))
    assert (driver.tree_links(), driver.summary["unreachable"]) == (["as"], 2)
    driver.send(event("link_added", a="s", b="c"))
    assert (driver.tree_links(), driver.summary["unreachable"]) == (["as", "bc", "cs"], 0)
    driver.check()


@pytest.mark.parametrize(("rule", "afterwards"), [("castplan", 2), ("greedy", 10)])
def test_a_returning_link_is_used_again_unless_the_rule_is_greedy(rule, afterwards):
    driver = multicast(wired("sa", "ab", ("s", "b", 10)), "b", tree_rule=rule)
    driver.send(event("link_removed", a="a", b="b"))
    assert driver.summary["tree_cost"] == 10
    driver.send(event("link_added", a="a", b="b"))
    assert driver.summary["tree_cost"] == afterwards


def test_an_outage_within_one_batch_publishes_nothing():
    driver = multicast(wired("sa", "ab", ("s", "b", 10)), "b")
    records = driver.send(event("link_removed", a="a", b="b"), event("link_added", a="a", b="b"))
    assert [record["key"] for record in records] == ["default/summary/plan"]


def test_a_hub_is_added_when_it_pays_and_dropped_when_it_does_not():
    spokes = [("h", node, 3) for node in "sab"]
    driver = multicast(wired(*spokes, ("s", "a", 5), ("s", "b", 5)), "ab")
    assert driver.tree_links() == ["ah", "bh", "hs"]
    driver.send(event("user_removed", user="b"))
    assert driver.tree_links() == ["as"]


def test_a_link_is_priced_by_the_chance_that_someone_below_listens():
    driver = multicast(wired(("s", "a", 10), ("a", "b", 4), setup_cost=1), "ab", activity=0.5)
    assert driver.summary["tree_cost"] == 1 + 10 * 0.75 + 1 + 4 * 0.5


def test_delay_comes_before_capacity_and_capacity_before_cost():
    direct = event("link_added", a="s", b="b", cost=1, delay=1, capacity=4)
    driver = multicast([*wired(("s", "a", 9), ("a", "b", 9)), direct], "b")
    assert driver.tree_links() == ["ab", "as"]
    driver.send(event("network_configured", max_delay=1))
    assert (driver.tree_links(), driver.summary["overloaded_links"]) == (["bs"], 1)
    driver.send(event("network_configured", max_delay=0.5))
    assert driver.table("tree")["g1"]["late"] == ["b"]
    driver.check()


def test_a_rising_rate_moves_the_tree_off_a_full_link():
    direct = event("link_added", a="s", b="b", capacity=6)
    driver = multicast([*wired("sa", "ab"), direct], "b")
    assert driver.tree_links() == ["bs"]
    driver.send(event("flow_added", flow="f", rate=7))
    assert (driver.tree_links(), driver.summary["overloaded_links"]) == (["ab", "as"], 0)


def test_slow_paths_between_sources_are_replaced():
    fast = [event("link_added", a="s", b="t", cost=20, delay=1)]
    driver = multicast(wired("sa", "at", delay=5) + fast, "st", max_groups=1)
    driver.send(event("flow_added", flow="g", rate=1, source="t", users=["s"]))
    assert driver.tree_links() == ["as", "at"]
    driver.send(event("network_configured", max_delay=2))
    assert (driver.tree_links(), driver.summary["late"]) == (["st"], 0)


def test_trees_stay_within_a_percent_of_networkx_under_churn_with_no_recomputation():
    events = list(feed(3, Size(80, 60, 100, 6), churn=3000))
    driver = Driver()
    for start in range(0, len(events), 20):
        driver.send(*events[start : start + 20])
    inputs, reference = Inputs(events), 0
    for name, group in driver.table("group").items():
        users = [user for user, record in driver.table("user").items() if name in record["groups"]]
        terminals = {inputs.users[user]["node"] for user in users}
        terminals |= {inputs.flows[flow]["source"] for flow in group["flows"]}
        graph = inputs.graph()
        reference += nx.approximation.steiner_tree(
            graph, sorted(terminals & set(graph)), "cost"
        ).size("cost")
    assert driver.summary["tree_bound"] < driver.summary["tree_cost"] <= 1.01 * reference


def test_a_named_method_s_trees_are_published_as_it_made_them():
    events = grid(3, capacity=5, users=20)
    driver = Driver(*events, tree_method="shortest-path", max_delay=9)
    job = driver.engine.begin_recomputation("default", "trees", 0.01)
    result = run_task(job.task, None)
    driver.engine.finish_recomputation(job, result, regardless=True)
    summary = driver.engine.close_revisions()[0].summary
    made = evaluate(job.task.problem, result.solution.links)
    assert min(made) > 0
    assert (summary["late"], summary["overloaded_links"], summary["tree_cost"]) == made
