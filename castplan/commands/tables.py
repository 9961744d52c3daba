"""Rows of results as a table, CSV or JSON on standard output, and plots of them in a file.

Users' text stays text: no terminal markup or control codes, no spreadsheet formulas, no TeX.
"""

from __future__ import annotations

import csv
import json
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from castplan.formats.cells import csv_cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = Mapping[str, object]

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
PLOT_STYLE = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 9,
    "grid.alpha": 0.3,
    "legend.frameon": False,
    "svg.hashsalt": "castplan",
    "text.parse_math": False,
}


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def check_plot_path(path: Path | None) -> Path | None:
    """Refuse a plot that cannot be saved, before the work that it would show is done."""
    if path is None:
        return None
    if find_spec("matplotlib") is None:
        raise typer.BadParameter(
            "plots need matplotlib: install it, or castplan with its 'plot' extra"
        )
    if path.suffix.lower() not in PLOT_SUFFIXES:
        raise typer.BadParameter(f"the name must end in one of {', '.join(PLOT_SUFFIXES)}")
    if not path.parent.is_dir():
        raise typer.BadParameter(f"there is no folder {path.parent}")
    return path


FormatOption = Annotated[Format, typer.Option("--format", help="How to print the rows.")]
PlotOption = Annotated[
    Path | None,
    typer.Option(
        "--plot",
        dir_okay=False,
        callback=check_plot_path,
        help="Also save a plot to this .png, .svg or .pdf file (needs matplotlib).",
    ),
]


def print_rows(columns: Sequence[str], rows: Sequence[Row], output: Format) -> None:
    """Cells are text, numbers, lists of text or None. Only the table rounds numbers."""
    cells = [[row.get(column) for column in columns] for row in rows]
    if output is Format.JSON:
        objects = [dict(zip(columns, map(_json_cell, line), strict=True)) for line in cells]
        print(json.dumps(objects, indent=2))
    elif output is Format.CSV:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerows([columns, *(map(csv_cell, line) for line in cells)])
    else:
        print("\n".join(_aligned(columns, cells)))


@contextmanager
def plot_to(path: Path, width: float = 8, height: float = 4.5) -> Iterator[Figure]:
    """A figure, sized in inches, that is saved when the block ends. Needs no display."""
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(PLOT_STYLE):
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        _plain_log_ticks(figure)
        try:
            figure.savefig(path, dpi=110)
        except OSError as error:
            raise typer.BadParameter(f"cannot write {path}: {error.strerror}") from error


def _plain_log_ticks(figure: Figure) -> None:
    """matplotlib writes these as TeX, which is turned off."""
    from matplotlib.ticker import LogFormatter, LogFormatterMathtext

    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
            axis.set_major_formatter("{x:g}")
        if isinstance(axis.get_minor_formatter(), LogFormatterMathtext):
            axis.set_minor_formatter(LogFormatter())


def _json_cell(cell: object) -> object:
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def table_cell(cell: object) -> str:
    if cell is None:
        return ""
    if isinstance(cell, list):
        return ", ".join(map(table_cell, cell))
    if isinstance(cell, float):
        return f"{cell:,.0f}" if 1e4 <= abs(cell) < 1e15 else f"{cell:,.5g}"
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(cell))


def _aligned(columns: Sequence[str], cells: Sequence[Sequence[object]]) -> Iterator[str]:
    padded = []
    for index, title in enumerate(columns):
        values = [line[index] for line in cells]
        texts = [title, *map(table_cell, values)]
        width = max(map(len, texts))
        pad = str.rjust if any(isinstance(value, int | float) for value in values) else str.ljust
        padded.append([pad(text, width) for text in texts])
    return ("  ".join(line).rstrip() for line in zip(*padded, strict=True))
