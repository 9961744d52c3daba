"""Delimited text to rows of trimmed cells, whatever the separator. Empty rows are dropped."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from castplan.formats.importers.numbers import is_number
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.table import Row

# On a tie the earlier one wins, since commas also occur inside numbers and names.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

_SAMPLE_ROWS = 200
_SAMPLE_CHARACTERS = 1_000_000
_SEPARATOR_LINE = re.compile(r'"?sep=([\t;|,])"?[\t;|,]*(?=\n)', re.IGNORECASE)
# `#general` may be an id, and `#` heads a column of row numbers.
_COMMENT = re.compile(r"[#%]+(?: |$)|%%")
_TRAILING_COMMENT = re.compile(r"\s#(?:\s.*)?$")
_PADDING = " \t\n\u00a0\u202f\u200b\u3000"
# How spreadsheets and their exporters keep a cell from being read as a number or a formula.
_PROTECTED = re.compile(r'="(.*)"|\'([=+\-@].*)', re.DOTALL)


@dataclass(frozen=True)
class Grid:
    rows: list[Row]
    separator: str

    @property
    def point_is_decimal(self) -> bool:
        return self.separator != ";"


def read_grid(text: str, reading: Reading) -> Grid:
    if declared := _SEPARATOR_LINE.match(text):
        text, separator = text[declared.end() :], declared[1]
    else:
        separator = _find_separator(text)
    rows = list(_rows(text, separator, reading))
    # A table need not start in the first column of its sheet.
    margin = 0
    while rows and not any(row.cells[margin] for row in rows):
        margin += 1
    if margin:
        rows = [Row(place, cells[margin:]) for place, cells in rows]
    return Grid(rows, separator)


def _find_separator(text: str) -> str:
    """The one that splits most rows, and most evenly. Names have spaces, so those come last."""
    head = text[:_SAMPLE_CHARACTERS]
    samples = {
        separator: [row.cells for row in islice(_rows(head, separator), _SAMPLE_ROWS)]
        for separator in SEPARATORS
    }
    spaced = samples.pop(" ")
    # Here a comma is a decimal mark, as in `r1 r2 0,5`.
    costed = [cells for cells in spaced if len(cells) == 3 and is_number(cells[2])]
    if sum(not re.search("[,;|]", a + b) for a, b, _ in costed) > len(spaced) / 2:
        del samples[","]
    scores = {}
    for separator, rows in samples.items():
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        if widths and (widths.total() > len(rows) / 3 or len(rows[0]) > 1):
            scores[separator] = widths.total(), max(widths.values())
    # Edge lists mix tabs with spaces.
    if len(set(map(len, spaced))) == 1 < len(set(map(len, samples["\t"]))):
        scores.pop("\t", None)
    return max(scores, key=scores.__getitem__, default=" ")


def _rows(text: str, separator: str, reading: Reading | None = None) -> Iterator[Row]:
    """Without a `reading` this is a trial of the separator, which forgives and notes nothing."""
    lines = (line.rstrip(" \n") + "\n" for line in io.StringIO(text))
    if separator == " ":
        lines = (_spaced(line) for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=bool(reading))
    place = "line 1"
    try:
        for raw in reader:
            cells = [_cell(cell) for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not _is_comment(cells):
                yield Row(place, cells)
            elif cells and reading:
                reading.tally("comments skipped", place)
            place = f"line {reader.line_num + 1}"
    except csv.Error as error:
        if reading:
            raise UnreadableError(f"{place}: a quotation mark is unmatched ({error})") from None


def _spaced(line: str) -> str:
    """Between spaces, any line that starts with `#` or `%` is a comment."""
    line = line.replace("\t", " ").strip()
    return "#" if line.startswith(("#", "%")) else _TRAILING_COMMENT.sub("", line)


def _is_comment(cells: list[str]) -> bool:
    return bool(_COMMENT.match(cells[0])) and (len(cells[0]) > 1 or len(cells) == 1)


def _cell(raw: str) -> str:
    cell = raw.strip(_PADDING)
    protected = _PROTECTED.fullmatch(cell)
    return (protected[1] or protected[2] or "") if protected else cell
