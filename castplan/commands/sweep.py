"""`castplan sweep`: cost against the number of groups."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from castplan.analysis.counts import parse_counts
from castplan.client.settings import ClientSettings
from castplan.commands import questions
from castplan.commands.method_flags import seconds_flag
from castplan.commands.options import with_settings
from castplan.commands.overrides import SetOption
from castplan.commands.progress import progress
from castplan.commands.reports import ReportFormat, print_report
from castplan.commands.solving import solving
from castplan.commands.tables import Format, FormatOption, PlotOption, plot_to, print_rows
from castplan.errors import UsageError

if TYPE_CHECKING:
    from castplan.analysis.report import Report


@with_settings
def command(
    context: typer.Context,
    client: ClientSettings,
    file: questions.SourceArgument = None,
    groups: Annotated[
        str,
        typer.Option(
            metavar="LIST",
            help="Values of max_groups, such as 4,8,16 or 1-12. Default: up to one for each flow.",
        ),
    ] = "",
    network: questions.NetworkOption = None,
    overrides: SetOption = None,
    time_limit: Annotated[
        float, seconds_flag("Shared by all the values.")
    ] = questions.DEFAULT_SECONDS,
    output: FormatOption = Format.TABLE,
    plot: PlotOption = None,
) -> None:
    """Show the channel cost for several numbers of groups, beside that of hashing."""
    try:
        counts = parse_counts(groups)
    except ValueError as error:
        raise UsageError(f"--groups: {error}") from None
    source = questions.open_source(context, file, client, network, overrides, seconds=0)
    if isinstance(source, questions.Daemon):
        with progress("Waiting for the daemon"):
            reply = source.client.get(source.route("sweep"), groups=groups, time_limit=time_limit)
        report = json.loads(reply)
    else:
        from castplan.analysis.copy import Copy
        from castplan.analysis.sweep import sweep

        with solving("Solving for each number of groups"):
            report = sweep(Copy.of(source.engine, source.network), counts, time_limit)
    rows = report["tables"]["costs"]["rows"]
    if output is Format.CSV:
        print_rows(list(rows[0]), rows, output)
    else:
        print_report(report, ReportFormat(output))
    if plot:
        _draw(report, plot)
    raise questions.exit_status(source)


def _draw(report: Report, path: Path) -> None:
    rows = report["tables"]["costs"]["rows"]
    counts = [row["max_groups"] for row in rows]
    with plot_to(path) as figure:
        axes = figure.subplots()
        axes.plot(counts, [row["hashing_cost"] for row in rows], "s-", c="C1", label="hashing")
        axes.plot(counts, [row["cost"] for row in rows], "o-", c="C0", label="plan")
        if broken := [(row["max_groups"], row["cost"]) for row in rows if row["broken_limits"]]:
            axes.plot(*zip(*broken, strict=True), "rx", ms=10, label="breaks a limit")
        axes.axhline(report["facts"]["floor"], c="gray", ls="--", label="nothing unwanted")
        axes.set_xscale("log", base=2)
        ticks, crowding = counts[:1], (counts[-1] / counts[0]) ** 0.04
        for count in counts:
            ticks += [count] if count > crowding * ticks[-1] else []
        axes.set_xticks(ticks, list(map(str, ticks)))
        axes.minorticks_off()
        axes.set(xlabel="max_groups", ylabel="channel cost", title=f"Network {report['network']}")
        axes.set_ylim(bottom=0)
        axes.legend()
