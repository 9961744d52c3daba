"""The published plan: a table of JSON values, and the order in which its changes go out."""

from collections.abc import Iterable
from typing import NotRequired

import orjson
from typing_extensions import TypedDict

from castplan.state.summary import Summary as Summary

Record = tuple[str, bytes | None]
"""A full key and its JSON value; None deletes the key."""

SUMMARY = "summary/plan"
STEP = "step/plan"

KINDS = ("relay", "group", "hop", "route", "user", "tree", "step", "summary")
"""In the order of a whole table, where nothing refers to what comes later."""
_KIND_ORDER = {kind: position for position, kind in enumerate(KINDS)}


class GroupValue(TypedDict):
    """A multicast group and the flows that are sent to it."""

    address: str
    flows: list[str]


class ChangingGroupValue(TypedDict):
    """A group before its revision's last step, with `routes` on. It uses each address given."""

    address: str | None
    flows: list[str]
    next_address: NotRequired[str]


class UserValue(TypedDict):
    """The groups that a user joins."""

    groups: list[str]


class HopValue(TypedDict):
    """A node's forwarding entry for a group."""

    parent: str | None
    children: list[str]


class TreeValue(TypedDict):
    """A group's tree: its cost, and the subscriber nodes that it fails."""

    cost: float
    unreachable: list[str]
    late: list[str]


class RelayValue(TypedDict):
    """A node of the backbone."""


RouteEntry = TypedDict(
    "RouteEntry", {"sources": list[str], "from": str | None, "to": list[str], "local": bool}
)


class RouteValue(TypedDict):
    """What a node does with a group's packets, for each of their sources."""

    entries: list[RouteEntry]


class StepValue(TypedDict):
    """Closes a step. The first of a revision names the links that were lost."""

    revision: int
    step: int
    lost_links: NotRequired[list[tuple[str, str]]]


Value = (
    GroupValue
    | ChangingGroupValue
    | UserValue
    | HopValue
    | TreeValue
    | RelayValue
    | RouteValue
    | StepValue
    | Summary
)


def kind_of(key: str) -> str:
    return key.split("/", 2)[1]


def in_table_order(records: Iterable[Record]) -> list[Record]:
    return sorted(records, key=lambda record: _KIND_ORDER[kind_of(record[0])])


def as_line(record: Record) -> bytes:
    """The record as a line of JSON Lines, with its line end."""
    return b'{"key":%b,"value":%b}\n' % (orjson.dumps(record[0]), record[1] or b"null")


class RecordTable:
    """What has been published for one network. Setting a key to what it holds publishes nothing."""

    def __init__(self, network: str) -> None:
        self._prefix = f"{network}/"
        self.values: dict[str, bytes] = {}
        self._pending: list[Record] = []

    def put(self, key: str, value: Value) -> None:
        key = self._prefix + key
        encoded = orjson.dumps(value)
        if self.values.get(key) != encoded:
            # orjson's result keeps a buffer of a kilobyte or more behind it; a copy does not.
            self.values[key] = encoded = bytes(memoryview(encoded))
            self._pending.append((key, encoded))

    def delete(self, key: str) -> None:
        key = self._prefix + key
        if self.values.pop(key, None) is not None:
            self._pending.append((key, None))

    @property
    def pending_count(self) -> int:
        return len(self._pending)

    def take_changes(self) -> list[Record]:
        changes, self._pending = self._pending, []
        return changes

    def all(self) -> list[Record]:
        """The whole table, in an order that refers to no group before it exists."""
        return in_table_order(self.values.items())


def listed_size(name: str) -> int:
    """The bytes that an id takes in a record's list."""
    return len(orjson.dumps(name)) + 1
