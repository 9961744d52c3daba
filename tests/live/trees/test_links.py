"""Link traffic, directed capacities and the delay bounds of flows and users."""

import random

import networkx as nx
import pytest

from castplan.live.trees.fastest import FastestPaths
from castplan.state.topology import Link, Topology
from tests.driving import Driver, event, wired
from tests.live.trees.cases import grid, multicast, network_of


def sender(flow, rate, source, *users, **fields):
    fields |= {"source": source, "group": flow, "users": list(users)}
    return event("flow_added", flow=flow, rate=rate, **fields)


def users_at(nodes):
    return [event("user_added", user=node, node=node) for node in nodes]


def test_packets_cross_a_link_only_towards_subscribers():
    driver = multicast(wired(("s", "a", 10), ("a", "t", 100), ("a", "b", 1000)), "ab", activity=0.5)
    driver.send(event("flow_added", flow="f", rate=6, sources=["s", "t"]))
    assert driver.summary["link_traffic"] == 3 * 10 * 0.75 + 3 * 100 * 0.75 + 6 * 1000 * 0.5
    driver.send(event("user_added", user="s", node="s", flows=["f"]))
    assert driver.summary["link_traffic"] == 3 * 10 * 1.75 + 3 * 100 + 6 * 1000 * 0.5


def test_a_huge_rate_leaves_no_rounding_behind():
    driver = multicast(wired(("s", "a", 0.1)), "a", max_groups=1)
    before = driver.summary["link_traffic"]
    driver.send(event("flow_added", flow="g", rate=1e12, source="a", users=["a"]))
    assert driver.summary["link_traffic"] == before == pytest.approx(0.5)


def test_opposite_directions_share_a_link_only_under_duplex():
    links = wired("ab", capacity=5)
    driver = Driver(*links, *users_at("ab"), sender("f", 5, "a", "b"), sender("g", 4, "b", "a"))
    trees, nodes = network_of(driver).trees, network_of(driver).topology.nodes
    assert (driver.summary["overloaded_links"], trees.load(nodes["a"], nodes["b"])) == (1, 9)
    driver.send(event("network_configured", duplex=True))
    assert driver.summary["overloaded_links"] == 0
    assert [trees.load(nodes[a], nodes[b]) for a, b in ("ab", "ba")] == [5, 4]


def test_under_duplex_only_the_overloading_direction_gives_way():
    links = wired("ab", capacity=5) + wired("ac", "cb")
    flows = sender("f", 3, "a", "b"), sender("g", 5, "b", "a"), sender("h", 2, "a", "b")
    driver = Driver(*links, *users_at("ab"), *flows, duplex=True)
    assert driver.tree_links() == ["ab"] * 3
    driver.send(sender("h", 4, "a"))
    assert sorted(name for name in driver.table("hop") if name.endswith("/c")) == ["h/c"]
    driver.check()


@pytest.mark.parametrize(
    ("weight", "links"), [(0, ["as"]), (1, ["ab", "bs"]), ("auto", ["ab", "bs"])]
)
def test_under_link_weight_a_heavy_group_pays_a_setup_cost_to_save_traffic(weight, links):
    driver = multicast(
        wired(("s", "a", 6)) + wired("sb", "ba", setup_cost=4), "a", link_weight=weight
    )
    driver.recompute()
    assert driver.tree_links() == links
    assert driver.summary["tree_objective"] == driver.summary["tree_bound"] == (18 if weight else 6)
    driver.check()


@pytest.mark.parametrize(
    "owner", [{"type": "user_added", "user": "b"}, {"type": "flow_added", "flow": "f", "rate": 5}]
)
def test_a_flow_or_a_user_has_a_bound_of_its_own(owner):
    driver = multicast(wired("sa", "ab", ("s", "b", 9)), "ab")
    driver.send(owner | {"max_delay": 1})
    assert (driver.tree_links(), driver.summary["late"]) == (["as", "bs"], 0)
    driver.send(owner | {"max_delay": 0.5})
    assert "b" in driver.table("tree")["g1"]["late"]
    driver.send(owner | {"max_delay": None})
    assert driver.summary["late"] == 0
    driver.check()


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"trees_on_backbone": True}])
def test_the_live_repair_of_several_sources_leaves_few_more_late_than_a_recomputation(settings):
    live = recomputed = at_first = 0
    for seed in range(4):
        driver = Driver(*grid(seed, side=9, users=25), **settings)
        driver.send(event("network_configured", frozen=True, max_delay=12))
        at_first += driver.summary["late"]
        driver.send(event("network_configured", frozen=False))
        live += driver.summary["late"]
        driver.recompute()
        recomputed += driver.summary["late"]
        driver.check()
    assert live - recomputed < 0.25 * (at_first - recomputed)


def test_fastest_paths_follow_the_links():
    rng, topology, graph = random.Random(0), Topology(), nx.empty_graph(map(str, range(25)))
    nodes = [topology.join(name) for name in graph]
    paths = FastestPaths(nodes[0], 9, on_backbone=False)
    for _ in range(150):
        changed = [tuple(rng.sample(nodes, 2)) for _ in range(rng.randint(1, 6))]
        for a, b in changed:
            if rng.random() < 0.2:
                topology.declare(a, b, Link(delay=(delay := rng.randrange(6))))
                graph.add_edge(a.name, b.name, weight=delay)
            else:
                topology.undeclare(a, b)
                graph.remove_edges_from([(a.name, b.name)])
        paths.changed_links += changed
        paths.catch_up()
        expected = nx.single_source_dijkstra_path_length(graph, "0", cutoff=9)
        assert {node.name: delay for node, delay in paths.delay.items()} == expected
