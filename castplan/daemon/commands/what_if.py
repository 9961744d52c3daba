"""`castplan what-if`: what some events would cost and move. Nothing is committed."""

import json
import sys
from contextlib import nullcontext
from typing import Annotated

import typer

from castplan.daemon import questions
from castplan.daemon.errors import UsageError
from castplan.daemon.files import open_input
from castplan.daemon.method_flags import seconds_flag
from castplan.daemon.options import with_settings
from castplan.daemon.overrides import SetOption
from castplan.daemon.reports import ReportFormat, ReportFormatOption, print_report
from castplan.daemon.settings import ClientSettings


@with_settings
def command(
    context: typer.Context,
    changes: Annotated[
        str, typer.Argument(metavar="CHANGES", help="The events to try; - for standard input.")
    ],
    client: ClientSettings,
    file: questions.SourceArgument = None,
    network: questions.NetworkOption = None,
    overrides: SetOption = None,
    seconds: questions.SolveOption = questions.DEFAULT_SECONDS,
    recompute: Annotated[
        float,
        seconds_flag("Follow the events with a recomputation."),
    ] = 0,
    limit: questions.LimitOption = 20,
    output: ReportFormatOption = ReportFormat.TABLE,
) -> None:
    """Show the change in cost and the moves that some events would cause."""
    if changes == file == "-":
        raise UsageError("CHANGES and FILE cannot both be standard input")
    with open_input(changes) as stream:
        events = stream.read()
    source = questions.open_source(context, file, client, network, overrides, seconds)
    if isinstance(source, questions.Daemon):
        route = source.route(f"what-if?recompute={recompute:f}&limit={limit}")
        report = json.loads(source.client.post(route, events))
    else:
        from castplan.handlers.analysis.copy import Copy
        from castplan.handlers.analysis.what_if import what_if

        with questions.solving() if recompute else nullcontext():
            report = what_if(Copy.of(source.engine, source.network), events, recompute, limit)
    print_report(report, output)
    name = "standard input" if changes == "-" else changes
    for row in report["tables"]["rejected"]["rows"]:
        print(f"{name}: line {row['line']}: {row['cause']}", file=sys.stderr)
    raise questions.exit_status(source, report["facts"]["rejected"])
