"""Who moves between two tables of records. A user who would move and move back is not in it."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import orjson

from castplan.analysis.report import Row

Records = Mapping[str, bytes]


@dataclass
class Difference:
    users: list[Row] = field(default_factory=list)
    flows: list[Row] = field(default_factory=list)
    hops: list[Row] = field(default_factory=list)
    relays: list[Row] = field(default_factory=list)

    @classmethod
    def between(cls, before: Records, after: Records) -> Self:
        found = cls()
        flows: dict[str, Row] = defaultdict(lambda: {"enters": [], "leaves": []})
        for key in sorted({key for key, _ in before.items() ^ after.items()}):
            _, kind, name = key.split("/", 2)
            old, new = (orjson.loads(records.get(key, b"{}")) for records in (before, after))
            if kind == "user":
                joins, leaves = _gained_and_lost(old, new, "groups")
                found.users.append({"user": name, "joins": joins, "leaves": leaves})
            elif kind == "group":
                gained, lost = _gained_and_lost(old, new, "flows")
                for verb, names in (("enters", gained), ("leaves", lost)):
                    for flow in names:
                        flows[flow][verb].append(name)
            elif kind == "hop":
                group, node = name.split("/", 1)
                sides = {"before": _neighbours(old), "after": _neighbours(new)}
                found.hops.append({"group": group, "node": node, **sides})
            elif kind == "relay":
                found.relays.append({"node": name, "is_relay": key in after})
        found.flows = [{"flow": flow, **flows[flow]} for flow in sorted(flows)]
        return found

    @property
    def joins(self) -> int:
        return sum(len(row["joins"]) for row in self.users)

    @property
    def leaves(self) -> int:
        return sum(len(row["leaves"]) for row in self.users)

    @property
    def channel_moves(self) -> int:
        """As `max_moves` counts them: joins, leaves and flows that enter a group."""
        return self.joins + self.leaves + sum(len(row["enters"]) for row in self.flows)

    @property
    def moves(self) -> int:
        """Those, the links that enter or leave a tree, and the changed relays."""
        link_ends = sum(len({*row["before"]} ^ {*row["after"]}) for row in self.hops)
        return self.channel_moves + link_ends // 2 + len(self.relays)


def count_readdressed_flows(before: Records, after: Records) -> int:
    """The flows that were being sent, and now go to an address that they did not have."""
    old, new = _addresses(before), _addresses(after)
    return sum(not addresses <= old[flow] for flow, addresses in new.items() if flow in old)


def _addresses(records: Records) -> dict[str, set[str]]:
    addresses = defaultdict(set)
    for key, value in records.items():
        if key.split("/", 2)[1] == "group":
            group = orjson.loads(value)
            for flow in group["flows"]:
                addresses[flow].add(group["address"])
    return addresses


def _gained_and_lost(old: Row, new: Row, field: str) -> tuple[list[str], list[str]]:
    was, now = set(old.get(field, ())), set(new.get(field, ()))
    return sorted(now - was), sorted(was - now)


def _neighbours(hop: Row) -> list[str]:
    """The parent, if there is one, and then the children."""
    return [node for node in (hop.get("parent"), *hop.get("children", ())) if node is not None]
