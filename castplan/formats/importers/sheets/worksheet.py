"""One sheet's rows as a workbook's reader collects them."""

from collections.abc import Sequence

from castplan.formats.importers.sheets.grid import trimmed
from castplan.formats.importers.table import Row
from castplan.formats.importers.unpacking import WORKBOOK_CELLS, too_large


class CellCount:
    """A few bytes can stand for a billion cells, so they are counted before they are made."""

    def __init__(self) -> None:
        self._count = 0

    def add(self, cells: int) -> None:
        self._count += cells
        if self._count > WORKBOOK_CELLS:
            raise too_large("the workbook", f"{WORKBOOK_CELLS:,} cells")


class Worksheet:
    def __init__(self, name: str) -> None:
        self.name = name
        self.rows: list[Row] = []
        self._merged: dict[int, tuple[int, str]] = {}
        """For a column: the last row of a cell that is merged downwards, and its text."""

    def add(self, number: int, raw: Sequence[str], merged_to: dict[int, int]) -> None:
        """`merged_to` gives the last row for each column whose cell in this row is merged."""
        cells = trimmed(raw)
        if not cells:
            return
        self._merged = {i: merge for i, merge in self._merged.items() if merge[0] >= number}
        for column, (_, text) in self._merged.items():
            cells += [""] * (column + 1 - len(cells))
            cells[column] = cells[column] or text
        for column, last in merged_to.items():
            if column < len(cells) and cells[column]:
                self._merged[column] = last, cells[column]
        self.rows.append(Row(f"row {number}", cells))
