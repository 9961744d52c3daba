"""Seeded event streams. In each, one `recompute_requested` divides the load from the churn."""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import Delaunay

Event = dict[str, Any]

RECOMPUTE: Event = {"type": "recompute_requested"}


@dataclass(frozen=True)
class Size:
    nodes: int
    flows: int
    users: int
    groups: int


USUAL = Size(nodes=200, flows=400, users=2_000, groups=32)
TENFOLD = Size(nodes=2_000, flows=4_000, users=20_000, groups=64)


def load_length(events: list[Event]) -> int:
    """How many events come before the churn."""
    return events.index(RECOMPUTE) + 1


def wired_links(nodes: int, seed: int) -> dict[tuple[int, int], int]:
    """A planar network of random sites, about six links to a node, and each link's length."""
    sites = np.random.default_rng(seed).uniform(0, 1000, (nodes, 2))
    pairs = {
        (min(a, b), max(a, b))
        for x, y, z in Delaunay(sites).simplices.tolist()
        for a, b in ((x, y), (y, z), (z, x))
    }
    return {(a, b): math.ceil(math.dist(sites[a], sites[b])) for a, b in sorted(pairs)}


class _Feed:
    """Each user follows one desk of 24 flows, and now and then a flow from elsewhere."""

    def __init__(self, seed: int, size: Size) -> None:
        self.rng, self.size = random.Random(seed), size
        self.links = wired_links(size.nodes, seed)
        self.pairs = list(self.links)
        self.desks = [self.rng.sample(range(size.flows), 24) for _ in range(size.flows // 12)]
        self.flow_names, self.user_names = [""] * size.flows, [""] * size.users
        self.wants: list[list[int]] = [[] for _ in range(size.users)]
        self.wanted_by: list[dict[int, None]] = [{} for _ in range(size.flows)]
        self.repair: list[Event] = []
        self.names_given = 0

    def load(self) -> Iterator[Event]:
        yield {"type": "network_configured", "max_groups": self.size.groups}
        yield from ({"type": "node_joined", "node": f"n{n}"} for n in range(self.size.nodes))
        yield from map(self._link, self.pairs)
        yield from map(self._new_flow, range(self.size.flows))
        yield from map(self._new_user, range(self.size.users))

    def churn(self) -> Iterator[Event]:
        kinds = self._change_of_mind, self._user_turnover, self._flow_turnover, self._outage
        while True:
            yield from self.rng.choices(kinds, (80, 16, 2, 2))[0]()

    def _name(self, prefix: str) -> str:
        self.names_given += 1
        return f"{prefix}{self.names_given}"

    def _link(self, pair: tuple[int, int]) -> Event:
        length = self.links[pair]
        ends = {"a": f"n{pair[0]}", "b": f"n{pair[1]}"}
        return {"type": "link_added", **ends, "cost": length, "delay": length}

    def _new_flow(self, flow: int) -> Event:
        self.flow_names[flow] = self._name("f")
        return {
            "type": "flow_added",
            "flow": self.flow_names[flow],
            "rate": round(self.rng.lognormvariate(1, 1.2), 3),
            "source": f"n{flow % 4}",
            "users": [self.user_names[user] for user in self.wanted_by[flow]],
        }

    def _gain(self, user: int) -> int:
        desk = self.desks[user % len(self.desks)]
        choices = [flow for flow in desk if flow not in self.wants[user]]
        while not choices or self.rng.random() < 0.08:
            if (stray := self.rng.randrange(self.size.flows)) not in self.wants[user]:
                choices = [stray]
                break
        flow = self.rng.choice(choices)
        self.wants[user].append(flow)
        self.wanted_by[flow][user] = None
        return flow

    def _new_user(self, user: int) -> Event:
        while self.wants[user]:
            del self.wanted_by[self.wants[user].pop()][user]
        self.user_names[user] = self._name("u")
        return {
            "type": "user_added",
            "user": self.user_names[user],
            "node": f"n{self.rng.randrange(self.size.nodes)}",
            "flows": [self.flow_names[self._gain(user)] for _ in range(16)],
        }

    def _change_of_mind(self) -> Iterator[Event]:
        user = self.rng.randrange(self.size.users)
        name, lost = self.user_names[user], self.wants[user].pop(self.rng.randrange(16))
        del self.wanted_by[lost][user]
        yield {"type": "preference_removed", "user": name, "flow": self.flow_names[lost]}
        yield {"type": "preference_added", "user": name, "flow": self.flow_names[self._gain(user)]}

    def _user_turnover(self) -> Iterator[Event]:
        user = self.rng.randrange(self.size.users)
        yield {"type": "user_removed", "user": self.user_names[user]}
        yield self._new_user(user)

    def _flow_turnover(self) -> Iterator[Event]:
        flow = self.rng.randrange(self.size.flows)
        yield {"type": "flow_removed", "flow": self.flow_names[flow]}
        yield self._new_flow(flow)

    def _outage(self) -> Iterator[Event]:
        """The last outage is repaired, and a link or, one time in four, a node fails."""
        yield from self.repair
        a, b = pair = self.rng.choice(self.pairs)
        if b < 4 or self.rng.random() < 0.75:
            self.repair = [self._link(pair)]
            yield {"type": "link_removed", "a": f"n{a}", "b": f"n{b}"}
        else:
            links = [
                {"to": f"n{x + y - b}", "cost": length, "delay": length}
                for (x, y), length in self.links.items()
                if b in (x, y)
            ]
            self.repair = [{"type": "node_joined", "node": f"n{b}", "links": links}]
            yield {"type": "node_left", "node": f"n{b}"}


def feed(seed: int, size: Size = USUAL, churn: int = 20_000) -> Iterator[Event]:
    """A data feed on a wired network. Users and flows that are replaced get ids never seen before.

    Churn: 80% preference changes, 16% user turnover, 2% flow turnover, 2% outages and repairs.
    """
    state = _Feed(seed, size)
    yield from state.load()
    yield RECOMPUTE
    for _, event in zip(range(churn), state.churn(), strict=False):
        yield event


def radio(seed: int, nodes: int = 300, churn: int = 3_000) -> Iterator[Event]:
    """Radios with about 12 neighbours each, walking at random, with trees on the backbone."""
    rng = random.Random(seed)
    side = math.sqrt(nodes * math.pi / 13)
    places = [(rng.uniform(0, side), rng.uniform(0, side)) for _ in range(nodes)]
    settings = {"max_groups": 8, "radio_range": 1, "trees_on_backbone": True}
    yield {"type": "network_configured", **settings}
    for node, (x, y) in enumerate(places):
        yield {"type": "node_joined", "node": f"n{node}", "x": x, "y": y}
    for flow in range(20):
        yield {
            "type": "flow_added",
            "flow": f"f{flow}",
            "rate": 1 + flow % 4,
            "source": f"n{flow % 2}",
        }
    for node in rng.sample(range(nodes), nodes // 3):
        flows = [f"f{flow}" for flow in rng.sample(range(20), 2)]
        yield {"type": "user_added", "user": f"u{node}", "node": f"n{node}", "flows": flows}
    yield RECOMPUTE
    for _ in range(churn):
        node = rng.randrange(nodes)
        x, y = (min(side, max(0.0, rng.gauss(along, 0.25))) for along in places[node])
        places[node] = x, y
        yield {"type": "node_moved", "node": f"n{node}", "x": x, "y": y}


def case_study(seed: int) -> Iterator[Event]:
    """Che and Lloyd's setting: 100 users, 50 flows of two rates and two popularities, 10 groups."""
    rng = random.Random(seed)
    yield {"type": "network_configured", "max_groups": 10}
    for flow in range(50):
        (rate,), (popularity,) = rng.choices((10, 1), (1, 4)), rng.choices((0.6, 0.1), (2, 3))
        users = [f"u{user}" for user in range(100) if rng.random() < popularity]
        yield {"type": "flow_added", "flow": f"f{flow}", "rate": rate, "users": users}


def one_group(seed: int, nodes: int) -> Iterator[Event]:
    """A Steiner problem: one flow to a tenth of the nodes of a wired network."""
    source, *receivers = random.Random(seed).sample(range(nodes), nodes // 10)
    yield from ({"type": "node_joined", "node": f"n{node}"} for node in range(nodes))
    for (a, b), length in wired_links(nodes, seed).items():
        yield {"type": "link_added", "a": f"n{a}", "b": f"n{b}", "cost": length}
    yield {"type": "flow_added", "flow": "f", "rate": 1, "source": f"n{source}"}
    for node in receivers:
        yield {"type": "user_added", "user": f"u{node}", "node": f"n{node}", "flows": ["f"]}
