"""One network's plan as its records state it, and the inputs behind it where they are known."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from ipaddress import ip_address
from typing import Any, NamedTuple

from castplan.errors import UsageError
from castplan.formats.importers.snapshot import Snapshot

_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class Group(NamedTuple):
    address: str
    flows: list[str]


Side = str | None
"""A node's neighbour, or None for its own senders and receivers."""


class Route(NamedTuple):
    entrance: Side
    exits: list[Side]


@dataclass
class Plan:
    network: str
    inputs: Snapshot | None = None
    revision: int = 0
    groups: dict[str, Group] = field(default_factory=dict)
    joined: dict[str, list[str]] = field(default_factory=dict)
    """Each user's groups."""
    trees: dict[str, dict[str, list[str]]] = field(default_factory=lambda: defaultdict(dict))
    """For each group, each node's neighbours in its tree."""
    routes: dict[tuple[str, str], list[Route]] = field(default_factory=dict)
    """By group and node, if the network publishes routes."""
    relays: set[str] = field(default_factory=set)

    @classmethod
    def from_records(
        cls, network: str, records: Mapping[str, Any], inputs: Snapshot | None = None
    ) -> "Plan":
        """`records` has keys without the network, such as `group/g1`."""
        plan = cls(network, inputs)
        for key in in_order(records):
            kind, _, name = key.partition("/")
            try:
                plan._take(kind, name, records[key])
            except (LookupError, TypeError, ValueError) as error:
                raise UsageError(f"the record {key!r} is damaged: {error!r}") from None
        joined = (group for groups in plan.joined.values() for group in groups)
        for name in (*plan.trees, *joined, *(group for group, _ in plan.routes)):
            if name not in plan.groups:
                raise UsageError(f"the records are incomplete: group {name!r} is missing")
        return plan

    def _take(self, kind: str, name: str, value: Any) -> None:
        match kind:
            case "group":
                self.groups[name] = Group(
                    str(ip_address(value["address"])), in_order(value["flows"])
                )
            case "user":
                self.joined[name] = in_order(value["groups"])
            case "hop":
                group, node = name.split("/", 1)
                above = [] if value["parent"] is None else [value["parent"]]
                self.trees[group][node] = in_order(above + value["children"])
            case "route":
                group, node = name.split("/", 1)
                self.routes[group, node] = [
                    Route(entry["from"], [*in_order(entry["to"]), *[None] * entry["local"]])
                    for entry in value["entries"]
                ]
            case "relay":
                self.relays.add(name)
            case "summary":
                self.revision = int(value["revision"])

    @property
    def title(self) -> str:
        return f"castplan: network {self.network}, revision {self.revision}"

    def carried(self) -> Iterator[tuple[str, str]]:
        """Every flow with each group that carries it."""
        pairs = [(flow, name) for name, group in self.groups.items() for flow in group.flows]
        yield from sorted(pairs, key=lambda pair: _natural(pair[0]))

    def wanted_by(self, user: str) -> dict[str, list[str]]:
        """For each of its groups, the flows that it wants; or all, if that is not known."""
        wants = self.inputs.wants.get(user, {}) if self.inputs else None
        return {
            group: [flow for flow in self.groups[group].flows if wants is None or flow in wants]
            for group in self.joined[user]
        }

    def only_group_of_flows(self, consumer: str) -> dict[str, str]:
        """For consumers that send each flow to one address."""
        cure = f"{consumer} sends each flow to one group, so the plan needs overlap off"
        if self.inputs and self.inputs.settings.get("overlap", True):
            raise UsageError(f'{cure}: use --set overlap=false, or configure "overlap": false')
        group_of: dict[str, str] = {}
        for flow, group in self.carried():
            if group_of.setdefault(flow, group) != group:
                raise UsageError(f"{cure}, but the flow {flow!r} is in several")
        return group_of


def in_order(ids: Iterable[str]) -> list[str]:
    """Sorted so that `g2` comes before `g10`."""
    return sorted(ids, key=_natural)


def check_fits_xml(ids: Iterable[str]) -> None:
    for text in ids:
        if found := _NOT_IN_XML.search(text):
            raise UsageError(f"the id {text!r} has the character {found[0]!r}, which XML forbids")


def _natural(text: str) -> tuple[str, str]:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), text), text
