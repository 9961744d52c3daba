"""A table with a header, in which each row is one interest, link, flow, user, group or node."""

from collections.abc import Mapping, Sequence

from castplan.formats.importers.choices import NONE
from castplan.formats.importers.loading import load
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.roles import (
    DETAILS,
    KEYS,
    LISTED,
    Kind,
    Roles,
    assign,
    candidates,
    is_plural,
    joined_columns,
    kind_of,
    plain,
)
from castplan.formats.importers.sheets.cables import data_cables
from castplan.formats.importers.sheets.doubts import (
    refuse_counts,
    refuse_rivals,
    refuse_unclear_kind,
)
from castplan.formats.importers.sheets.grid import Grid
from castplan.formats.importers.snapshot import AXES
from castplan.formats.importers.table import Row, Table
from castplan.formats.importers.values import Failed, id_list, multicast_address


def list_kind(names: Sequence[str], fields: Mapping[str, str]) -> Kind | None:
    headings = [*names, *(n for n in fields.values() if joined_columns(n, names))]
    kind = kind_of(headings, fields)
    is_gephis = {"id", "label"} <= set(map(plain, names)) and kind is Kind.USERS
    is_gephis |= "timeset" in map(plain, names) and kind is not Kind.LINKS
    may_be_nodes = kind is None or (is_gephis and not fields.keys() & {"user", "flow"})
    return Kind.NODES if may_be_nodes and _node_ids(names, fields) is not None else kind


def read_list(
    kind: Kind, names: Sequence[str], rows: list[Row], grid: Grid, reading: Reading
) -> None:
    fields = reading.choices.fields
    names, rows = _with_joined_columns(names, rows, reading)
    if kind is Kind.NODES and (ids := _node_ids(names, fields)) is not None:
        roles = {"node": ids} | assign(DETAILS[kind], names, fields)
    else:
        roles = assign(KEYS[kind] + DETAILS[kind], names, fields)
    if "flow" in roles and "address" not in fields:
        roles |= _addresses_by_content(names, roles, rows)
    for role in LISTED:
        if role in roles and role not in fields:
            refuse_rivals(role, names, roles, rows, fields)
            refuse_counts(role, names, roles, rows)
    refuse_unclear_kind(kind, names, roles, rows, reading)
    if kind is Kind.INTERESTS:
        rows = _expand_lists(names, roles, rows, reading)
    if kind is Kind.LINKS:
        rows = data_cables(names, roles, rows, reading)
    table = Table(kind, names, roles, rows, grid.point_is_decimal)
    table.describe(reading)
    load(table, reading)
    if kind is Kind.FLOWS:
        reading.draft.listed_flows.update(row.cell(roles["flow"]) for row in rows)


def _node_ids(names: Sequence[str], fields: Mapping[str, str]) -> int | None:
    """The ids of a table that can only be of nodes: it has Gephi's headings, or positions."""
    spelled = list(map(plain, names))
    if fields.get("node", "").lower() in (NONE, *(name.lower() for name in names)):
        return None
    if "id" in spelled and "node" not in spelled and {"label", "timeset"} & set(spelled):
        return spelled.index("id")
    for axes in AXES if not candidates("node", names, fields) else ():
        found = [candidates(axis, names, fields) for axis in axes]
        if all(found):
            named = [spelled.index(n) for n in ("id", "name", "label") if n in spelled]
            return next(iter(named), None if [0] in found else 0)
    return None


def _with_joined_columns(
    names: Sequence[str], rows: list[Row], reading: Reading
) -> tuple[Sequence[str], list[Row]]:
    """`--field flow=Symbol+Feed` adds a column of ids such as `AAPL/A`."""
    for name in reading.choices.fields.values():
        if columns := joined_columns(name, names):
            rows = [
                Row(row.place, [*map(row.cell, range(len(names))), _joined(row, columns)])
                for row in rows
            ]
            names = [*names, name]
    return names, rows


def _joined(row: Row, columns: Sequence[int]) -> str:
    cells = list(filter(None, map(row.cell, columns)))
    return next((cell for cell in cells if isinstance(cell, Failed)), "/".join(cells))


def _addresses_by_content(names: Sequence[str], roles: Roles, rows: Sequence[Row]) -> Roles:
    """Multicast addresses are the flows' existing ones, whatever their heading."""

    def has_addresses(column: int) -> bool:
        return bool(multicast_address(next(filter(None, (r.cell(column) for r in rows)), "")))

    if "address" in roles or ("group" in roles and has_addresses(roles["group"])):
        return {}
    found = [i for i in range(len(names)) if i not in roles.values() and has_addresses(i)]
    if len(found) > 1:
        raise UnreadableError(
            f"{' and '.join(repr(names[i]) for i in found)} could each be the address: "
            "choose with --field address=NAME, or --field address=none"
        )
    return {"address": found[0]} if found else {}


def _expand_lists(
    names: Sequence[str], roles: Roles, rows: list[Row], reading: Reading
) -> list[Row]:
    """Under a plural heading such as `flows`, a cell may list several ids."""
    for role in KEYS[Kind.INTERESTS]:
        column = roles[role]
        if not is_plural(names[column], role):
            continue
        expanded = []
        for row in rows:
            cell = row.cell(column)
            ids = id_list(cell) if type(cell) is str else [cell]
            if len(ids) > 1:
                reading.tally(f"cells read as a list of {role}s", row.place)
            elif ids == [cell] and " " in cell:
                reading.tally(f"cells with spaces but no commas read as one {role}", row.place)
            before, after = row.cells[:column], row.cells[column + 1 :]
            expanded += [Row(row.place, [*before, one, *after]) for one in ids or [""]]
        rows = expanded
    return rows
