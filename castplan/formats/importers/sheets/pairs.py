"""Rows without a header: links or interests? They look alike, so the evidence is weighed and told.

In order: what the user said; a first line that counts the rest; the file's name; the ids.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from castplan.formats.importers.choices import FileFormat
from castplan.formats.importers.loading import load
from castplan.formats.importers.numbers import is_number
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.roles import DETAILS, KEYS, Kind, is_heading
from castplan.formats.importers.sheets.counts import is_count, starts_with_counts
from castplan.formats.importers.sheets.doubts import STATED_KINDS
from castplan.formats.importers.sheets.grid import Grid
from castplan.formats.importers.table import Row, Table
from castplan.formats.importers.unsupported import SUPPORTED

_NAME_HINTS = {
    Kind.LINKS: re.compile(r"(?<![a-z])(edges|edgelist|links|topology|ncol)(?![a-z])"),
    Kind.INTERESTS: re.compile(r"(?<![a-z])(interests|subscriptions|preferences)(?![a-z])"),
}
_DIGIT = re.compile(r"\d")
_UNIX_TIMES = range(500_000_000, 4_000_000_000)
_SAY_WHICH = "add a header, or number the columns, as in --field user=1 --field flow=2"


def read_pairs(grid: Grid, reading: Reading) -> None:
    rows = _below_title(grid, reading)
    numbered = {role: int(n) - 1 for role, n in reading.choices.fields.items() if n.isdecimal()}
    kind = STATED_KINDS.get(reading.choices.format)
    kind = kind or next((k for k, keys in KEYS.items() if set(keys) <= set(numbered)), None)
    has_costs = "cost" not in reading.choices.fields
    if kind in (None, Kind.LINKS) and _are_as_relationships(grid, rows):
        reading.note("CAIDA's AS relationships: column 3 is the kind of a link, not its cost")
        kind, has_costs = Kind.LINKS, False
    elif starts_with_counts(rows, kind, reading):
        kind, rows = Kind.LINKS if len(rows[0].cells) > 1 else kind, rows[1:]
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
    if kind is Kind.LINKS and has_costs and width > 2 and 2 not in roles.values():
        roles["cost"] = 2
    names = [f"column {i + 1}" for i in range(width)]
    table = Table(kind, names, roles, rows, grid.point_is_decimal)
    table.describe(reading)
    reading.note(f"the data starts on {rows[0].place}: {' '.join(rows[0].cells)!r:.60}")
    load(table, reading)


def _below_title(grid: Grid, reading: Reading) -> list[Row]:
    """Skip leading lines of words, but nothing that could be a header or a row."""
    width = Counter(len(row.cells) for row in grid.rows).most_common(1)[0][0]
    ids = {cell for row in grid.rows if len(row.cells) == width for cell in row.cells[:2]}
    for start, (_, cells) in enumerate(grid.rows):
        is_sentence = grid.separator == " " and len(cells) > width and ids.isdisjoint(cells[:2])
        is_sentence &= not all(map(is_number, cells[2:]))
        if is_number(cells[0]) or not (len(cells) == 1 < width or is_sentence):
            if start:
                reading.note(f"skipped what is above {grid.rows[start].place} as a title")
            return grid.rows[start:]
    return grid.rows


def _are_as_relationships(grid: Grid, rows: Sequence[Row]) -> bool:
    """CAIDA's `provider|customer|-1` and `peer|peer|0`, perhaps with the source of the fact."""
    kinds = {row.cell(2) for row in rows}
    return (
        grid.separator == "|"
        and (kinds == {"0"} or {"-1"} <= kinds <= {"-1", "0", "1", "2"})
        and all(is_count(cell) for row in rows for cell in row.cells[:2])
    )


def _check_shape(rows: Sequence[Row], width: int, sure: bool) -> None:
    if _looks_like_header(rows[0].cells, rows[1:], sure):
        raise UnreadableError(
            f"{rows[0].place} looks like a header, but its names are unknown: say what they hold, "
            f"as in --field flow={rows[0].cells[0]!r}"
            + ". If it is data, use --format edges or --format interests"
            * (not sure)
        )
    for place, cells in rows:
        if len(cells) < 2 or (len(cells) > 3 and not (sure and len(cells) == len(rows[0].cells))):
            raise UnreadableError(
                f"{place}: no known format or header, and {' '.join(cells)!r:.60} is not "
                f"two ids and perhaps a cost; {_SAY_WHICH}. Supported are {SUPPORTED}"
            )
    for i in range(0 if sure else width):
        if _is_time([row.cells[i] for row in rows if i < len(row.cells)]):
            raise UnreadableError(
                f"column {i + 1} holds Unix times, so this is a log, not a snapshot. To merge all "
                "of it, number the columns: --field user=1 --field flow=2 for interests, "
                "or --field a=1 --field b=2 --cost none for links"
            )


def _looks_like_header(top: Sequence[str], rest: Sequence[Row], sure: bool) -> bool:
    columns = [[row.cells[i] for row in rest if i < len(row.cells)] for i in range(len(top))]
    for cell, column in zip(top, columns, strict=True):
        is_numeric = len(set(column)) > (2 if sure else 0) and all(map(is_number, column))
        if is_numeric and not is_number(cell) and (len(set(column)) > 2 or cell.isalpha()):
            return True
    counts = Counter(cell for row in rest for cell in row.cells[:2])
    if (
        sure
        or not rest
        or len(top) < 2
        or any(cell in counts or _DIGIT.search(cell) for cell in top)
    ):
        return False
    if len(top) != len(rest[0].cells) or any(map(is_heading, top)):
        return True
    # Words that no other row has, above rows that are numbered or tied to each other.
    is_numbered = any(all(map(_DIGIT.search, column)) for column in columns[:2])
    tied = sum(any(counts[cell] > 1 for cell in row.cells[:2]) for row in rest)
    return is_numbered or (
        len(rest) > 2 and tied == len(rest) and all(c[0].isupper() for c in top if c)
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
        if len(left) == len(rows) > 2 and _may_be_coordinates(rows, left):
            raise UnreadableError(
                "no header, and the rows could be links or nodes with coordinates: use "
                "--format edges, or --field node=1 --field x=2 --field y=3"
            )
        return Kind.LINKS, "ids are in both columns and a number follows"
    if all(map(is_count, left | right)):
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


def _may_be_coordinates(rows: Sequence[Row], ids: Counter[str]) -> bool:
    """For rows that each start with an id of their own, as a tree's or a ring's links also do."""
    if sum(row.cells[1] not in ids for row in rows) > len(rows) / 2:
        return True
    if not all(is_count(cell) for row in rows for cell in row.cells[:2]):
        return False
    pairs = [(int(row.cells[0]), int(row.cells[1])) for row in rows]
    counts_up = all(b == a + 1 for (a, _), (b, _) in pairwise(pairs))
    is_ordered = all(b < a or b == a + 1 for a, b in pairs) or all(b > a for a, b in pairs)
    return counts_up and not is_ordered


def _numbered_separately(left: Counter[str], right: Counter[str]) -> bool:
    short, long = sorted((sorted(map(int, left)), sorted(map(int, right))), key=len)
    dense = all(len(ids) >= 0.8 * (ids[-1] - ids[0] + 1) for ids in (short, long))
    return dense and short[0] == long[0] and len(long) >= 2 * len(short)


def _is_time(cells: Sequence[str]) -> bool:
    if not all(is_count(cell) and int(cell) in _UNIX_TIMES for cell in cells):
        return False
    return cells[0] != cells[-1] and all(int(a) <= int(b) for a, b in pairwise(cells))


def _base_name(name: str) -> str:
    return re.split(r"[\\/]", name)[-1].lower()
