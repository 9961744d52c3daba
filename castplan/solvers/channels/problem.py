"""The channelization problem and its solutions.

A solution names the group that serves each preference. A group then carries the flows, and is
joined by the users, of the preferences it serves, so every solution delivers what is wanted.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.graph import Graph


@dataclass(frozen=True)
class Places:
    """Where users are, for methods that group by proximity."""

    graph: Graph
    user_nodes: Ints
    """Each user's node, or -1."""
    positions: Floats
    """One (x, y) row per node; NaN where it has none."""


@dataclass(frozen=True)
class Links:
    """One spanning tree, which stands in for the tree of every group.

    Nodes are numbered depth first. Node 0 is no real node: the root of each component hangs from
    it by a free link. A link has the number of its lower end. Some leaves are no real nodes
    either: their links stand for the detour that a real tree makes to visit their parent.
    """

    parents: Ints
    costs: Floats
    capacities: Floats
    """Of all the real links that join the nodes below the link to the others."""
    cheapest: Floats
    """The least cost of any real link at each node."""
    user_nodes: Ints
    """Each user's node, or -1."""
    activities: Floats
    source_flows: Ints
    source_nodes: Ints
    source_rates: Floats
    """These three have an entry for each source of each flow."""
    weight: float = 0.0
    is_automatic: bool = False
    """The search is to choose the weight, starting from that one."""
    start_traffic: float = 0.0
    """The link traffic of `ChannelProblem.start` on its real trees, if that is known."""
    duplex: bool = False


@dataclass(frozen=True)
class ChannelProblem:
    """User `u` wants `wanted[starts[u]:starts[u + 1]]`, in any order.

    Every user wants a flow and every flow is wanted. Delivery comes first, then planes and pins,
    then the limits, then the links' capacities, then cost with weighted link traffic.
    """

    rates: Floats
    starts: Ints
    wanted: Ints
    max_groups: int
    overlap: bool = True
    send_weight: float = 1.0
    delivery_weight: float = 1.0
    group_cost: float = 0.0
    user_limits: Ints | None = None
    """The most groups that each user may join."""
    max_group_rate: float = math.inf
    pins: Ints | None = None
    """For each flow, the only group that may carry it (below `max_groups`), or -1."""
    places: Places | None = None
    flow_hashes: Ints | None = None
    """A non-negative hash of each flow's id, for the hashing baseline."""
    start: Ints | None = None
    """The live plan, in the form of `ChannelSolution.served_by`."""
    planes: Ints | None = None
    """For each flow its plane, or -1. Flows of two planes may not share a group."""
    user_rates: Floats | None = None
    """The most that each user may receive."""
    links: Links | None = None

    @property
    def flow_count(self) -> int:
        return len(self.rates)

    @property
    def user_count(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def wanted_by(self) -> Ints:
        """For each entry of `wanted`, its user."""
        return np.repeat(np.arange(self.user_count), np.diff(self.starts))


@dataclass(frozen=True)
class ChannelSolution:
    served_by: Ints
    """For each entry of `wanted`, a group below `max_groups`."""
    bound: float = 0.0
    """No plan costs less than this, links aside."""
    link_weight: float | None = None
    """The weight that the search chose, if it was asked to."""
    traffic_bound: float = 0.0
    """No plan has less link traffic than this."""
