"""One network's inputs at one moment, with fields named as in events. Omitted means default."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

Fields = dict[str, Any]
Ends = tuple[str, str]

DEFAULTS: dict[str, Fields] = {
    "nodes": {"relay": "auto"},
    "links": {"cost": 1, "delay": 1, "setup_cost": 0, "capacity": None},
    "flows": {"rate": 1, "source": None, "group": None, "plane": None, "max_delay": None},
    "users": dict.fromkeys(["node", "max_groups_per_user", "max_delay", "max_rate"])
    | {"activity": 1},
}
AXES = (("x", "y"), ("lon", "lat"))
"""The two ways to give a node's position."""


def ends(a: str, b: str) -> Ends:
    return (a, b) if a <= b else (b, a)


def sources_of(flow: Fields) -> list[str]:
    return [node for node in flow.get("sources") or [flow.get("source")] if node is not None]


@dataclass
class Snapshot:
    network: str | None = None
    """Its name, if it was read from events."""
    settings: Fields = field(default_factory=dict)
    nodes: dict[str, Fields] = field(default_factory=dict)
    links: dict[Ends, Fields] = field(default_factory=dict)
    flows: dict[str, Fields] = field(default_factory=dict)
    users: dict[str, Fields] = field(default_factory=dict)
    wants: dict[str, dict[str, None]] = field(default_factory=dict)
    """Each user's flows, as a set that keeps the order of the file."""
    addresses: dict[str, str] = field(default_factory=dict)
    """The fixed address of each group that has one."""

    def want(self, user: str, flow: str) -> None:
        self.users.setdefault(user, {})
        self.wants.setdefault(user, {})[flow] = None

    def add(self, event: Mapping[str, Any]) -> None:
        """Take in one event of a dump, which only ever adds. Only inputs are kept."""
        fields = {name: value for name, value in event.items() if name != "network"}
        match fields.pop("type"):
            case "network_configured":
                self.settings.update(fields)
            case "group_configured":
                self.addresses[fields["group"]] = fields["address"]
            case "node_joined":
                self.nodes.setdefault(fields.pop("node"), {}).update(fields)
            case "link_added":
                self.links[ends(fields.pop("a"), fields.pop("b"))] = fields
            case "flow_added":
                self.flows.setdefault(fields.pop("flow"), {}).update(fields)
            case "user_added":
                user = fields.pop("user")
                for flow in fields.pop("flows", ()):
                    self.want(user, flow)
                self.users.setdefault(user, {}).update(fields)
            case "preference_added":
                self.want(fields["user"], fields["flow"])

    def counts(self) -> dict[str, int]:
        return {
            "node": len(self.nodes),
            "link": len(self.links),
            "flow": len(self.flows),
            "user": len(self.users),
            "preference": sum(map(len, self.wants.values())),
            "group": len(self.addresses),
        }
