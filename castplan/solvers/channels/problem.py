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
class ChannelProblem:
    """User `u` wants `wanted[starts[u]:starts[u + 1]]`, in any order.

    Every user wants a flow and every flow is wanted. Delivery comes first, then pins, then the
    two limits, then cost.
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
    """No plan costs less than this."""
