"""What the channel layer knows of the links: their weight, their map, and their capacities."""

from castplan.live.channels.link_map import LinkMap
from castplan.live.channels.plan import ChannelPlan
from castplan.live.channels.real_trees import RealTrees
from castplan.live.channels.spanning_tree import spanning_tree
from castplan.live.layer import Score
from castplan.state.interests import Flow
from castplan.state.topology import Topology, TopologyChanges

_LEAST_WEIGHT, _MOST_WEIGHT = 0.6, 5.0
"""Between recomputations, the automatic weight stays while within these multiples of the even one.

The search chooses from 1 to 3.5 times that.
"""
_WEIGHT_DIGITS = 2
_MAP_LASTS = 0.05
"""The map is drawn again once this share of the links has changed."""


class ChannelLinks:
    trees: RealTrees
    """The network sets this."""

    def __init__(self, plan: ChannelPlan, flows: dict[str, Flow], topology: Topology) -> None:
        self.automatic_weight = 0.0
        """What "auto" stands for; 0 until there is link traffic."""
        self.limited_links = 0
        """How many links have a capacity."""
        self._plan, self._flows, self._topology = plan, flows, topology
        self._changed_links = 0

    @property
    def is_automatic(self) -> bool:
        return self._plan.settings.link_weight == "auto"

    @property
    def weight(self) -> float:
        weight = self._plan.settings.link_weight
        return self.automatic_weight if weight == "auto" else weight

    @property
    def matter(self) -> bool:
        """Whether plans are to be judged on the real trees."""
        return bool(self._plan.settings.link_weight or self.limited_links)

    @property
    def score(self) -> Score:
        """What the layer minimises."""
        broken, cost = self._plan.score
        traffic = self.weight * self.trees.planner.link_traffic
        return Score((*broken, self.trees.overload[0]), cost + traffic)

    def follow(self, changes: TopologyChanges) -> None:
        for _, _, before, now in changes.links:
            self.limited_links += bool(now and now.capacity is not None)
            self.limited_links -= bool(before and before.capacity is not None)
        self._changed_links += len(changes.links)

    def update_map(self) -> None:
        plan = self._plan
        if not self.weight:
            plan.links = None
        elif plan.links and self._changed_links <= _MAP_LASTS * self._topology.link_count:
            plan.links.weight = self.weight
        else:
            tree = spanning_tree(self._topology, self._flows.values())
            plan.links, self._changed_links = LinkMap(tree, plan.groups, self.weight), 0

    def update_automatic_weight(self) -> None:
        """At the weight of cost over traffic, 1% of either is worth 1% of the other."""
        cost, traffic = self._plan.cost, self.trees.planner.link_traffic
        if not self.is_automatic:
            self.automatic_weight = 0.0
        elif cost and traffic:
            even = cost / traffic
            if not _LEAST_WEIGHT <= self.automatic_weight / even <= _MOST_WEIGHT:
                self.set_automatic_weight(even)

    def set_automatic_weight(self, weight: float) -> None:
        self.automatic_weight = float(f"{weight:.{_WEIGHT_DIGITS}g}")
        self.update_map()
