"""Rows without a header: links or interests? They look alike, so the evidence is weighed and told.

In order: what the user said; a first line that counts the rest; the file's name; the ids.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from castplan.formats.importers.choices import FileFormat
from castplan.formats.importers.grid import Grid
from castplan.formats.importers.loading import load
from castplan.formats.importers.numbers import is_number
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.roles import DETAILS, KEYS, Kind
from castplan.formats.importers.table import Row, Table

_STATED = {FileFormat.EDGES: Kind.LINKS, FileFormat.INTERESTS: Kind.INTERESTS}
_NAME_HINTS = {
    Kind.LINKS: re.compile(r"(?<![a-z])(edges|edgelist|links|topology|ncol)(?![a-z])"),
    Kind.INTERESTS: re.compile(r"(?<![a-z])(interests|subscriptions|preferences)(?![a-z])"),
}
_UNIX_TIMES = range(500_000_000, 4_000_000_000)
_SAY_WHICH = "add a header, or number the columns, as in --field user=1 --field flow=2"


def read_pairs(grid: Grid, reading: Reading) -> None:
    rows = _below_title(grid.rows, reading)
    numbered = {role: int(n) - 1 for role, n in reading.choices.fields.items() if n.isdecimal()}
    kind = _STATED.get(reading.choices.format) if reading.choices.format else None
    kind = kind or next((k for k, keys in KEYS.items() if set(keys) <= set(numbered)), None)
    if kind in (None, Kind.LINKS) and _starts_with_counts(rows, kind is not None, reading):
        kind, rows = Kind.LINKS, rows[1:]
    width = max(len(row.cells) for row in rows)
    for role in KEYS[kind] if kind else ():
        if not 0 <= numbered.get(role, 0) < width:
            raise UnreadableError(f"--field {role}: the columns are numbered 1 to {width}")
    if kind is None or not set(KEYS[kind]) <= set(numbered):
        _check_shape(rows, width, sure=kind is not None)
    if kind is None:
        kind, why = _guess(rows, width, reading.name)
        other = FileFormat.INTERESTS if kind is Kind.LINKS else FileFormat.EDGES
        reading.note(f"no header: assumed {kind}, because {why} (else use --format {other})")
    roles = dict(zip(KEYS[kind], range(2), strict=False))
    roles |= {
        r: i for r, i in numbered.items() if r in KEYS[kind] + DETAILS[kind] and 0 <= i < width
    }
    if len({roles[key] for key in KEYS[kind]}) < len(KEYS[kind]):
        raise UnreadableError(f"give both {' and '.join(KEYS[kind])} a column with --field")
    third_is_free = width > 2 and 2 not in roles.values() and "cost" not in reading.choices.fields
    if kind is Kind.LINKS and third_is_free:
        roles["cost"] = 2
    names = [f"column {i + 1}" for i in range(width)]
    table = Table(kind, names, roles, rows, grid.point_is_decimal)
    table.describe(reading)
    reading.note(f"the data starts on {rows[0].place}: {' '.join(rows[0].cells)!r:.60}")
    load(table, reading)


def _below_title(rows: list[Row], reading: Reading) -> list[Row]:
    """Skip leading lines of words whose width is unlike that of the data."""
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    for start, (_, cells) in enumerate(rows):
        if len(cells) == width or (len(cells) > 1 and all(map(is_number, cells[2:]))):
            if start:
                reading.note(f"skipped what is above {rows[start].place} as a title")
            return rows[start:]
    return rows


def _starts_with_counts(rows: Sequence[Row], stated: bool, reading: Reading) -> bool:
    (place, first), rest = rows[0], rows[1:]
    if len(first) != 2 or not all(map(_is_count, first)) or not rest:
        return False
    nodes, links = map(int, first)
    ids = {cell for row in rest for cell in row.cells[:2]}
    distinct = len({frozenset(row.cells[:2]) for row in rest})
    # A link such as `3 2` may count the rest by chance, but then it is rarely exact in both.
    fits = len(ids) == nodes or (len(ids) < nodes and len(rest) >= 10)
    if links in (len(rest), distinct) and fits:
        reading.note(f"an edge list: {place} counts its {nodes:,} nodes and {links:,} links")
        if len(ids) < nodes:
            reading.note(f"nodes without links, left out as they have no id: {nodes - len(ids):,}")
        return True
    beyond_ids = all(map(_is_count, ids)) and links > max(map(int, ids))
    if not stated and beyond_ids and len(ids) <= nodes and len(rest) >= 10:
        raise UnreadableError(
            f"{place} seems to announce {nodes:,} nodes and {links:,} links, but {len(rest):,} "
            "links follow: is the file cut short? If it is a link, use --format edges"
        )
    return False


def _check_shape(rows: Sequence[Row], width: int, sure: bool) -> None:
    for place, cells in rows:
        if len(cells) < 2 or (len(cells) > 3 and not (sure and len(cells) == len(rows[0].cells))):
            raise UnreadableError(
                f"{place}: no known format or header, and {' '.join(cells)!r:.60} is not "
                f"two ids and perhaps a cost; {_SAY_WHICH}"
            )
    top, rest = rows[0], rows[1:]
    for i, cell in enumerate(top.cells):
        column = [row.cells[i] for row in rest if i < len(row.cells)]
        if not is_number(cell) and len(set(column)) > 2 and all(map(is_number, column)):
            raise UnreadableError(
                f"{top.place} looks like a header, but its names are unknown: "
                f"say what they hold, as in --field flow={cell!r}"
            )
    for i in range(0 if sure else width):
        if _is_time([row.cells[i] for row in rows if i < len(row.cells)]):
            raise UnreadableError(
                f"column {i + 1} holds Unix times, so this is a log, not a snapshot. To merge all "
                "of it, number the columns: --field user=1 --field flow=2 for interests, "
                "or --field a=1 --field b=2 --cost none for links"
            )


def _guess(rows: Sequence[Row], width: int, name: str) -> tuple[Kind, str]:
    hinted = [kind for kind, hint in _NAME_HINTS.items() if hint.search(_base_name(name))]
    if len(hinted) == 1:
        return hinted[0], "the file's name says so"
    left, right = Counter(row.cells[0] for row in rows), Counter(row.cells[1] for row in rows)
    if left.keys().isdisjoint(right):
        rates = len(left) == len(rows) and all(map(is_number, right))
        if width > 2 or min(len(left), len(right)) == 1 or rates:
            raise UnreadableError(
                "no header, and the rows could be links, interests or rates: "
                f"use --format edges or --format interests, {_SAY_WHICH}"
            )
        return Kind.INTERESTS, "no id is in both columns"
    if width > 2:
        return Kind.LINKS, "ids are in both columns and a number follows"
    if all(map(_is_count, left | right)):
        # Users and flows that are both numbered from 1 meet their own number by chance.
        same = sum(row.cells[0] == row.cells[1] for row in rows)
        by_chance = sum(count * right[name] for name, count in left.items()) / len(rows)
        if same >= 3 and by_chance / 4 <= same <= by_chance * 4 and len(rows) >= 10 * same:
            return (
                Kind.INTERESTS,
                f"{same:,} rows pair a number with itself, as chance would have it",
            )
        if _numbered_separately(left, right):
            return Kind.INTERESTS, f"the columns count separately, to {len(left)} and {len(right)}"
    return Kind.LINKS, "the same ids are in both columns"


def _numbered_separately(left: Counter[str], right: Counter[str]) -> bool:
    short, long = sorted((sorted(map(int, left)), sorted(map(int, right))), key=len)
    dense = all(len(ids) >= 0.8 * (ids[-1] - ids[0] + 1) for ids in (short, long))
    return dense and short[0] == long[0] and len(long) >= 2 * len(short)


def _is_time(cells: Sequence[str]) -> bool:
    if not all(_is_count(cell) and int(cell) in _UNIX_TIMES for cell in cells):
        return False
    return cells[0] != cells[-1] and all(int(a) <= int(b) for a, b in pairwise(cells))


def _is_count(cell: str) -> bool:
    return cell.isdecimal() and len(cell) < 19


def _base_name(name: str) -> str:
    return re.split(r"[\\/]", name)[-1].lower()
