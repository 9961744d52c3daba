"""`castplan report`: today's plan, hashing and a new plan on one page, for whoever decides."""

from __future__ import annotations

import csv
import io
import json
import sys
from collections.abc import Iterator
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from castplan.client.settings import ClientSettings
from castplan.commands import questions
from castplan.commands.files import EventFile, new_engine
from castplan.commands.method_flags import seconds_flag
from castplan.commands.options import with_settings
from castplan.commands.overrides import SetOption, parse_overrides
from castplan.commands.progress import progress
from castplan.commands.solving import solving
from castplan.errors import UsageError
from castplan.formats.cells import csv_cell

if TYPE_CHECKING:
    from castplan.analysis.report import Report


class Form(StrEnum):
    HTML = "html"
    JSON = "json"
    CSV = "csv"


class TableName(StrEnum):
    PLANS = "plans"
    USERS_GAINING = "users_gaining"
    USERS_LOSING = "users_losing"
    LINKS_GAINING = "links_gaining"
    LINKS_LOSING = "links_losing"
    GROUPS = "groups"
    MOVES = "moves"
    FIRST_CHANGES = "first_changes"


@with_settings
def command(
    context: typer.Context,
    client: ClientSettings,
    file: questions.SourceArgument = None,
    outputs: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            dir_okay=False,
            help="Write this .html, .json or .csv file. May be repeated.",
        ),
    ] = None,
    form: Annotated[
        Form | None, typer.Option("--format", help="Print this form. Without --output: html.")
    ] = None,
    table: Annotated[
        TableName | None,
        typer.Option(metavar="NAME", help=f"For CSV, only one of {', '.join(TableName)}."),
    ] = None,
    network: questions.NetworkOption = None,
    overrides: SetOption = None,
    keep_pins: Annotated[
        bool | None,
        typer.Option(
            "--keep-pins/--no-pins",
            help="Whether the new plan keeps the pins. Default: unless most flows are pinned.",
        ),
    ] = None,
    time_limit: Annotated[
        float, seconds_flag("Work for all the searches, in about these seconds.")
    ] = questions.DEFAULT_SECONDS,
    limit: questions.LimitOption = 10,
) -> None:
    """Write a page that sets today's plan beside hashing and a new plan, with the moves to it."""
    files = {path: _form_of(path) for path in outputs or ()}
    if not (files or form) and sys.stdout.isatty():
        raise UsageError("say where the page goes, as in --output report.html")
    printed = form or (None if files else Form.HTML)
    if table and Form.CSV not in (printed, *files.values()):
        raise UsageError("--table is for CSV; add --format csv")
    if file is None:
        daemon, rejected = questions.open_daemon(client, network, overrides), 0
        pins = {} if keep_pins is None else {"keep_pins": json.dumps(keep_pins)}
        with progress("Waiting for the daemon"):
            route = daemon.route("report")
            report = json.loads(
                daemon.client.get(route, time_limit=time_limit, limit=limit, **pins)
            )
        source = "a running daemon"
    else:
        questions.refuse_url(context)
        report, rejected = _assess_file(file, network, overrides, time_limit, limit, keep_pins)
        source = "a file of events" if file == "-" else Path(file).name
    for path, each in files.items():
        try:
            path.write_bytes(_encode(report, each, source, table))
        except OSError as error:
            raise UsageError(f"cannot write {path}: {error.strerror}") from None
    if printed:
        sys.stdout.buffer.write(_encode(report, printed, source, table))
    for note in report["notes"]:
        print(f"castplan: {note}", file=sys.stderr)
    raise typer.Exit(1 if rejected else 0)


def _form_of(path: Path) -> Form:
    """Refuses a file that cannot be written, before the work for it is done."""
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in list(Form):
        raise UsageError(f"--output: the name of {path} must end in .html, .json or .csv")
    if not path.parent.is_dir():
        raise UsageError(f"--output: there is no folder {path.parent}")
    return Form(suffix)


def _assess_file(
    path: str,
    network: str | None,
    overrides: list[str] | None,
    seconds: float,
    limit: int,
    keep_pins: bool | None,
) -> tuple[Report, int]:
    from castplan.analysis.assessment.assess import TREES_SHARE, assess
    from castplan.analysis.assessment.today import GivenGroups, load_today
    from castplan.analysis.copy import Copy
    from castplan.analysis.experiments import Experiment

    settings, engine, file = parse_overrides(overrides), new_engine({}), EventFile(path)
    given = GivenGroups(file.apply_to(engine))
    name = questions.choose_network(engine.networks, network)
    with solving("Working out the report", engine.networks[name], total=1) as activity:
        today = load_today(Experiment(engine, name), given, settings, seconds * TREES_SHARE)
        report = assess(Copy.of(engine, name), seconds, limit, keep_pins, today, activity.advance)
    if count := file.rejected:
        events = "One event was" if count == 1 else f"{count:,} events were"
        report["notes"].append(f"{events} rejected, so the figures do not cover the whole file.")
    return report, file.rejected


def _encode(report: Report, form: Form, source: str, table: TableName | None) -> bytes:
    if form is Form.HTML:
        from castplan.formats.report_page.page import render

        text = render(report, source, date.today().isoformat())
    elif form is Form.JSON:
        text = json.dumps(report, indent=2) + "\n"
    else:
        lines = _one_table(report, table) if table else _all_figures(report)
        stream = io.StringIO()
        csv.writer(stream, lineterminator="\n").writerows(map(csv_cell, line) for line in lines)
        text = stream.getvalue()
    return text.encode(errors="backslashreplace")


def _one_table(report: Report, name: str) -> Iterator[list[object]]:
    if rows := report["tables"][name]["rows"]:
        yield list(rows[0])
        yield from (list(row.values()) for row in rows)


def _all_figures(report: Report) -> Iterator[list[object]]:
    """One figure to a line, since the tables have different columns."""
    yield ["table", "row", "column", "value"]
    yield from (["facts", 1, name, value] for name, value in report["facts"].items())
    for name, table in report["tables"].items():
        yield ["totals", 1, name, table["total"]]
        for number, row in enumerate(table["rows"], 1):
            yield from ([name, number, column, value] for column, value in row.items())
    yield from (["notes", n, "note", note] for n, note in enumerate(report["notes"], 1))
