"""`castplan explain`: why a user, flow, group or node gets what it gets."""

import json
from enum import StrEnum
from typing import Annotated

import typer

from castplan.client.settings import ClientSettings
from castplan.commands import questions
from castplan.commands.options import with_settings
from castplan.commands.overrides import SetOption
from castplan.commands.progress import progress
from castplan.commands.reports import ReportFormat, ReportFormatOption, print_report
from castplan.errors import UsageError


class Kind(StrEnum):
    USER = "user"
    FLOW = "flow"
    GROUP = "group"
    NODE = "node"


@with_settings
def command(
    context: typer.Context,
    kind: Annotated[Kind, typer.Argument(metavar="KIND", help="What ID names.")],
    name: Annotated[str, typer.Argument(metavar="ID")],
    client: ClientSettings,
    file: questions.SourceArgument = None,
    network: questions.NetworkOption = None,
    overrides: SetOption = None,
    seconds: questions.SolveOption = questions.DEFAULT_SECONDS,
    limit: questions.LimitOption = 20,
    output: ReportFormatOption = ReportFormat.TABLE,
) -> None:
    """Show what a user, flow, group or node gets, what is unwanted, and over which paths."""
    source = questions.open_source(context, file, client, network, overrides, seconds)
    if isinstance(source, questions.Daemon):
        query = {kind.value: name, "limit": limit}
        with progress("Waiting for the daemon"):
            report = json.loads(source.client.get(source.route("explain"), **query))
    else:
        from castplan.analysis.explain import explain
        from castplan.analysis.report import NotFoundError

        try:
            report = explain(source.engine.networks[source.network], kind.value, name, limit)
        except NotFoundError as error:
            raise UsageError(str(error)) from None
    print_report(report, output)
    raise questions.exit_status(source)
