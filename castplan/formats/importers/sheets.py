"""Delimited files: find the header, then read the rows as a list, a matrix or bare pairs."""

import re
from collections.abc import Iterator, Mapping, Sequence

from castplan.formats.importers.choices import FileFormat
from castplan.formats.importers.grid import SEPARATORS, Grid, read_grid
from castplan.formats.importers.loading import load
from castplan.formats.importers.matrix import is_matrix, read_matrix
from castplan.formats.importers.numbers import is_number
from castplan.formats.importers.pairs import read_pairs
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.roles import (
    DETAILS,
    KEYS,
    Kind,
    assign,
    candidates,
    is_plural,
    kind_of,
    plain,
)
from castplan.formats.importers.table import Row, Table

_MOST_TITLE_ROWS = 30
_LIST_SEPARATOR = re.compile(r"\s*[,;|\n]\s*")
_TOTALS = {"total", "totals", "grandtotal", "sum"}


def read_sheet(text: str, reading: Reading) -> None:
    grid = read_grid(text, reading)
    if not grid.rows:
        raise UnreadableError("there are no rows")
    reading.note(f"columns separated by {SEPARATORS[grid.separator]}")
    at = _find_header(grid.rows, reading)
    if at is None:
        read_pairs(grid, reading)
        return
    if at:
        reading.note(f"the header is on {grid.rows[at].place}; what is above it was skipped")
    names = grid.rows[at].cells
    body = list(_body(names, grid.rows[at + 1 :], reading))
    if not body:
        raise UnreadableError(f"there are no rows below the header on {grid.rows[at].place}")
    kind = kind_of(names, reading.choices.fields)
    if kind is None or is_matrix(names, body, reading.choices):
        read_matrix(names, body, grid, reading)
    else:
        _read_list(kind, names, body, grid, reading)


def _find_header(rows: Sequence[Row], reading: Reading) -> int | None:
    """The first row that names two roles or heads a matrix; or else one that names a key."""
    fields, fallback = reading.choices.fields, None
    width = max(len(row.cells) for row in rows[: 2 * _MOST_TITLE_ROWS])
    for at, (_, names) in enumerate(rows[:_MOST_TITLE_ROWS]):
        below = rows[at + 1 :]
        if len(names) < min(2, width):
            continue
        if is_matrix(names, below, reading.choices):
            return at
        kind = kind_of(names, fields)
        if kind is None or _is_data(names, below):
            continue
        if sum(bool(candidates(r, names, fields)) for r in KEYS[kind] + DETAILS[kind]) > 1:
            return at
        if fallback is None and all(len(row.cells) < len(names) for row in rows[:at]):
            fallback = at
    return fallback


def _is_data(names: Sequence[str], below: Sequence[Row]) -> bool:
    """`a b` heads some edge lists, and is the first link of others."""
    if any(map(is_number, names)):
        return True
    return all(len(name) == 1 for name in names) and any(
        len(cell) == 1 and cell.isalpha() for row in below for cell in row.cells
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
                "name every column, and quote cells that contain the separator"
            )
        else:
            if row is rows[-1] and len(row.cells) == 1 < len(names):
                reading.note(
                    f"{row.place} has only {row.cells[0]!r:.60}: read as an id, not as a footer"
                )
            yield row


def _is_total(cells: Sequence[str]) -> bool:
    return plain(cells[0]) in _TOTALS and all(not cell or is_number(cell) for cell in cells[1:])


def _read_list(
    kind: Kind, names: Sequence[str], body: list[Row], grid: Grid, reading: Reading
) -> None:
    roles = assign(KEYS[kind] + DETAILS[kind], names, reading.choices.fields)
    expected = {FileFormat.EDGES: Kind.LINKS, FileFormat.INTERESTS: Kind.INTERESTS}
    stated = expected.get(reading.choices.format) if reading.choices.format else None
    if stated not in (None, kind) or (len(roles) == 1 < len(names) and kind is not Kind.NODES):
        found = ", ".join(f"{names[i]!r} is the {role}" for role, i in roles.items())
        others = ", ".join(repr(n) for i, n in enumerate(names) if i not in roles.values())
        raise UnreadableError(
            f"{found}, but what the other columns hold is unclear ({others or 'there are none'}): "
            "say so, as in --field user=NAME or --field flow=NAME"
        )
    for role in KEYS[Kind.INTERESTS] if kind is Kind.LINKS and not stated else ():
        if candidates(role, names, reading.choices.fields):
            raise UnreadableError(
                f"the rows could be links or {role}s: use --format edges or --field b=none"
            )
    if kind is Kind.INTERESTS:
        body = _expand_lists(names, roles, body, reading)
    table = Table(kind, names, roles, body, grid.point_is_decimal)
    table.describe(reading)
    load(table, reading)


def _expand_lists(
    names: Sequence[str], roles: Mapping[str, int], rows: list[Row], reading: Reading
) -> list[Row]:
    """Under a plural heading such as `flows`, a cell may list several ids."""
    for role in KEYS[Kind.INTERESTS]:
        column = roles[role]
        if not is_plural(names[column], role):
            continue
        expanded = []
        for place, cells in rows:
            cell = cells[column] if column < len(cells) else ""
            ids = [part for part in _LIST_SEPARATOR.split(cell) if part]
            if len(ids) > 1:
                reading.tally(f"cells read as a list of {role}s", place)
            expanded += [
                Row(place, [*cells[:column], one, *cells[column + 1 :]]) for one in ids or [""]
            ]
        rows = expanded
    return rows
