"""Delimited text to rows of trimmed cells, whatever the separator. Empty rows are dropped."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from castplan.formats.cells import unguarded
from castplan.formats.importers.choices import Separator
from castplan.formats.importers.numbers import is_number
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.table import Row

# On a tie the earlier one wins, since commas also occur inside numbers and names.
SEPARATORS = {
    "\t": Separator.TAB,
    ";": Separator.SEMICOLON,
    "|": Separator.BAR,
    ",": Separator.COMMA,
    " ": Separator.SPACE,
}

_SAMPLE_ROWS = 200
_SAMPLE_CHARACTERS = 1_000_000
_SEPARATOR_LINE = re.compile(r'"?sep=([\t;|,])"?[\t;|,]*(?=\n)', re.IGNORECASE)
# `#general` may be an id, and `#` heads a column of row numbers.
_COMMENT = re.compile(r"[#%]+(?: |$)|%%")
_TRAILING_COMMENT = re.compile(r"\s#(?:\s.*)?$")
_PADDING = " \t\n\u00a0\u202f\u200b\u3000"
# How spreadsheets keep a cell from being read as a number.
_TEXT_FORMULA = re.compile(r'="(.*)"', re.DOTALL)


@dataclass(frozen=True)
class Grid:
    rows: list[Row]
    separator: str
    """Empty for a workbook's sheet."""

    @property
    def point_is_decimal(self) -> bool:
        return self.separator != ";"


def read_grid(text: str, reading: Reading) -> Grid:
    separator = next((s for s, name in SEPARATORS.items() if name is reading.choices.separator), "")
    if declared := _SEPARATOR_LINE.match(text):
        text, separator = text[declared.end() :], separator or declared[1]
    # A cell may list all of a user's flows.
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    separator = separator or _find_separator(text)
    return Grid(without_margin(list(_rows(text, separator, reading))), separator)


def trimmed(raw: Iterable[str]) -> list[str]:
    """Without padding, and without the empty cells at the end."""
    cells = [_cell(cell) if type(cell) is str else cell for cell in raw]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def without_margin(rows: list[Row]) -> list[Row]:
    """A table need not start in the first column of its sheet."""
    margin = 0
    while rows and not any(row.cells[margin] for row in rows):
        margin += 1
    return [Row(place, cells[margin:]) for place, cells in rows] if margin else rows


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
    if sum(not re.search("[,;|]", a + b) for a, b, _ in costed) > len(
        spaced
    ) / 2 or _has_commas_in_names(spaced):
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


def _has_commas_in_names(spaced: list[Sequence[str]]) -> bool:
    """`Paris,+France Rome,+Italy 2`, which is not to be confused with `New York,Boston`."""
    if len(set(map(len, spaced))) != 1 or len(spaced[0]) < 2:
        return False
    if any(cell.startswith(",") or cell.endswith(",") for cells in spaced for cell in cells):
        return False
    a, b, *numbers = zip(*spaced, strict=True)
    has_spaced_header = not any("," in cell for cell in spaced[0])
    is_graph = any("," in name for name in set(a) & set(b))
    is_costed = bool(numbers) and any("," in cells[0] and "," in cells[1] for cells in spaced)
    are_numbers = all(is_number(cell) for column in numbers for cell in column)
    return has_spaced_header or ((is_graph or is_costed) and are_numbers)


def _rows(text: str, separator: str, reading: Reading | None = None) -> Iterator[Row]:
    """Without a `reading` this is a trial of the separator, which forgives and notes nothing."""
    lines = (line.rstrip(" \n") + "\n" for line in io.StringIO(text))
    if separator == " ":
        lines = (_spaced(line) for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=bool(reading))
    place = "line 1"
    try:
        for raw in reader:
            cells = trimmed(raw)
            if cells and not _is_comment(raw[0].strip(_PADDING), len(cells)):
                yield Row(place, cells)
            elif cells and reading:
                reading.tally("comments skipped", place)
            place = f"line {reader.line_num + 1}"
    except csv.Error as error:
        if reading:
            raise UnreadableError(
                f"{place}: a quotation mark is unmatched ({error}); "
                "if the separator was misjudged, name it with --separator"
            ) from None


def _spaced(line: str) -> str:
    """Between spaces, any line that starts with `#` or `%` is a comment."""
    line = line.replace("\t", " ").strip()
    return "#" if line.startswith(("#", "%")) else _TRAILING_COMMENT.sub("", line)


def _is_comment(first: str, width: int) -> bool:
    return bool(_COMMENT.match(first)) and (len(first) > 1 or width == 1)


def _cell(raw: str) -> str:
    cell = raw.strip(_PADDING)
    formula = _TEXT_FORMULA.fullmatch(cell)
    return formula[1] if formula else unguarded(cell)
