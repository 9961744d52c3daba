"""The published plan: a table of JSON values, and the order in which its changes go out."""

import orjson
from typing_extensions import TypedDict

from castplan.state.summary import Summary as Summary

Record = tuple[str, bytes | None]
"""A full key and its JSON value; None deletes the key."""

SUMMARY = "summary/plan"

_KIND_ORDER = {"relay": 0, "group": 1, "hop": 2, "user": 3, "tree": 4, "summary": 5}


class GroupValue(TypedDict):
    """A multicast group and the flows that are sent to it."""

    address: str
    flows: list[str]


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


Value = GroupValue | UserValue | HopValue | TreeValue | RelayValue | Summary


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
        return sorted(self.values.items(), key=lambda item: _KIND_ORDER[item[0].split("/", 2)[1]])


def listed_size(name: str) -> int:
    """The bytes that an id takes in a record's list."""
    return len(orjson.dumps(name)) + 1
