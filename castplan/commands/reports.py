"""An analysis on standard output: tables for people, or the JSON that the HTTP route gives."""

from __future__ import annotations

import json
import textwrap
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from castplan.commands.tables import Format, print_rows, table_cell

if TYPE_CHECKING:
    from castplan.analysis.report import Report


class ReportFormat(StrEnum):
    TABLE = "table"
    JSON = "json"


ReportFormatOption = Annotated[ReportFormat, typer.Option("--format", help="How to print it.")]

_NOTE_WIDTH = 100
_PERCENTAGES = {"unwanted_share": ".1%", "saving": "6.1%", "gain": ".1%"}


def print_report(report: Report, output: ReportFormat) -> None:
    if output is ReportFormat.JSON:
        print(json.dumps(report, indent=2))
        return
    subject = " ".join(filter(None, [report["kind"], table_cell(report["id"])]))
    print(f"{subject} (network {report['network']}, revision {report['revision']})")
    facts = {name: value for name, value in report["facts"].items() if value is not None}
    for name, value in facts.items():
        print(f"  {name:{max(map(len, facts))}}  {table_cell(_readable(name, value))}")
    for name, table in report["tables"].items():
        if rows := [{c: _readable(c, v) for c, v in row.items()} for row in table["rows"]]:
            is_cut = len(rows) < table["total"]
            print(f"\n{name}" + f" ({len(rows):,} of {table['total']:,}; see --limit)" * is_cut)
            columns = [c for c in rows[0] if any(row[c] not in (None, []) for row in rows)]
            print_rows(columns, rows, Format.TABLE)
    for note in notes_of(report):
        print(f"\n{textwrap.fill(table_cell(note), _NOTE_WIDTH)}")


def notes_of(report: Report) -> list[str]:
    """An older daemon sends none."""
    return report.get("notes", [])


def _readable(name: str, value: object) -> object:
    if name == "path":
        return " > ".join(value) if isinstance(value, list) else "unreachable"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return (
        format(value, _PERCENTAGES[name]) if name in _PERCENTAGES and value is not None else value
    )
