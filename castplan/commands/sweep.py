"""`castplan sweep`: cost against the number of groups."""

from __future__ import annotations

import json
import sys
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
from castplan.commands.reports import ReportFormat, notes_of, print_report
from castplan.commands.solving import solving
from castplan.commands.tables import Format, FormatOption, PlotOption, plot_to, print_rows
from castplan.errors import UsageError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from castplan.analysis.report import Report, Row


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
    """Show cost and link traffic for several numbers of groups, beside those of hashing."""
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

        copy, known = Copy.of(source.engine, source.network), source.engine.networks
        with solving("Solving for each number of groups", known[copy.name], total=1) as activity:
            report = sweep(copy, counts, time_limit, activity.advance)
    rows = report["tables"]["costs"]["rows"]
    if output is Format.CSV:
        print_rows(list(rows[0]), rows, output)
        for note in notes_of(report):
            print(f"castplan: {note}", file=sys.stderr)
    else:
        shown = report if output is Format.JSON else _without_repeats(report)
        print_report(shown, ReportFormat(output))
    if plot:
        _draw(report, plot)
    raise questions.exit_status(source)


def _without_repeats(report: Report) -> Report:
    """Without a `link_weight`, the cost is the channel cost."""
    if report["facts"].get("link_weight"):
        return report
    costs, repeats = report["tables"]["costs"], {"channel_cost": None, "hashing_channel_cost": None}
    return {**report, "tables": {"costs": {**costs, "rows": [r | repeats for r in costs["rows"]]}}}


def _draw(report: Report, path: Path) -> None:
    rows, weight = report["tables"]["costs"]["rows"], report["facts"].get("link_weight")
    has_links = any(row.get("link_traffic") for row in rows)
    with plot_to(path, height=7 if has_links else 4.5) as figure:
        axes, *lower = figure.subplots(1 + has_links, squeeze=False)[:, 0]
        title = f"channel cost + {weight:g} x link traffic" if weight else "channel cost"
        _draw_beside_hashing(axes, rows, "cost", title)
        if free := [(r["max_groups"], c) for r in rows if (c := r.get("cost_without_pins"))]:
            axes.plot(*zip(*free, strict=True), "^-", c="C2", label="plan without pins")
        if broken := [(row["max_groups"], row["cost"]) for row in rows if row["broken_limits"]]:
            axes.plot(*zip(*broken, strict=True), "rx", ms=10, label="breaks a limit")
        if not weight:
            axes.axhline(report["facts"]["floor"], c="gray", ls="--", label="nothing unwanted")
        axes.set_title(f"Network {report['network']}")
        axes.legend()
        for each in lower:
            _draw_beside_hashing(each, rows, "link_traffic", "link traffic")


def _draw_beside_hashing(axes: Axes, rows: list[Row], column: str, title: str) -> None:
    counts = [row["max_groups"] for row in rows]
    axes.plot(counts, [row[f"hashing_{column}"] for row in rows], "s-", c="C1", label="hashing")
    axes.plot(counts, [row[column] for row in rows], "o-", c="C0", label="plan")
    axes.set_xscale("log", base=2)
    ticks, crowding = counts[:1], (counts[-1] / counts[0]) ** 0.04
    for count in counts:
        ticks += [count] if count > crowding * ticks[-1] else []
    axes.set_xticks(ticks, list(map(str, ticks)))
    axes.minorticks_off()
    axes.set(xlabel="max_groups", ylabel=title)
    axes.set_ylim(bottom=0)
