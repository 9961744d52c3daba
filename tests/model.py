"""A slow, obvious model of the contract. It shares no code with castplan.

`check_stream(events, records)` holds every revision of a record stream against the accepted
events; `check_table(events, records)` holds a final table against all of them. Records are
`{"key": ..., "value": ...}` dicts. Both raise AssertionError, and both take several networks.
"""

import ipaddress
import math
from collections import defaultdict
from itertools import combinations

import networkx as nx
import pytest

DEFAULT_SETTINGS = {
    "max_groups": 64,
    "overlap": True,
    "send_weight": 1,
    "delivery_weight": 1,
    "group_cost": 0,
    "address_pool": "239.192.0.0/16",
    "max_delay": None,
    "radio_range": None,
    "trees_on_backbone": False,
    "max_groups_per_user": None,
    "max_group_rate": None,
}
DEFAULT_LINK = {"cost": 1, "delay": 1, "setup_cost": 0, "capacity": None}


def close_to(value):
    return pytest.approx(value, rel=1e-9, abs=1e-12)


class Inputs:
    """What one network's events say. Each entity is the union of the fields given for it."""

    def __init__(self, events=()):
        self.settings = dict(DEFAULT_SETTINGS)
        self.flows, self.users, self.nodes, self.links, self.addresses = {}, {}, {}, {}, {}
        self.preferences = set()
        self.count = 0
        for event in events:
            self.apply(event)

    def apply(self, event):
        self.count += 1
        getattr(self, event["type"])(event)

    def flow_added(self, event):
        self.flows[event["flow"]] = self.flows.get(event["flow"], {}) | event
        for user in event.get("users", []):
            self.preference_added({"user": user, "flow": event["flow"]})

    def flow_removed(self, event):
        self.flows.pop(event["flow"], None)

    def user_added(self, event):
        user = event["user"]
        if "flows" in event:
            if user in self.users:
                self._forget_preferences(user)
            self.preferences |= {(user, flow) for flow in event["flows"]}
        self.users[user] = self.users.get(user, {}) | event

    def user_removed(self, event):
        self.users.pop(event["user"], None)
        self._forget_preferences(event["user"])

    def preference_added(self, event):
        self.users.setdefault(event["user"], {})
        self.preferences.add((event["user"], event["flow"]))

    def preference_removed(self, event):
        self.preferences.discard((event["user"], event["flow"]))

    def node_joined(self, event):
        self.nodes[event["node"]] = self.nodes.get(event["node"], {}) | event
        for link in event.get("links", []):
            self.link_added(link | {"a": event["node"], "b": link["to"]})

    node_moved = node_joined

    def node_left(self, event):
        self.nodes.pop(event["node"], None)
        self.links = {pair: link for pair, link in self.links.items() if event["node"] not in pair}

    def link_added(self, event):
        pair = frozenset((event["a"], event["b"]))
        given = {field: event[field] for field in DEFAULT_LINK if field in event}
        self.links[pair] = self.links.get(pair, DEFAULT_LINK) | given

    def link_removed(self, event):
        self.links.pop(frozenset((event["a"], event["b"])), None)

    def group_configured(self, event):
        self.addresses[event["group"]] = event["address"]

    def network_configured(self, event):
        self.settings |= event

    def recompute_requested(self, event):
        pass

    def wanted(self):
        return {(user, flow) for user, flow in self.preferences if flow in self.flows}

    def graph(self):
        graph = nx.Graph()
        graph.add_nodes_from(self.nodes)
        if (reach := self.settings["radio_range"]) is not None:
            placed = {name: (n["x"], n["y"]) for name, n in self.nodes.items() if "x" in n}
            for a, b in combinations(placed, 2):
                if math.hypot(placed[a][0] - placed[b][0], placed[a][1] - placed[b][1]) <= reach:
                    graph.add_edge(a, b, **DEFAULT_LINK)
        for pair, link in self.links.items():
            graph.add_edge(*pair, **link)
        return graph

    def _forget_preferences(self, user):
        self.preferences -= {pair for pair in self.preferences if pair[0] == user}


class Plan:
    """One network's table of records."""

    def __init__(self):
        self.by_kind = defaultdict(dict)

    def __getitem__(self, kind):
        return self.by_kind[kind]

    def put(self, kind, name, value):
        if value is None:
            del self[kind][name]
        else:
            self[kind][name] = value

    def subscribers(self, group):
        return [user for user, record in self["user"].items() if group in record["groups"]]

    def delivers(self, user, flow):
        joined = self["user"].get(user, {"groups": []})["groups"]
        return any(flow in self["group"][group]["flows"] for group in joined)


def check_plan(inputs, plan):
    """Everything that must hold at the end of a revision."""
    graph = inputs.graph()
    expected = (
        _check_channels(inputs, plan)
        | _check_backbone(inputs, plan, graph)
        | _check_trees(inputs, plan, graph)
    )
    _check_addresses(inputs, plan)
    summary = plan["summary"]["plan"]
    reported = summary | summary["broken_limits"]
    assert {name: reported[name] for name in expected} == close_to(expected)
    assert summary["channel_floor"] <= summary["channel_bound"] * (1 + 1e-9)
    assert summary["channel_bound"] <= summary["channel_cost"]
    assert summary["tree_bound"] <= summary["tree_cost"]
    assert summary["backbone_bound"] <= summary["backbone_size"]


def _rate(inputs, plan, group):
    return math.fsum(inputs.flows[flow]["rate"] for flow in plan["group"][group]["flows"])


def _check_channels(inputs, plan):
    settings, groups, wanted = inputs.settings, plan["group"], inputs.wanted()
    assert len(groups) <= settings["max_groups"]
    assert [pair for pair in wanted if not plan.delivers(*pair)] == []
    assert set(plan["user"]) == {user for user, _ in wanted}
    carried = [flow for record in groups.values() for flow in record["flows"]]
    assert set(carried) == {flow for _, flow in wanted}
    assert settings["overlap"] or len(carried) == len(set(carried))
    assert {group for record in plan["user"].values() for group in record["groups"]} == set(groups)
    rates = {group: _rate(inputs, plan, group) for group in groups}
    delivered = math.fsum(rates[group] * len(plan.subscribers(group)) for group in groups)

    def over(amount, limit):
        return limit is not None and amount > limit * (1 + 1e-9)

    def user_limit(user):
        return inputs.users[user].get("max_groups_per_user") or settings["max_groups_per_user"]

    misplaced = {
        flow
        for group, record in groups.items()
        for flow in record["flows"]
        if inputs.flows[flow].get("group") not in (None, group)
    }
    pins = {inputs.flows[flow].get("group") for flow in carried} - {None}
    assert not misplaced or len(pins) > settings["max_groups"]
    return {
        "channel_cost": settings["send_weight"] * math.fsum(rates.values())
        + settings["delivery_weight"] * delivered
        + settings["group_cost"] * len(groups),
        "max_groups_per_user": sum(
            over(len(record["groups"]), user_limit(user)) for user, record in plan["user"].items()
        ),
        "max_group_rate": sum(over(rate, settings["max_group_rate"]) for rate in rates.values()),
        "pins": len(misplaced),
        "groups": len(groups),
        "users": len(inputs.users),
        "flows": len(inputs.flows),
    }


def _check_addresses(inputs, plan):
    pool, macs = ipaddress.ip_network(inputs.settings["address_pool"]), set()
    for group, record in plan["group"].items():
        assert inputs.addresses.get(group) in (None, record["address"])
        address = ipaddress.ip_address(record["address"])
        mac = int(address) & (0x7FFFFF if address.version == 4 else 0xFFFFFFFF)
        assert address in pool
        assert mac not in macs
        assert address.version == 6 or mac > 255
        macs.add(mac)


def _check_backbone(inputs, plan, graph):
    relays = set(plan["relay"])
    assert relays <= set(graph)
    for part in nx.connected_components(graph):
        assert relays & part
        assert nx.is_connected_dominating_set(graph.subgraph(part), relays & part)
    policy = {name: node.get("relay") for name, node in inputs.nodes.items()}
    assert {name for name in policy if policy[name] == "always"} <= relays
    return {
        "backbone_size": len(relays),
        "relay_never": sum(policy[name] == "never" for name in relays),
        "nodes": len(graph),
        "links": graph.number_of_edges(),
    }


def _check_trees(inputs, plan, graph):
    hops = defaultdict(dict)
    for name, hop in plan["hop"].items():
        group, node = name.split("/", 1)
        hops[group][node] = hop
    sources = {
        group: {inputs.flows[flow].get("source") for flow in record["flows"]} - {None}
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
            load[frozenset(link)] += _rate(inputs, plan, group)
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


def _by_network(events):
    queues = defaultdict(list)
    for event in events:
        queues[event.get("network", "default")].append(event)
    return queues


class _Follower:
    """Reads one network's records and keeps its inputs level with them."""

    def __init__(self, events):
        self.waiting = events[::-1]
        self.inputs, self.plan, self.pending, self.summaries = Inputs(), Plan(), [], []

    def read(self, kind, name, value, thorough):
        self.pending.append((kind, name, value))
        if kind != "summary":
            return
        records, self.pending = self.pending, []
        if value is None:
            while self.waiting.pop()["type"] != "network_removed":
                pass
            for record in records:
                self.plan.put(*record)
            assert not any(self.plan.by_kind.values())
            self.inputs = Inputs()
            return
        before = self.plan["summary"].get("plan", {"revision": 0, "events": 0})
        assert value["revision"] > before["revision"]
        assert before["events"] <= value["events"] <= self.inputs.count + len(self.waiting)
        kept = self.inputs.wanted() if thorough else set()
        addresses = {group: record["address"] for group, record in self.plan["group"].items()}
        may_readdress = False
        while self.inputs.count < value["events"]:
            event = self.waiting.pop()
            may_readdress |= "address" in event or "address_pool" in event
            self.inputs.apply(event)
        self._apply(records, kept & self.inputs.wanted() if thorough else kept)
        for group, record in self.plan["group"].items():
            if not may_readdress and addresses.get(group) not in self.inputs.addresses.values():
                assert addresses.get(group) in (None, record["address"])
        if thorough:
            check_plan(self.inputs, self.plan)
        self.summaries.append(value)

    def _apply(self, records, kept):
        """Make before break: no record may interrupt a flow that its user goes on wanting."""
        by_user, by_flow = defaultdict(list), defaultdict(list)
        for pair in kept:
            by_user[pair[0]].append(pair)
            by_flow[pair[1]].append(pair)
        for kind, name, value in records:
            before = self.plan[kind].get(name)
            assert value != before, "only changes are published"
            self.plan.put(kind, name, value)
            at_risk = by_user[name] if kind == "user" else []
            if kind == "group" and before:
                lost = set(before["flows"]) - set(value["flows"] if value else [])
                at_risk = [pair for flow in lost for pair in by_flow[flow]]
            assert [pair for pair in at_risk if not self.plan.delivers(*pair)] == []


def check_stream(events, records, every=1):
    """Check every `every`th revision and the last. Returns each network's summaries."""
    followers = {name: _Follower(queue) for name, queue in _by_network(events).items()}
    for record in records:
        network, kind, name = record["key"].split("/", 2)
        follower = followers[network]
        follower.read(kind, name, record["value"], len(follower.summaries) % every == 0)
    for follower in followers.values():
        assert follower.pending == [], "records after the last summary"
        assert follower.waiting == [], "events that no revision answers"
        if follower.plan["summary"]:
            check_plan(follower.inputs, follower.plan)
    return {name: follower.summaries for name, follower in followers.items()}


def check_table(events, records):
    """Check a final table of records. Returns each network's summary."""
    plans = defaultdict(Plan)
    for record in records:
        network, kind, name = record["key"].split("/", 2)
        plans[network].put(kind, name, record["value"])
    queues = _by_network(events)
    assert set(plans) == set(queues)
    for network, plan in plans.items():
        assert plan["summary"]["plan"]["events"] == len(queues[network])
        check_plan(Inputs(queues[network]), plan)
    return {network: plan["summary"]["plan"] for network, plan in plans.items()}
