"""`castplan preview`: what approving a proposal, or returning to a saved plan, would do."""

import json
from typing import Annotated
from urllib.parse import quote

import typer

from castplan.client.settings import ClientSettings
from castplan.commands.options import with_settings
from castplan.commands.questions import LimitOption, NetworkOption, open_daemon
from castplan.commands.reports import ReportFormat, ReportFormatOption, print_report
from castplan.errors import UsageError


@with_settings
def command(
    settings: ClientSettings,
    proposal: Annotated[
        int | None, typer.Argument(metavar="NUMBER", min=1, help="A proposal that `status` lists.")
    ] = None,
    plan: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Preview a return to this saved plan instead."),
    ] = None,
    network: NetworkOption = None,
    limit: LimitOption = 20,
    output: ReportFormatOption = ReportFormat.TABLE,
) -> None:
    """Show a proposal's gain, its moves and who is affected. Nothing changes."""
    if (proposal is None) == (plan is None):
        raise UsageError("give either a proposal's NUMBER or --plan NAME")
    route = f"proposals/{proposal}" if plan is None else f"plans/{quote(plan, safe='')}"
    daemon = open_daemon(settings, network, None)
    reply = daemon.client.get(daemon.route(route), limit=limit)
    print_report(json.loads(reply), output)
