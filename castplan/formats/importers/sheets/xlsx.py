"""Excel's xlsx workbooks, read by openpyxl one row at a time."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any

import openpyxl
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

from castplan.formats.importers.sheets.number_formats import date_as_shown, number_as_shown
from castplan.formats.importers.sheets.worksheet import CellCount, Worksheet
from castplan.formats.importers.values import Displayed, Failed

# openpyxl's streaming reader tells neither of these.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_NEVER_CALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?: s="\d+")?><f[^>]*>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>'
)


def worksheets(data: bytes) -> Iterator[Worksheet]:
    count = CellCount()
    # It warns of features that it would lose on saving.
    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        sheets = [_worksheet(sheet, count) for sheet in book.worksheets]
    yield from sheets


def _worksheet(source: Any, count: CellCount) -> Worksheet:
    with source._get_source() as stream:
        xml = stream.read()
    merges: dict[int, dict[int, int]] = defaultdict(dict)
    for area in _MERGED.findall(xml):
        left, top, _, bottom = range_boundaries(area.decode())
        merges[top][left - 1] = bottom
    formulas = {
        coordinate_to_tuple(cell.decode()): Failed("=" + formula.decode())
        for cell, formula in _NEVER_CALCULATED.findall(xml)
    }
    # The stated size of a sheet is often wrong.
    source.reset_dimensions()
    sheet = Worksheet(source.title)
    for number, row in enumerate(source.iter_rows(), 1):
        count.add(len(row) or 1)
        cells = [formulas.get((number, n)) or _text(cell) for n, cell in enumerate(row, 1)]
        sheet.add(number, cells, merges.get(number, {}))
    return sheet


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "e":
        return Failed(value)
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return Displayed(number_as_shown(value, cell.number_format), value)
    return date_as_shown(value, cell.number_format) if isinstance(value, date) else str(value)
