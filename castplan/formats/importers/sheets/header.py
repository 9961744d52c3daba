"""Rows of cells: find the header, then read them as a list, a matrix or bare pairs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from castplan.formats.importers.numbers import is_number
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.roles import DETAILS, KEYS, Kind, candidates, plain
from castplan.formats.importers.sheets.cables import refuse_cables_without_devices
from castplan.formats.importers.sheets.grid import SEPARATORS, Grid, read_grid
from castplan.formats.importers.sheets.lists import list_kind, read_list
from castplan.formats.importers.sheets.matrix import is_matrix, read_matrix
from castplan.formats.importers.sheets.pairs import read_pairs
from castplan.formats.importers.table import Row
from castplan.formats.importers.unit_names import parse_unit
from castplan.formats.importers.units import QUANTITIES

_MOST_TITLE_ROWS = 30
_AROUND_UNIT = "()[]-– "
_TOTALS = {"total", "totals", "grandtotal", "sum"}


def read_delimited(text: str, reading: Reading) -> None:
    grid = read_grid(text, reading)
    if not grid.rows:
        raise UnreadableError("there are no rows")
    reading.note(f"columns separated by {SEPARATORS[grid.separator]}s")
    if not read_headed(grid, reading):
        read_pairs(grid, reading)


def read_headed(grid: Grid, reading: Reading) -> bool:
    """Returns False, and reads nothing, if there is no header."""
    grid = _without_ignored(grid, reading)
    at = _find_header(grid.rows, reading)
    for row in grid.rows[: _MOST_TITLE_ROWS if at is None else at + 1]:
        refuse_cables_without_devices(row.cells, reading.choices.fields)
    if at is None:
        return False
    if at:
        reading.note(f"the header is on {grid.rows[at].place}; what is above it was skipped")
    names = grid.rows[at].cells
    body = list(_body(names, grid.rows[at + 1 :], reading))
    if body and _holds_units(names, body[0], reading):
        units = body.pop(0)
        reading.note(f"{units.place} was read as the units of the headings")
        texts = (units.cell(i).strip(_AROUND_UNIT) for i in range(len(names)))
        names = [f"{n} ({text})" if text else n for n, text in zip(names, texts, strict=True)]
    if not body and grid.separator:
        raise UnreadableError(f"there are no rows below the header on {grid.rows[at].place}")
    kind = list_kind(names, reading.choices.fields)
    if not body:
        reading.note("there are no rows below the header")
    elif kind is None or is_matrix(names, body, reading.choices):
        read_matrix(names, body, grid, reading)
    else:
        read_list(kind, names, body, grid, reading)
    return True


def _without_ignored(grid: Grid, reading: Reading) -> Grid:
    if not reading.choices.ignored:
        return grid
    # The header may be recognised only once the column is gone. Below it, the name is an id.
    at = _find_header(grid.rows, reading)
    for _, names in grid.rows[: _MOST_TITLE_ROWS if at is None else at + 1]:
        if gone := {i for i, name in enumerate(names) if reading.choices.ignores(name)}:
            reading.note(f"ignored: {', '.join(repr(names[i]) for i in sorted(gone))}")
            rows = [
                Row(place, [cell for i, cell in enumerate(cells) if i not in gone])
                for place, cells in grid.rows
            ]
            return replace(grid, rows=[row for row in rows if any(row.cells)])
    return grid


def _find_header(rows: Sequence[Row], reading: Reading) -> int | None:
    """The first row that names two roles or heads a matrix; or else one that names a key."""
    fields, fallback = reading.choices.fields, None
    width = max((len(row.cells) for row in rows[: 2 * _MOST_TITLE_ROWS]), default=0)
    for at, (_, names) in enumerate(rows[:_MOST_TITLE_ROWS]):
        below = rows[at + 1 :]
        if len(names) < min(2, width):
            continue
        # Among rows of numbers, the last few may happen to be all zeros and ones.
        is_among_numbers = at > 0 and all(map(is_number, [*names, *rows[at - 1].cells[1:]]))
        if not is_among_numbers and is_matrix(names, below, reading.choices):
            return at
        kind = list_kind(names, fields)
        if kind is None or _is_data(kind, names, below):
            continue
        if sum(bool(candidates(r, names, fields)) for r in KEYS[kind] + DETAILS[kind]) > 1:
            return at
        if fallback is None and all(len(row.cells) < len(names) for row in rows[:at]):
            fallback = at
    return fallback


def _holds_units(names: Sequence[str], row: Row, reading: Reading) -> bool:
    """Whether a row has units under headings that take one, and nothing else."""
    filled = {i for i, cell in enumerate(row.cells) if cell.strip(_AROUND_UNIT)}
    measured = {i for role in QUANTITIES for i in candidates(role, names, reading.choices.fields)}
    return filled <= measured and all(parse_unit(row.cells[i].strip(_AROUND_UNIT)) for i in filled)


def _is_data(kind: Kind, names: Sequence[str], below: Sequence[Row]) -> bool:
    """`a b` heads some edge lists, and is the first link of others."""
    if any(map(is_number, names)):
        return True
    return (
        kind is Kind.LINKS
        and all(len(name) == 1 for name in names)
        and any(len(cell) == 1 and cell.isalpha() for row in below for cell in row.cells)
    )


def _body(names: Sequence[str], rows: Sequence[Row], reading: Reading) -> Iterator[Row]:
    for row in rows:
        if row.cells == names:
            reading.tally("repeated headers skipped", row.place)
        elif row is rows[-1] and len(rows) > 1 and _is_total(row.cells):
            reading.note(f"{row.place} was skipped as a total")
        elif len(row.cells) > len(names):
            raise UnreadableError(
                f"{row.place}: {len(row.cells)} cells under {len(names)} headings; "
                "name every column, and quote cells that contain the separator (see --separator)"
            )
        else:
            if row is rows[-1] and len(row.cells) == 1 < len(names):
                reading.note(
                    f"{row.place} has only {row.cells[0]!r:.60}: read as an id, not as a footer"
                )
            yield row


def _is_total(cells: Sequence[str]) -> bool:
    return plain(cells[0]) in _TOTALS and all(not cell or is_number(cell) for cell in cells[1:])
