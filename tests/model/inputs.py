"""What the events say, and what the records say."""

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
    "duplex": False,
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
        self.was_braked = False
        for event in events:
            self.apply(event)

    def apply(self, event):
        self.count += 1
        getattr(self, event["type"])(event)

    def flow_added(self, event):
        flow = self.flows[event["flow"]] = self.flows.get(event["flow"], {"sources": []}) | event
        if "source" in event or "sources" in event:
            flow["sources"] = sorted({event.get("source"), *(event.get("sources") or ())} - {None})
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
        self.was_braked |= any(event.get(brake) for brake in ("frozen", "max_moves", "damping"))

    def recompute_requested(self, event):
        pass

    proposal_approved = proposal_rejected = recompute_requested
    plan_saved = plan_restored = plan_deleted = recompute_requested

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


def group_rate(inputs, plan, group):
    return math.fsum(inputs.flows[flow]["rate"] for flow in plan["group"][group]["flows"])
