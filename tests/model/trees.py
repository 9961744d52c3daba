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
    load, traffic, setup = defaultdict(float), [], []
    for group, record in plan["tree"].items():
        users = [inputs.users[name] for name in plan.subscribers(group)]
        flows = [inputs.flows[name] for name in plan["group"][group]["flows"]]
        listeners, bounds = defaultdict(list), {}
        for user in users:
            if (node := user.get("node")) is not None:
                listeners[node].append(user.get("activity", 1))
                bounds[node] = min(
                    bounds.get(node, math.inf), _bound(inputs.settings, user, *flows)
                )
        tree = _as_forest(hops[group], graph)
        _check_shape(inputs, plan, tree, sources[group], set(listeners))
        _check_reach(inputs, graph, tree, sources[group], bounds, record)
        assert record["cost"] == close_to(_expected_cost(tree, sources[group], listeners))
        setup.append(tree.size("setup_cost"))
        for a, b, rate, chance in _crossings(tree, flows, listeners):
            traffic.append(rate * graph[a][b]["cost"] * chance)
            load[a, b] += rate if inputs.settings["duplex"] else 0
        for link in () if inputs.settings["duplex"] else tree.edges:
            load[tuple(sorted(link))] += group_rate(inputs, plan, group)
    overloaded = {
        frozenset(link)
        for link, rate in load.items()
        if (capacity := graph.edges[link]["capacity"]) is not None and rate > capacity * (1 + 1e-9)
    }
    cost = math.fsum(record["cost"] for record in plan["tree"].values())
    return {
        "tree_cost": cost,
        "link_traffic": math.fsum(traffic),
        "tree_objective": math.fsum(setup + traffic)
        if inputs.settings.get("link_weight")
        else cost,
        "unreachable": sum(len(record["unreachable"]) for record in plan["tree"].values()),
        "late": sum(len(record["late"]) for record in plan["tree"].values()),
        "overloaded_links": len(overloaded),
    }


def _bound(*owners):
    return min(math.inf if it.get("max_delay") is None else it["max_delay"] for it in owners)


def _crossings(tree, flows, listeners):
    """Each link that a source's packets cross: from, to, their rate, and the chance of use."""
    links = tree.to_undirected()
    for flow in flows:
        for source in set(flow["sources"]) & set(links):
            away = nx.bfs_tree(links, source)
            for a, b in away.edges:
                chances = [c for n in nx.descendants(away, b) | {b} for c in listeners.get(n, [])]
                if chances:
                    silence = math.prod(1 - chance for chance in chances)
                    yield a, b, flow["rate"] / len(flow["sources"]), 1 - silence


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


def _check_reach(inputs, graph, tree, sources, bounds, record):
    receivers, unreachable, late = set(bounds), set(), set()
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
            if delay[node] > bounds[node] + 1e-9:
                late.add(node)
                if len(sources) == 1 and not inputs.settings["trees_on_backbone"]:
                    assert fastest[node] > bounds[node]
    assert sorted(record["unreachable"]) == sorted(unreachable)
    assert sorted(record["late"]) == sorted(late)


def _expected_cost(tree, sources, listeners):
    total = 0.0
    for _, child, link in tree.edges(data=True):
        under = nx.descendants(tree, child) | {child}
        silence = math.prod(1 - chance for node in under for chance in listeners.get(node, []))
        total += link["setup_cost"] + link["cost"] * (1 if under & sources else 1 - silence)
    return total
