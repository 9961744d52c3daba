"""The one shape of every answer: named facts, named tables that are cut to a limit, and notes."""

from collections.abc import Callable, Sequence
from typing import Any, TypedDict, TypeVar

from castplan.live.network import Network

Row = dict[str, Any]
Item = TypeVar("Item")


class NotFoundError(LookupError):
    """The network has nothing of that name."""


class Table(TypedDict):
    total: int
    rows: list[Row]


class Report(TypedDict):
    network: str
    revision: int
    kind: str
    id: str | None
    facts: Row
    tables: dict[str, Table]
    notes: list[str]
    """What the reader should not miss, in whole sentences."""


def report(
    network: Network, kind: str, name: str | None, facts: Row, tables: dict[str, Table]
) -> Report:
    return Report(
        network=network.name,
        revision=network.revision,
        kind=kind,
        id=name,
        facts=facts,
        tables=tables,
        notes=[],
    )


def table(items: Sequence[Item], row: Callable[[Item], Row], limit: int) -> Table:
    """Rows are made only for the items that are shown."""
    return Table(total=len(items), rows=[row(item) for item in items[:limit]])


def whole(rows: list[Row]) -> Table:
    return Table(total=len(rows), rows=rows)


def ranked(rows: list[Row], by: str, limit: int) -> Table:
    """The rows with the most of `by` first."""
    return table(sorted(rows, key=lambda row: -row[by]), dict, limit)
