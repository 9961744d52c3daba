"""What must hold of the trees."""

import math
from collections import defaultdict

import networkx as nx

from tests.model.inputs import close_to, group_rate


def check_trees(inputs, plan, graph):
    hops = defaultdict(dict)
    for name, hop in plan["hop"].items():
        group, node = name.split("/", 1)
        hops[group][node] = hop
    sources = {
        group: {node for flow in record["flows"] for node in inputs.flows[flow]["sources"]}
        for group, record in plan["group"].items()
    }
    assert set(hops) <= set(plan["tree"]) == {group for group in sources if sources[group]}
    load = defaultdict(float)
    for group, record in plan["tree"].items():
        listeners = defaultdict(list)
        for user in map(inputs.users.get, plan.subscribers(group)):
            if user.get("node") is not None:
                listeners[user["node"]].append(user.get("activity", 1))
        tree = _as_forest(hops[group], graph)
        _check_shape(inputs, plan, tree, sources[group], set(listeners))
        _check_reach(inputs, graph, tree, sources[group], set(listeners), record)
        assert record["cost"] == close_to(_expected_cost(tree, sources[group], listeners))
        for link in tree.edges:
            load[frozenset(link)] += group_rate(inputs, plan, group)
    capacity = {link: graph.edges[tuple(link)]["capacity"] for link in load}
    return {
        "tree_cost": math.fsum(record["cost"] for record in plan["tree"].values()),
        "unreachable": sum(len(record["unreachable"]) for record in plan["tree"].values()),
        "late": sum(len(record["late"]) for record in plan["tree"].values()),
        "overloaded_links": sum(
            capacity[link] is not None and load[link] > capacity[link] * (1 + 1e-9) for link in load
        ),
    }


def _as_forest(hops, graph):
    tree = nx.DiGraph()
    for node, hop in hops.items():
        if hop["parent"] is not None:
            assert graph.has_edge(hop["parent"], node)
            tree.add_edge(hop["parent"], node, **graph[node][hop["parent"]])
    assert set(tree) == set(hops)
    assert all(sorted(tree[node]) == sorted(hop["children"]) for node, hop in hops.items())
    assert not tree or nx.is_branching(tree)
    return tree


def _check_shape(inputs, plan, tree, sources, receivers):
    for node, degree in tree.degree:
        assert tree.in_degree(node) or node in sources
        if degree == 1:
            assert node in sources | receivers
        elif inputs.settings["trees_on_backbone"]:
            assert node in plan["relay"]


def _check_reach(inputs, graph, tree, sources, receivers, record):
    bound, unreachable, late = inputs.settings["max_delay"], set(), set()
    links = tree.to_undirected()
    links.add_nodes_from(sources)
    for source in sources:
        fastest = {}
        if source in graph:
            fastest = nx.shortest_path_length(graph, source, weight="delay")
        delay = nx.shortest_path_length(links, source, weight="delay")
        unreachable |= receivers - set(fastest)
        for node in receivers & set(fastest):
            assert node in delay
            if bound is not None and delay[node] > bound + 1e-9:
                late.add(node)
                if len(sources) == 1 and not inputs.settings["trees_on_backbone"]:
                    assert fastest[node] > bound
    assert sorted(record["unreachable"]) == sorted(unreachable)
    assert sorted(record["late"]) == sorted(late)


def _expected_cost(tree, sources, listeners):
    total = 0.0
    for _, child, link in tree.edges(data=True):
        under = nx.descendants(tree, child) | {child}
        silence = math.prod(1 - chance for node in under for chance in listeners.get(node, []))
        total += link["setup_cost"] + link["cost"] * (1 if under & sources else 1 - silence)
    return total
