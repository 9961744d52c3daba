"""The figures by which two plans for one network are compared."""

from dataclasses import dataclass
from typing import Self

from castplan.live.network import Network
from castplan.state.exact import to_float


@dataclass(frozen=True)
class Figures:
    groups: int
    channel_cost: float
    unwanted_traffic: float
    link_traffic: float
    overloaded_links: int
    late: int

    @classmethod
    def of(cls, network: Network) -> Self:
        summary = network.summary()
        return cls(
            summary["groups"],
            summary["channel_cost"],
            summary["unwanted_traffic"],
            summary["link_traffic"],
            summary["overloaded_links"],
            summary["late"],
        )

    def objective(self, link_weight: float) -> float:
        """What grouping minimises."""
        return self.channel_cost + link_weight * self.link_traffic


def saving(cost: float, reference: float) -> float:
    """The share of `reference` that is saved. It is negative for a higher cost."""
    return round(1 - cost / reference, 9) + 0.0 if reference else 0.0


def received_rates(network: Network) -> dict[str, float]:
    """All traffic that reaches each user who is in a group."""
    return {
        user.name: to_float(sum(group.exact_rate for group in user.groups))
        for user in network.channels.users.values()
        if user.groups
    }
