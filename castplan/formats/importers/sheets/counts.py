"""A first line that counts what follows. If it does not match, the rows are not what they seem."""

from collections.abc import Sequence

from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.roles import Kind
from castplan.formats.importers.table import Row
from castplan.formats.importers.unsupported import unsupported

# Below this many rows, a link such as `3 2` may well count the rest by chance.
_ENOUGH_ROWS = 10


def is_count(cell: str) -> bool:
    return cell.isdecimal() and len(cell) < 19


def starts_with_counts(rows: Sequence[Row], kind: Kind | None, reading: Reading) -> bool:
    """If the user has stated the `kind` of the rows, nothing is refused."""
    (place, first), rest = rows[0], rows[1:]
    if len(first) > 2 or not all(map(is_count, first)) or not rest:
        return False
    ids = {cell for row in rest for cell in row.cells[:2]}
    distinct = len({frozenset(row.cells[:2]) for row in rest})
    if len(first) == 1:
        if kind is None and int(first[0]) not in (len(ids), len(rest), distinct):
            raise _mismatch(f"{first[0]} of something", rest, ids)
        reading.note(f"{place} was skipped as a count")
        return True
    if kind not in (None, Kind.LINKS):
        return False
    nodes, links = map(int, first)
    fits = len(ids) == nodes or (len(ids) < nodes and len(rest) >= _ENOUGH_ROWS)
    is_narrower = all(len(row.cells) > 2 for row in rest)
    if links in (len(rest), distinct) and (fits or (is_narrower and len(ids) < nodes)):
        reading.note(f"an edge list: {place} counts its {nodes:,} nodes and {links:,} links")
        if len(ids) < nodes:
            reading.note(f"nodes without links, left out as they have no id: {nodes - len(ids):,}")
        return True
    if kind:
        return False
    if is_narrower and nodes + links == len(rest):
        raise unsupported("Inet, whose first line counts the coordinates and links that follow")
    beyond_ids = all(map(is_count, ids)) and links > max(map(int, ids))
    if is_narrower or (beyond_ids and fits and len(rest) > 2):
        raise _mismatch(f"{nodes:,} nodes and {links:,} links", rest, ids)
    return False


def _mismatch(announced: str, rest: Sequence[Row], ids: set[str]) -> UnreadableError:
    return UnreadableError(
        f"the first line seems to announce {announced}, but {len(rest):,} rows with {len(ids):,} "
        "ids follow: is the file cut short? If all its rows are links, use --format edges"
    )
