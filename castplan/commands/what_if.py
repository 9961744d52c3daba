"""`castplan what-if`: what some events would cost and move. Nothing is committed."""

import json
import sys
from typing import Annotated

import typer

from castplan.client.settings import ClientSettings
from castplan.commands import questions
from castplan.commands.files import open_input
from castplan.commands.method_flags import seconds_flag
from castplan.commands.options import with_settings
from castplan.commands.overrides import SetOption
from castplan.commands.progress import progress
from castplan.commands.reports import ReportFormat, ReportFormatOption, print_report
from castplan.commands.solving import solving
from castplan.errors import UsageError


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
        seconds_flag("Follow the events with a recomputation, which no brake holds back."),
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
        with progress("Waiting for the daemon"):
            report = json.loads(source.client.post(route, events))
    else:
        from castplan.analysis.copy import Copy
        from castplan.analysis.what_if import what_if
        from castplan.formats.event_files import entries_of

        network_now = source.engine.networks[source.network]
        text = "Trying the events"
        with solving(text, network_now) if recompute else progress(text):
            report = what_if(
                Copy.of(source.engine, source.network), entries_of(events), recompute, limit
            )
    print_report(report, output)
    name = "standard input" if changes == "-" else changes
    for row in report["tables"]["rejected"]["rows"]:
        print(f"{name}: line {row['line']}: {row['cause']}", file=sys.stderr)
    raise questions.exit_status(source, report["facts"]["rejected"])
