"""`castplan compare`: every method and rule on the same events."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from castplan.commands import method_flags as flags
from castplan.commands.files import EventFile, FileArgument, new_engine
from castplan.commands.overrides import SetOption, parse_overrides
from castplan.commands.solving import solving
from castplan.commands.tables import Format, FormatOption, PlotOption, plot_to, print_rows
from castplan.errors import UsageError
from castplan.live.choices import CHOICES
from castplan.solvers.budget import Clock, Stopwatch
from castplan.solvers.method import DEFAULT_METHOD, Method

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from castplan.analysis.comparison import Entry
    from castplan.handlers.engine import Engine
    from castplan.handlers.events import Event

COLUMNS = "network layer kind setting method cost bound gap_percent seconds moves note".split()  # noqa: SIM905
LINK_COLUMNS = ["channel_cost", "link_traffic", "hashing_link_traffic"]
MOST_PLOTTED_NETWORKS = 10


class Layer(StrEnum):
    BACKBONE = "backbone"
    CHANNELS = "channels"
    TREES = "trees"


def command(
    file: FileArgument,
    layer: Annotated[
        list[Layer] | None, typer.Option(help="Only this layer. May be repeated.")
    ] = None,
    network: Annotated[str | None, typer.Option(help="Only this network.")] = None,
    time_limit: Annotated[float, flags.seconds_flag("For each full method.")] = 2.0,
    batch: Annotated[
        int | None,
        typer.Option(min=1, help="Events in a revision. Default: one, or more in a long file."),
    ] = None,
    settings: SetOption = None,
    seed: flags.Seed = 0,
    output: FormatOption = Format.TABLE,
    plot: PlotOption = None,
) -> None:
    """Run every method and incremental rule on a file, and print cost, gap, time and moves."""
    from castplan.analysis.comparison import Comparison, Terms
    from castplan.handlers.errors import RejectedError
    from castplan.solvers.compiling import ensure_compiled

    overrides = parse_overrides(settings)
    if chosen := sorted(overrides.keys() & CHOICES.keys()):
        raise UsageError(f"--set {chosen[0]}: compare tries every method and rule itself")
    source = EventFile(file)
    engine = new_engine({})
    histories = _histories(source, engine)
    if network is not None and network not in histories:
        raise UsageError(f"--network: there is no network {network!r} in the file")
    layers = layer or list(Layer)
    entries: list[Entry] = []
    warnings = []
    with solving("Comparing") as activity, _solving_clock() as clock:
        # Times are compared, so even a small input waits for compiled kernels.
        ensure_compiled(
            each
            for each in layers
            if any(known.layers[each].has_work for known in engine.networks.values())
        )
        terms = Terms(time_limit, clock, seed, batch, overrides, activity.describe)
        for name in [network] if network else histories:
            comparison = Comparison(name, histories[name], terms)
            try:
                entries += comparison.run(layers)
            except RejectedError as error:
                raise UsageError(
                    f"network {name}: --set does not go with its events: {error}"
                ) from None
            if comparison.warning:
                warnings.append(f"castplan: network {name}: {comparison.warning}")
    _print_entries(entries, output)
    for warning in warnings:
        print(warning, file=sys.stderr)
    if not entries:
        print("castplan: no layer has anything to compare", file=sys.stderr)
    elif plot:
        _plot(entries, plot)
    raise typer.Exit(1 if source.rejected else 0)


def _print_entries(entries: Sequence[Entry], output: Format) -> None:
    """The columns about links come only where they have figures, and in CSV after all others."""
    filled = [c for c in LINK_COLUMNS if any(getattr(entry, c) is not None for entry in entries)]
    columns = [*COLUMNS[:-1], *filled, COLUMNS[-1]] if output is Format.TABLE else COLUMNS + filled
    print_rows(columns, [{c: getattr(entry, c) for c in columns} for entry in entries], output)


def _histories(source: EventFile, engine: Engine) -> dict[str, list[Event]]:
    from castplan.handlers.events import DEFAULT_NETWORK

    histories: dict[str, list[Event]] = {}
    for event in source.apply_to(engine):
        name = event.get("network", DEFAULT_NETWORK)
        histories.setdefault(name, []).append(event)
        if event["type"] == "network_removed":
            del histories[name]
    engine.close_revisions()
    return histories


@contextmanager
def _solving_clock() -> Iterator[Clock]:
    """Wall time without that of loading and compiling code, which only a first run would pay."""
    from numba.core.event import TimingListener, install_listener

    import_module("scipy.optimize")
    for choices in CHOICES.values():
        for choice in choices.values():
            if isinstance(choice, Method):
                import_module(choice.target.partition(":")[0])
    with install_listener("numba:compiler_lock", TimingListener()) as compiling:
        yield Stopwatch(lambda: time.perf_counter() - (compiling.duration if compiling.done else 0))


def _plot(entries: Sequence[Entry], path: Path) -> None:
    networks = list(dict.fromkeys(entry.network for entry in entries))
    if len(networks) > MOST_PLOTTED_NETWORKS:
        raise UsageError(
            f"--plot: shows up to {MOST_PLOTTED_NETWORKS} networks; choose one with --network"
        )
    panels: dict[str, list[Entry]] = {}
    for entry in entries:
        if entry.cost is not None:
            panels.setdefault(f"{entry.network}: {entry.layer}, {entry.kind}", []).append(entry)
    heights = [len(panel) + 0.5 for panel in panels.values()]
    with plot_to(path, height=0.22 * sum(heights) + 0.6 * len(panels) + 0.3) as figure:
        grid = figure.subplots(len(panels), squeeze=False, height_ratios=heights)
        for axes, (title, panel) in zip(grid[:, 0], panels.items(), strict=True):
            axes.set_title(title, loc="left")
            _draw_costs(axes, panel)
        figure.supxlabel("Cost. Dashed: the lower bound. Hatched: breaks a limit.", size="medium")


def _draw_costs(axes: Axes, entries: Sequence[Entry]) -> None:
    from castplan.analysis.comparison import BREAKS_LIMITS

    for place, entry in enumerate(entries):
        colour = "tab:blue" if entry.method == DEFAULT_METHOD else "silver"
        hatch = "//" if (entry.note or "").startswith(BREAKS_LIMITS) else None
        bars = axes.barh(place, entry.cost or 0, color=colour, hatch=hatch)
        axes.bar_label(bars, [f"{entry.cost:,.6g}"], padding=3)
    axes.axvline(entries[0].bound or 0, color="black", linestyle="--", linewidth=1)
    axes.set_yticks(range(len(entries)), [entry.method for entry in entries])
    axes.margins(x=0.12)
    axes.grid(False, axis="y")
    axes.invert_yaxis()
