"""What one plan puts on each user and each link, and how three plans compare."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self, TypeVar

from castplan.analysis.figures import Figures, received_rates, saving
from castplan.analysis.hashing import HashedPlan
from castplan.analysis.report import Row
from castplan.live.network import Network
from castplan.live.trees.figures import silence_above
from castplan.live.trees.planner import TreePlanner
from castplan.solvers.tolerance import ROUNDING
from castplan.state.exact import to_float
from castplan.state.topology import ends
from castplan.state.tree import below

Key = TypeVar("Key")
LinkName = tuple[str, str]

_OF_LINKS = ("link_traffic", "busiest_link", "overloaded_links", "late")


@dataclass(frozen=True)
class Loads:
    figures: Figures
    users: dict[str, float]
    links: dict[LinkName, float]
    most_joins: int

    @classmethod
    def of(cls, network: Network) -> Self:
        joins = max((len(user.groups) for user in network.channels.users.values()), default=0)
        return cls(Figures.of(network), received_rates(network), link_rates(network.trees), joins)

    @classmethod
    def of_hashing(cls, plan: HashedPlan) -> Self:
        return cls(plan.figures, plan.received(), link_rates(plan.trees), plan.most_joins())

    def measures(self) -> dict[str, float]:
        figures = self.figures
        return {
            "received_traffic": math.fsum(self.users.values()),
            "unwanted_traffic": figures.unwanted_traffic,
            "busiest_user": max(self.users.values(), default=0.0),
            "most_joins": self.most_joins,
            "groups": figures.groups,
            "channel_cost": figures.channel_cost,
            "link_traffic": figures.link_traffic,
            "busiest_link": max(self.links.values(), default=0.0),
            "overloaded_links": figures.overloaded_links,
            "late": figures.late,
        }


def link_rates(trees: TreePlanner) -> dict[LinkName, float]:
    """The mean rate over each link, both ways. Times the costs, these add up to `link_traffic`."""
    rates: dict[LinkName, float] = defaultdict(float)
    for tree in trees.trees.values():
        above = silence_above(tree)
        for root in tree.linked_roots():
            for vertex in below(root):
                if vertex.parent:
                    a, b = ends(vertex.node, vertex.parent.node)
                    down = to_float(root.sent - vertex.sent) * (1 - vertex.silence)
                    up = to_float(vertex.sent) * (1 - above.get(vertex, 0.0))
                    rates[a.name, b.name] += down + up
    return dict(rates)


def measure_rows(plans: Mapping[str, Loads]) -> list[Row]:
    measures = {name: loads.measures() for name, loads in plans.items()}
    has_links = any(loads.links for loads in plans.values())
    return [
        {"measure": measure} | _compared({name: each[measure] for name, each in measures.items()})
        for measure in measures["planned"]
        if has_links or measure not in _OF_LINKS
    ]


def gains_and_losses(rates: Mapping[str, Mapping[Key, float]]) -> tuple[dict[Key, Row], ...]:
    """Of users or links, those that carry less as planned than today, and those that carry more.

    `rates` is by plan. The largest changes come first.
    """
    today, planned = rates["today"], rates["planned"]
    relief = {key: today.get(key, 0.0) - planned.get(key, 0.0) for key in {**today, **planned}}
    changed = [key for key in relief if abs(relief[key]) > ROUNDING * today.get(key, 0.0)]
    gains, losses = dict[Key, Row](), dict[Key, Row]()
    for key in sorted(changed, key=lambda key: -abs(relief[key])):
        row = _compared({name: each.get(key, 0.0) for name, each in rates.items()})
        (gains if relief[key] > 0 else losses)[key] = row
    return gains, losses


def _compared(values: dict[str, float]) -> Row:
    today = values["today"]
    return {**values, "saving": saving(values["planned"], today) if today else None}
