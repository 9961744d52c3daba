"""OpenDocument spreadsheets, read by odfdo. They store each cell's text as it is shown."""

import io
from collections.abc import Iterator
from typing import Any

from odfdo import Document

from castplan.formats.importers.sheets.worksheet import CellCount, Worksheet
from castplan.formats.importers.values import Displayed, Failed


def worksheets(data: bytes) -> Iterator[Worksheet]:
    count = CellCount()
    for table in Document(io.BytesIO(data)).body.get_elements("table:table"):
        sheet, number = Worksheet(table.get_attribute_string("table:name") or ""), 1
        # The library's own rows would spell out the million empty ones that end most sheets.
        for row in table.get_elements("descendant::table:table-row"):
            times = _times(row, "rows-repeated")
            cells, spans = _cells(row, times, count)
            for at in range(number, number + times) if cells else ():
                sheet.add(at, cells, {column: at + rows - 1 for column, rows in spans.items()})
            number += times
        yield sheet


def _cells(row: Any, copies: int, count: CellCount) -> tuple[list[str], dict[int, int]]:
    """A row's texts, and how many rows each of its merged cells spans."""
    cells: list[str] = []
    spans, blanks = {}, 0
    for cell in row.children:
        times = _times(cell, "columns-repeated")
        if not (text := _text(cell)):
            blanks += times
            continue
        count.add((blanks + times) * copies)
        cells += [""] * blanks
        if (rows := _times(cell, "rows-spanned")) > 1:
            spans[len(cells)] = rows
        cells += [text] * times
        blanks = 0
    return cells, spans


def _text(cell: Any) -> str:
    about = cell.attributes
    text = "\n".join(part.inner_text for part in cell.children if part.tag == "text:p")
    if about.get("calcext:value-type") == "error":
        return Failed(text)
    if value := about.get("office:value"):
        return Displayed(text or value, float(value))
    if value := about.get("office:boolean-value"):
        return str(value).upper()
    if "table:formula" in about and "office:value-type" not in about and not cell.children:
        return Failed(about["table:formula"])
    return text or about.get("office:string-value") or about.get("office:date-value") or ""


def _times(element: Any, what: str) -> int:
    return max(1, int(element.get_attribute_string(f"table:number-{what}") or 1))
