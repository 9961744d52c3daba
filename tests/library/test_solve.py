import json
import math
import re
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction
from itertools import product

import networkx as nx
import numpy as np
import pytest

import castplan
from castplan import RejectedError, solve
from tests.commands.in_process import lines, output
from tests.driving import event, wired


def edges(tree):
    return {frozenset(edge) for edge in tree.edges}


def received(plan, user):
    return {flow for group in plan.users[user] for flow in plan.groups[group]}


def only_tree(graph, source, *nodes, **settings):
    users = {place: {"flows": ["f"], "node": node} for place, node in enumerate(nodes)}
    plan = solve({"f": {"rate": 1, "source": source}}, users, graph, **settings)
    (group,) = plan.groups
    return plan.tree(group)


def test_importing_castplan_loads_nothing_and_offers_everything():
    script = "import sys, castplan; print([m for m in sys.modules if m.startswith('castplan.')])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
    assert all(getattr(castplan, name) for name in castplan.__all__)
    assert output("--version") == f"castplan {castplan.__version__}\n"
    with pytest.raises(AttributeError, match="solv"):
        castplan.solv  # noqa: B018


def test_the_plan_is_that_of_the_same_events_on_the_command_line():
    graph = nx.Graph([("h", "e", {"cost": 3}), ("h", "w", {"cost": 2}), ("e", "w", {"cost": 9})])
    flows = {"quotes": {"rate": 40, "source": "h"}, "news": 1}
    users = {"desk": {"flows": ["quotes"], "node": "e"}, "risk": ["news"], "idle": []}
    plan = solve(flows, users, graph, max_groups=2, time_limit=5, seed=0)
    events = [
        event("network_configured", max_groups=2),
        *wired(("h", "e", 3), ("h", "w", 2), ("e", "w", 9)),
        event("user_added", user="desk", flows=["quotes"], node="e"),
        event("user_added", user="risk", flows=["news"]),
        event("user_added", user="idle"),
        event("flow_added", flow="quotes", rate=40, source="h"),
        event("flow_added", flow="news", rate=1),
    ]
    printed = output("solve", "-", stdin=lines(events)).splitlines()
    records = {record["key"]: record["value"] for record in map(json.loads, printed)}
    for group, carried in plan.groups.items():
        expected = {"address": plan.addresses[group], "flows": carried}
        assert records[f"default/group/{group}"] == expected
    assert plan.summary["channel_cost"] == records["default/summary/plan"]["channel_cost"] == 82
    assert plan.users["idle"] == []
    assert len(plan.relays) == 1
    tree = plan.tree(plan.users["desk"][0])
    assert list(tree.edges(data="cost")) in ([("h", "e", 3)], [("e", "h", 3)])
    assert dict(tree.nodes(data="parent")) == {"h": None, "e": "h"}
    assert tree.graph == {"cost": 3, "unreachable": [], "late": []}
    assert not plan.tree(plan.users["risk"][0])


@pytest.mark.parametrize("seed", range(4))
def test_groups_cost_as_little_as_the_best_of_all_partitions(seed):
    rng = np.random.default_rng(seed)
    rates, wants = rng.integers(1, 30, 6), rng.random((5, 6)) < 0.5
    wants[0] |= ~wants.any(axis=0)
    users = {user: np.flatnonzero(row) for user, row in enumerate(wants)}
    plan = solve(dict(enumerate(rates)), users, max_groups=np.int32(3), overlap=np.False_)

    def cost(labels):
        groups = [np.equal(labels, group) for group in range(3)]
        return sum(rates[group].sum() * (1 + wants[:, group].any(axis=1).sum()) for group in groups)

    assert plan.summary["channel_cost"] == min(map(cost, product(range(3), repeat=6)))
    assert all(received(plan, user) >= set(users[user]) for user in users)


def test_any_hashable_ids_come_back_as_they_were_given():
    odd = [7, "7", (7,), ("7", 7), "(7,)", 7.5, "", "#1", "a/b", "x" * 999, "\ud800", b"7", 0]
    odd += [object(), frozenset({7}), np.int64(8), True]
    flows = {name: {"rate": 1, "source": odd[0], "group": name} for name in odd}
    users = {name: {"flows": [name], "node": name} for name in odd}
    plan = solve(flows, users, nx.path_graph(odd), routes=True)
    assert [id(name) for name in plan.users] == [id(name) for name in odd]
    for place, name in enumerate(odd):
        assert plan.users[name] == [name]
        assert plan.groups[name][0] is name
        assert edges(plan.tree(name)) == edges(nx.path_graph(odd[: place + 1]))
    assert plan.relays == set(odd[1:-1])


def test_numbers_of_every_kind_are_numbers():
    rates = [np.float32(0.5), np.uint8(2), Fraction(1, 4), Decimal(8), np.array(16.0)]
    graph = nx.Graph([(0, 1, {"cost": np.float16(2), "capacity": math.inf, "delay": None})])
    flows = {name: {"rate": rate, "source": 0} for name, rate in enumerate(rates)}
    users = {"u": {"flows": set(flows), "node": np.int64(1), "activity": np.float64(0.5)}}
    plan = solve(flows, users, graph, max_groups=1, time_limit=np.float32(1), seed=np.int8(3))
    assert (plan.summary["channel_cost"], plan.summary["tree_cost"]) == (53.5, 1)


def test_other_fields_and_settings_pass_through():
    flows = {"a": {"rate": 1, "sources": [(0, 0), (0, 2)], "users": ["late"]}}
    users = {"late": {"flows": [], "node": (0, 1)}}
    plan = solve(flows, users, nx.grid_2d_graph(1, 3), address_pool="ff3e::/96", max_delay=0.5)
    (group,) = plan.users["late"]
    assert plan.addresses[group].startswith("ff3e:")
    assert len(plan.tree(group)) == 3
    assert plan.tree(group).graph["late"] == [(0, 1)]


def test_node_attributes_give_positions_and_roles():
    graph = nx.empty_graph(3)
    nx.set_node_attributes(graph, {node: np.array([node, 0]) for node in graph}, "pos")
    graph.nodes[0].update(relay="always", colour="red")
    assert solve(graph=graph, radio_range=1).relays == {0, 1}
    assert edges(only_tree(graph, 0, 2, radio_range=1)) == edges(nx.path_graph(3))


def test_nothing_at_all_has_an_empty_plan():
    plan = solve()
    assert (plan.groups, plan.users, plan.relays) == ({}, {}, set())
    with pytest.raises(KeyError, match="no group 'g1'"):
        plan.tree("g1")


def test_a_graph_with_both_directions_loops_or_needless_parallel_edges_has_plain_links():
    graph = nx.MultiGraph([(0, 0), (0, 1, {"cost": 5}), (0, 1, {"cost": 2, "name": "fibre"})])
    for each in graph, graph.to_directed():
        tree = only_tree(each, 0, 1)
        assert (tree.graph["cost"], tree[0][1]["name"]) == (2, "fibre")


def test_a_plan_shares_nothing_with_the_graph_or_with_its_trees():
    graph = nx.Graph([(0, 1, {"name": "old"})])
    plan = solve({"f": {"rate": 1, "source": 0}}, {"u": {"flows": ["f"], "node": 1}}, graph)
    (group,) = plan.groups
    graph[0][1]["name"] = plan.tree(group)[0][1]["name"] = "new"
    assert plan.tree(group)[0][1]["name"] == "old"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"flows": {("a", 1): -2}}, "flow ('a', 1): rate: must be at least 0"),
        ({"flows": {7: math.nan}}, "flow 7: rate: must be finite"),
        ({"flows": {"a": {}}}, "flow 'a': rate: is required"),
        ({"flows": {"a": {"rate": 1, "sorce": 2}}}, "did you mean 'source'"),
        ({"flows": {"a": {"rate": 1, "source": [2]}}}, "flow 'a': [2] cannot be an id"),
        ({"flows": ["a"]}, "flows: must be a dict by id, not list"),
        ({"users": {"u": "news"}}, "user 'u': flows: must be a list, got 'news'"),
        ({"users": {"u": {"activity": 2}}}, "user 'u': activity: must be at most 1"),
        ({"graph": nx.Graph([(1, "b", {"cost": -1})])}, "edge (1, 'b'): cost: must be at least 0"),
        ({"graph": nx.DiGraph([(1, 2)])}, "edge (1, 2): has no edge back"),
        ({"graph": nx.DiGraph([(1, 2), (2, 1, {"cost": 3})])}, "edge (1, 2): differs from"),
        ({"graph": nx.MultiGraph([(1, 2, {"capacity": 1})] * 2)}, "edge (1, 2): none of these 2"),
        ({"graph": [(1, 2)]}, "graph: must be a networkx graph, not list"),
        ({"max_group": 2}, "unknown setting 'max_group'; did you mean 'max_groups'?"),
        ({"max_groups": 0}, "max_groups: must be at least 1"),
        ({"time_limit": math.nan}, "time_limit: must be a finite number"),
        ({"seed": -1}, "seed: must be a whole number"),
    ],
)
def test_an_error_names_the_place_and_the_cause(arguments, message):
    with pytest.raises(RejectedError, match=re.escape(message)):
        solve(**arguments)


def test_an_unknown_flow_or_node_is_planned_around_with_a_warning():
    with pytest.warns(UserWarning, match="user 'u': '7' is not among the flows") as caught:
        assert received(solve({7: 1}, {"u": [7, "7"]}), "u") == {7}
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="user 0: 9 is not in the graph"):
        assert only_tree(nx.path_graph(2), 0, 9).graph["unreachable"] == [9]


def test_routes_name_nodes_by_their_own_ids():
    a, b, c = nodes = [7, "7", (7,)]
    users = {"u": {"flows": ["f"], "node": c}}
    plan = solve({"f": {"rate": 1, "source": a}}, users, nx.path_graph(nodes), routes=True)
    (routes,) = plan.routes.values()
    assert routes == {
        a: [{"sources": [a], "from": None, "to": [b], "local": False}],
        b: [{"sources": [a], "from": a, "to": [c], "local": False}],
        c: [{"sources": [a], "from": b, "to": [], "local": True}],
    }
