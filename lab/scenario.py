"""The lab's flows, users and link costs, and random changes to them."""

import random
from typing import Any

from lab.options import Options
from lab.wiring import Link, Wiring

Event = dict[str, Any]
Preference = tuple[str, str]
"""A user and a flow."""

IPV6_POOL = "ff15::/64"


class Scenario:
    def __init__(self, wiring: Wiring, options: Options) -> None:
        self.rng = rng = random.Random(options.seed)
        flows = [f"flow{number}" for number in range(options.flows)]
        self.source_of = {flow: rng.choice(wiring.routers) for flow in flows}
        self.rate_of = {flow: rng.choice([50, 100]) for flow in flows}
        """In packets a second."""
        self.node_of = {f"user{number}": router for number, router in enumerate(wiring.routers)}
        self.wanted = [(user, flow) for user in self.node_of for flow in flows]
        self.wanted = rng.sample(self.wanted, len(self.wanted) // 2)
        self.failed: Link | None = None
        self._wiring = wiring

    def first_events(self) -> list[Event]:
        return [
            {"type": "network_configured", "routes": True, "max_groups": self._some_groups()},
            *({"type": "node_joined", "node": router} for router in self._wiring.routers),
            *map(self.price, self._wiring.links),
            *(
                {"type": "flow_added", "flow": flow, "rate": self.rate_of[flow], "source": source}
                for flow, source in self.source_of.items()
            ),
            *({"type": "user_added", "user": u, "node": node} for u, node in self.node_of.items()),
            *({"type": "preference_added", "user": u, "flow": flow} for u, flow in self.wanted),
        ]

    def change(self) -> list[Event]:
        makers = [self._change_a_mind, self._change_costs, self._regroup]
        return self.rng.choices(makers, weights=[3, 4, 1])[0]()

    def price(self, link: Link) -> Event:
        return {"type": "link_added", "a": link[0], "b": link[1], "cost": self.rng.randint(1, 20)}

    def _change_a_mind(self) -> list[Event]:
        user, flow = self.rng.choice(list(self.node_of)), self.rng.choice(list(self.source_of))
        if (user, flow) in self.wanted:
            self.wanted.remove((user, flow))
            return [{"type": "preference_removed", "user": user, "flow": flow}]
        self.wanted.append((user, flow))
        return [{"type": "preference_added", "user": user, "flow": flow}]

    def _change_costs(self) -> list[Event]:
        working = [link for link in self._wiring.links if link != self.failed]
        return [self.price(link) for link in self.rng.sample(working, 2)]

    def _regroup(self) -> list[Event]:
        limit = {"type": "network_configured", "max_groups": self._some_groups()}
        return [limit, {"type": "recompute_requested"}]

    def _some_groups(self) -> int:
        return self.rng.randint(1, max(2, len(self.source_of) - 2))
