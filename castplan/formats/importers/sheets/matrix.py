"""Interests as a matrix: users down and flows across, or the reverse, with marks between."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from castplan.formats.importers.choices import Choices, FileFormat
from castplan.formats.importers.loading import load
from castplan.formats.importers.numbers import is_number
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.roles import (
    DETAILS,
    REMARKS,
    Kind,
    Roles,
    assign,
    candidates,
    plain,
)
from castplan.formats.importers.sheets.grid import Grid
from castplan.formats.importers.table import Row, Table
from castplan.formats.importers.unit_names import split_heading
from castplan.formats.importers.values import NO, YES

_MARKS = YES | NO
_SAMPLE_ROWS = 200
_KINDS = {"user": Kind.USERS, "flow": Kind.FLOWS}


class _Layout(NamedTuple):
    down: str | None
    """What the rows are, if the header says so."""
    key: int
    details: Roles
    across: list[int]


def is_matrix(names: Sequence[str], below: Sequence[Row], choices: Choices) -> bool:
    if len(names) < 2 or choices.format in (FileFormat.EDGES, FileFormat.INTERESTS):
        return False
    if choices.format is FileFormat.MATRIX:
        return True
    below = below[:_SAMPLE_ROWS]
    down, key, _, across = _layout(names, below, choices.fields)
    filled = [cell for i in across for cell in _filled(below, i)]
    strays = sum(cell not in _MARKS for cell in filled)
    if not filled or any(len(row.cells) > len(names) for row in below):
        return False
    others = [i for i in range(len(names)) if i != key and _axis(names[i], choices.fields)]
    if others or (names[key] and not down):
        # It may be a list of pairs or of links, so nothing but marks will do.
        cells = (cell for i in others + across for cell in _filled(below, i))
        is_header = any(names[i].lower() not in _MARKS for i in across)
        rest = (name for i, name in enumerate(names) if i != key and i not in across)
        is_whole = down or all(plain(name) in REMARKS for name in rest)
        return bool(is_header and is_whole and len(across) > 1 and _MARKS.issuperset(cells))
    # A lone column of marks beside known ones is a flag, not a flow.
    return strays < len(filled) / 3 and (len(across) > 1 or len(names) == 2)


def read_matrix(names: Sequence[str], body: Sequence[Row], grid: Grid, reading: Reading) -> None:
    down, key, details, across = _layout(names, body, reading.choices.fields)
    if down is None:
        if {row.cells[0] for row in body} == set(names[1:]):
            raise UnreadableError(
                "rows and columns have the same names, as in an adjacency matrix; "
                "if these are interests, say what the rows are: --field user=1 or --field flow=1"
            )
        down = "user"
        reading.note("assumed that the rows are users (--field flow=1 says that they are flows)")
    other = "flow" if down == "user" else "user"
    reading.note(f"a matrix with a row for each {down} and a column for each {other}")
    described = ["" if i in across else n or f"column {i + 1}" for i, n in enumerate(names)]
    rows = Table(_KINDS[down], described, {down: key} | details, body, grid.point_is_decimal)
    rows.describe(reading)
    load(rows, reading)
    headings = [Row(f"column {i + 1}", [names[i]]) for i in across if names[i]]
    load(Table(_KINDS[other], [other], {other: 0}, headings), reading)
    for place, cells in body:
        for i in across:
            mark = cells[i].lower() if i < len(cells) else ""
            if mark in NO:
                continue
            if not names[i]:
                raise UnreadableError(f"{place}: column {i + 1} has {cells[i]!r} but no heading")
            if mark not in YES:
                raise UnreadableError(
                    f"{place}: {cells[i]!r} under {names[i]!r} is neither a yes "
                    "(x, 1, yes, true) nor a no (blank, 0, no, false); "
                    f"--ignore {names[i]!r} leaves the column out"
                )
            pair = {down: cells[key], other: names[i]}
            reading.snapshot.want(pair["user"], pair["flow"])


def _layout(names: Sequence[str], rows: Sequence[Row], fields: Mapping[str, str]) -> _Layout:
    numbered = [(r, i) for r in _KINDS for i in range(len(names)) if fields.get(r) == str(i + 1)]
    named = [
        (role, i)
        for i, name in enumerate(names)
        if (role := _axis(name, fields)) and (i == 0 or not _MARKS.issuperset(_filled(rows, i)))
    ]
    down, key = next(iter(numbered + named), (None, 0))
    # Columns such as `node` or `rate` describe the row, under their own names only.
    roles = [role for role in DETAILS[_KINDS[down or "user"]] if role not in ("pinned", "plane")]
    own = [
        n if plain(split_heading(n)[0]) in map(plain, roles) or n in fields.values() else ""
        for n in names
    ]
    own[key] = ""
    details = assign(roles, own, fields)
    rest = [i for i in range(len(names)) if i != key and i not in details.values()]
    return _Layout(
        down, key, details, [i for i in rest if not _is_remarks(names[i], _filled(rows, i))]
    )


def _axis(name: str, fields: Mapping[str, str]) -> str | None:
    """`user` for a heading such as `Subscriber` or `user \\ flow`."""
    first, _, second = name.replace("\\", "/").partition("/")
    role_of = {t: r for r in _KINDS for t in (name, first, second) if candidates(r, [t], fields)}
    return role_of.get(name) or (role_of.get(first) if second in role_of else None)


def _filled(rows: Sequence[Row], column: int) -> list[str]:
    return [cells[column].lower() for _, cells in rows if column < len(cells) and cells[column]]


def _is_remarks(name: str, cells: list[str]) -> bool:
    if plain(name) in REMARKS and not _MARKS.issuperset(cells):
        return True
    return len(set(cells)) > 1 and not any(cell in _MARKS or is_number(cell) for cell in cells)
