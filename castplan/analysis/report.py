"""The one shape of every answer: named facts, and named tables that are cut to a limit."""

from collections.abc import Callable, Sequence
from typing import Any, TypedDict, TypeVar

from castplan.live.network import Network

Row = dict[str, Any]
Item = TypeVar("Item")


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
    )


def table(items: Sequence[Item], row: Callable[[Item], Row], limit: int) -> Table:
    """Rows are made only for the items that are shown."""
    return Table(total=len(items), rows=[row(item) for item in items[:limit]])


def ranked(rows: list[Row], by: str, limit: int) -> Table:
    """The rows with the most of `by` first."""
    return table(sorted(rows, key=lambda row: -row[by]), dict, limit)
