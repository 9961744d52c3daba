"""Holds what arrived against what was sent, and the links' bytes against the plan."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import networkx as nx

from castplan.client.plan_table import PlanTable
from lab.scenario import Preference, Scenario
from lab.wiring import Link

_HEADER_BYTES = {4: 20 + 8, 6: 40 + 8}


class Failure(NamedTuple):
    began: float
    reported: float
    """When its event was sent."""
    ended: float
    """When its repair should have been in place. Later losses are not put down to it."""


@dataclass
class Arrivals:
    wanted: int = 0
    lost: int = 0
    doubled: int = 0
    lost_to_failures: int = 0
    repair_seconds: dict[Failure, float] = field(default_factory=dict)
    """From a failure's event to the packet after the last that anyone lost."""


def count_arrivals(
    sent: Mapping[str, Sequence[str]],
    received: Mapping[str, Sequence[str]],
    wanted: Mapping[Preference, Sequence[tuple[float, float]]],
    since: float,
    failures: Sequence[Failure],
) -> Arrivals:
    """The lines are the examples': `FLOW NUMBER TIME`, after an address at a receiver."""
    arrivals = Arrivals(repair_seconds=dict.fromkeys(failures, 0.0))
    arrivals.doubled = sum(len(lines) - len(set(lines)) for lines in received.values())
    got = {user: {line.partition(" ")[2] for line in lines} for user, lines in received.items()}
    for (user, flow), spans in wanted.items():
        times = [float(message.rpartition(" ")[2]) for message in sent[flow]]
        for message, at, after in zip(sent[flow], times, [*times[1:], times[-1]], strict=True):
            if at < since or not any(start <= at < end for start, end in spans):
                continue
            arrivals.wanted += 1
            if message in got[user]:
                continue
            if failure := next((f for f in failures if f.began <= at <= f.ended), None):
                arrivals.lost_to_failures += 1
                seconds = max(arrivals.repair_seconds[failure], after - failure.reported)
                arrivals.repair_seconds[failure] = seconds
            else:
                arrivals.lost += 1
    return arrivals


def planned_bytes(plan: PlanTable, scenario: Scenario, payload: int) -> Counter[Link]:
    """For one second of each flow, by direction. It goes by the trees, and not by the routes."""
    trees: dict[str, nx.Graph] = defaultdict(nx.Graph)
    for key, hop in plan["hop"].items():
        group, node = key.split("/")
        trees[group].add_edges_from((node, child) for child in hop["children"])
    planned: Counter[Link] = Counter()
    for group, tree in trees.items():
        users = [user for user, record in plan["user"].items() if group in record["groups"]]
        size = payload + _HEADER_BYTES[6 if ":" in plan["group"][group]["address"] else 4]
        for flow in plan["group"][group]["flows"]:
            paths = nx.single_source_shortest_path(tree, scenario.source_of[flow])
            for link in {link for u in users for link in pairwise(paths[scenario.node_of[u]])}:
                planned[link] += size * scenario.rate_of[flow]
    return planned
