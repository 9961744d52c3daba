"""The multicast tree problem and its solutions."""

import math
from dataclasses import dataclass

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.graph import Graph


@dataclass(frozen=True)
class Demand:
    """One group's terminals in one component: at least one source, one receiver and two nodes.

    A node may be both a source and a receiver. The tree is rooted at `sources[0]`.
    """

    sources: Ints
    receivers: Ints
    activity: Floats
    """For each receiver, the chance that a subscriber there is listening."""
    rate: float
    start: Ints | None = None
    """The links of the live tree."""
    source_rates: Floats | None = None
    """What each source sends, if not an equal share of `rate`."""
    max_delays: Floats | None = None
    """For each receiver, a bound of its own beside the problem's; infinite where it has none."""


@dataclass(frozen=True)
class TreeProblem:
    """One tree per demand, sharing link capacity. Precedence: delivery, delay, capacity, cost.

    A link costs `setup_cost + cost × P`, where P is the chance that a receiver below it is
    listening, or 1 if a source is below it. With `counts_traffic`, P is replaced by the sum over
    the sources of their rate times the chance that a receiver beyond the link is listening.
    """

    graph: Graph
    cost: Floats
    setup_cost: Floats
    delay: Floats
    capacity: Floats
    """Infinite where a link has none."""
    demands: tuple[Demand, ...]
    max_delay: float = math.inf
    """Bound on the tree path from each source to each receiver."""
    forwarders: Bools | None = None
    """If given, only these may have two or more links in a tree: a connected dominating set."""
    duplex: bool = False
    """Whether a capacity holds for each direction, and counts only what crosses in it."""
    counts_traffic: bool = False


@dataclass(frozen=True)
class TreeSolution:
    links: tuple[Ints, ...]
    """For each demand, the links of a tree over its terminals whose leaves are all terminals."""
    bounds: tuple[float, ...] = ()
    """For each demand, a cost that no tree is below; empty if the method proves none."""
