"""The part of a plan that one reader needs."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from castplan.errors import UsageError
from castplan.state.records import KINDS, Record


@dataclass(frozen=True)
class Selection:
    """Users and nodes select their own records and all groups; `kinds` then keeps only those.

    The summary is always selected, because it closes a revision.
    """

    users: Collection[str] = ()
    nodes: Collection[str] = ()
    kinds: Collection[str] = ()

    def __post_init__(self) -> None:
        for kind in self.kinds:
            if kind not in KINDS:
                raise UsageError(f"kind: {kind!r} is not one of {', '.join(KINDS)}")

    def of(self, records: Iterable[Record]) -> list[Record]:
        if not (self.users or self.nodes or self.kinds):
            return list(records)
        return [record for record in records if self._selects(record[0])]

    def _selects(self, key: str) -> bool:
        _, kind, name = key.split("/", 2)
        if kind == "summary":
            return True
        if self.kinds and kind not in self.kinds:
            return False
        if kind == "group" or not (self.users or self.nodes):
            return True
        if kind in ("route", "hop"):
            return name.partition("/")[2] in self.nodes
        return name in self.users if kind == "user" else kind == "relay" and name in self.nodes
