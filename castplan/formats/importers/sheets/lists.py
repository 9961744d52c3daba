"""A table with a header, in which each row is one interest, link, flow, user, group or node."""

from collections.abc import Mapping, Sequence

from castplan.formats.importers.choices import NONE, FileFormat
from castplan.formats.importers.loading import load
from castplan.formats.importers.numbers import is_number
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.roles import (
    DETAILS,
    KEYS,
    REMARKS,
    Kind,
    Roles,
    assign,
    candidates,
    claimants,
    is_plural,
    joined_columns,
    kind_of,
    plain,
)
from castplan.formats.importers.sheets.cables import data_cables
from castplan.formats.importers.sheets.grid import Grid
from castplan.formats.importers.snapshot import AXES
from castplan.formats.importers.table import Row, Table
from castplan.formats.importers.values import Failed, id_list, multicast_address

STATED_KINDS: dict[FileFormat | None, Kind] = {
    FileFormat.EDGES: Kind.LINKS,
    FileFormat.INTERESTS: Kind.INTERESTS,
}
_SYMBOLS = ("symbol", "instrument", "ticker")
# A ROS topic has a type, and `export users` writes each user's groups.
_NOT_IDS = REMARKS | {"type", "group", "address", "port"}


def list_kind(names: Sequence[str], fields: Mapping[str, str]) -> Kind | None:
    headings = [*names, *(n for n in fields.values() if joined_columns(n, names))]
    kind = kind_of(headings, fields)
    return Kind.NODES if kind is None and _node_ids(names, fields) is not None else kind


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
    _refuse_unclear_kind(kind, names, roles, rows, reading)
    for role in roles.keys() & {"user", "flow"} - fields.keys():
        _refuse_rivals(role, names, roles[role], rows, fields)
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


def _refuse_unclear_kind(
    kind: Kind, names: Sequence[str], roles: Roles, rows: Sequence[Row], reading: Reading
) -> None:
    fields, stated = reading.choices.fields, STATED_KINDS.get(reading.choices.format)
    unused = [i for i in range(len(names)) if i not in roles.values()]
    lacks = {Kind.FLOWS: "user", Kind.USERS: "flow"}.get(kind)
    is_bare = lacks and lacks not in fields and (len(roles) == 1 or kind is Kind.FLOWS)
    # Columns that the user has turned down are not in question.
    is_bare = is_bare and not (len(roles) == 1 and NONE in fields.values())
    if stated not in (None, kind) or (is_bare and _may_hold_ids(names, roles, unused, rows)):
        found = ", ".join(f"{names[i]!r} is the {role}" for role, i in roles.items())
        others = ", ".join(repr(names[i]) for i in unused) or "there are none"
        cure = f"--field {lacks}=NAME, or --field {lacks}=none" if lacks else "--field ROLE=NAME"
        raise UnreadableError(
            f"{found}, but what the other columns hold is unclear ({others}): say so with {cure}"
        )
    for role in KEYS[Kind.INTERESTS] if kind is Kind.LINKS and not stated else ():
        if candidates(role, names, fields):
            raise UnreadableError(
                f"the rows could be links or {role}s: use --format edges or --field b=none"
            )


def _may_hold_ids(
    names: Sequence[str], roles: Roles, unused: list[int], rows: Sequence[Row]
) -> bool:
    """Whether columns without a role may be what the rows are about."""
    if len(roles) == 1:
        return any(plain(names[i]) not in _NOT_IDS for i in unused)
    # Rows that say the same of a flow are likely told apart by the user.
    alike: dict[tuple[str, ...], Row] = {}
    for row in rows if unused else ():
        first = alike.setdefault(tuple(map(row.cell, roles.values())), row)
        for i in unused if first is not row else ():
            differs = first.cell(i) != row.cell(i) and not is_number(row.cell(i))
            if differs and plain(names[i]) not in _NOT_IDS:
                return True
    return False


def _refuse_rivals(
    role: str, names: Sequence[str], best: int, rows: Sequence[Row], fields: Mapping[str, str]
) -> None:
    """Of `Symbol` and `Feed`, either may be the flow. A column that merely sorts them is not."""
    if plain(names[best]) in (role, role + "s"):
        return
    for rival in (i for rank in claimants(role, names, fields)[1:] for i in rank):
        pairs = {(row.cell(best), row.cell(rival)) for row in rows if row.cell(rival)}
        ours, theirs = len({a for a, _ in pairs}), len({b for _, b in pairs})
        is_finer, is_coarser = ours == len(pairs) > theirs, theirs == len(pairs) > ours
        sorts = is_finer and plain(names[rival]).removesuffix("s") not in _SYMBOLS
        if pairs and (not sorts if role == "flow" else is_coarser):
            first, second = (names[i] for i in sorted((best, rival)))
            raise UnreadableError(
                f"{first!r} and {second!r} could each be the {role}: choose with --field "
                f"{role}=NAME, or use both with --field {role}={first + '+' + second!r}"
            )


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
            before, after = row.cells[:column], row.cells[column + 1 :]
            expanded += [Row(row.place, [*before, one, *after]) for one in ids or [""]]
        rows = expanded
    return rows
