"""What must hold of routes and steps, found by following packets through the records."""

import random
from collections import Counter, defaultdict
from ipaddress import ip_network
from itertools import pairwise

import networkx as nx

from tests.model.inputs import Plan


def _entries(plan):
    """{(group, source): {node: entry}}"""
    table = defaultdict(dict)
    for name, record in plan["route"].items():
        group, node = name.split("/", 1)
        assert record["entries"]
        for entry in record["entries"]:
            assert entry["from"] not in entry["to"]
            for source in entry["sources"]:
                assert node not in table[group, source]
                table[group, source][node] = entry["from"], set(entry["to"]), entry["local"]
    return table


def check_routes(inputs, plan):
    """At a summary, the routes are the tree's paths from each source to each subscriber."""
    if not inputs.settings.get("routes"):
        assert not plan["route"]
        assert not plan["step"]
        return
    trees, expected = defaultdict(nx.Graph), defaultdict(dict)
    for name, hop in plan["hop"].items():
        group, node = name.split("/", 1)
        trees[group].add_edges_from((node, child) for child in hop["children"])
    for group, tree in trees.items():
        assert plan["group"][group].keys() == {"address", "flows"}
        listening = {inputs.users[user].get("node") for user in plan.subscribers(group)}
        flows = map(inputs.flows.get, plan["group"][group]["flows"])
        for source in {source for flow in flows for source in flow["sources"]} & set(tree):
            paths = nx.single_source_shortest_path(tree, source)
            for node in listening & set(paths) - {source}:
                at = expected[group, source]
                at.setdefault(source, (None, set(), False))
                for a, b in pairwise(paths[node]):
                    at[a][1].add(b)
                    at.setdefault(b, (a, set(), b in listening))
    assert _entries(plan) == expected


def _reached(entries, graph, source):
    """The nodes whose users get a packet that `source` sends."""
    reached, travelling = {source}, [(None, source)]
    for previous, node in travelling:
        entrance, exits, local = entries.get(node, ("nowhere", (), False))
        if entrance == previous:
            reached |= {node} if local else set()
            travelling += [(node, after) for after in exits if graph.has_edge(node, after)]
    return reached


def _addresses(group):
    return {group["address"], group.get("next_address")} - {None}


def _deliveries(inputs, plan, graph):
    """{(user, flow, source): the addresses by which it arrives}"""
    entries, arriving = _entries(plan), defaultdict(set)
    for user, flow in inputs.wanted():
        for name in plan["user"].get(user, {"groups": []})["groups"]:
            group = plan["group"].get(name, {"flows": []})
            for source in inputs.flows[flow]["sources"] if flow in group["flows"] else []:
                if inputs.users[user].get("node") in _reached(entries[name, source], graph, source):
                    arriving[user, flow, source] |= _addresses(group)
    return arriving


def _lost_links(step_value):
    return (step_value or {}).get("lost_links", ())


def split_steps(records):
    """The (kind, name, value) records of one revision, divided at its `step` records.

    Of those, only one that names lost links is kept, since it tells followers something.
    """
    steps = [[]]
    for kind, name, value in records:
        if kind == "step" and value:
            assert value["step"] == len(steps)
            assert value["revision"] == records[-1][2]["revision"]
            if "lost_links" in value:
                assert len(steps) == 1
                steps[-1].append((kind, name, value))
            steps.append([])
        else:
            steps[-1].append((kind, name, value))
    return steps


def check_steps(inputs, plan, steps):
    """Whatever the order within each step, no packet is lost and no address has two groups.

    `plan` is the one before the steps, and is left as it is. `inputs` are those after them.
    Across a step, each flow also keeps arriving by one same address, so senders, routers and
    receivers may each be on either side of the step.
    """
    before, plan, graph, rng = plan, Plan(), inputs.graph(), random.Random(inputs.count)
    for kind in "group", "route", "user":
        plan[kind].update(before[kind])
    kept = arriving = _deliveries(inputs, plan, graph)
    for step in steps:
        assert step
        named = (link for kind, _, v in step if kind == "step" for link in _lost_links(v))
        assert not any(graph.has_edge(*link) for link in named)
        assert max(Counter(record[:2] for record in step).values()) == 1
        holders = {a: name for name, group in plan["group"].items() for a in _addresses(group)}
        records = [record for record in step if record[0] in ("group", "route", "user")]
        arrived = arriving
        for kind, name, value in rng.sample(records, len(records)):
            plan.put(kind, name, value)
            arriving = _deliveries(inputs, plan, graph)
            assert kept.keys() <= arriving.keys(), f"{kind}/{name} cuts a flow off"
            if kind == "group" and value:
                assert {holders.setdefault(address, name) for address in _addresses(value)} <= {
                    name
                }
        if any(group["address"] is None for group in plan["group"].values()):
            pool = ip_network(inputs.settings["address_pool"])
            assert pool.num_addresses <= len({*before["group"], *plan["group"], *inputs.addresses})
            arrived = arriving = {}
        if arrived and not any(kind == "user" for kind, _, _ in records):
            assert all(arrived[delivery] & arriving[delivery] for delivery in kept)
