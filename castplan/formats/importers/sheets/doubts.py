"""Tables whose headings allow two readings. Each refusal names the flag that settles it."""

from collections.abc import Mapping, Sequence

from castplan.formats.importers.choices import NONE, FileFormat
from castplan.formats.importers.numbers import is_number
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.roles import (
    KEYS,
    REMARKS,
    Kind,
    Roles,
    candidates,
    claimants,
    plain,
)
from castplan.formats.importers.table import Row

STATED_KINDS: dict[FileFormat | None, Kind] = {
    FileFormat.EDGES: Kind.LINKS,
    FileFormat.INTERESTS: Kind.INTERESTS,
}
_SYMBOLS = ("symbol", "instrument", "ticker")
# A ROS topic has a type, and `export users` writes each user's groups.
_NOT_IDS = REMARKS | {"type", "group", "address", "port"}


def refuse_unclear_kind(
    kind: Kind, names: Sequence[str], roles: Roles, rows: Sequence[Row], reading: Reading
) -> None:
    fields, stated = reading.choices.fields, STATED_KINDS.get(reading.choices.format)
    unused = [i for i in range(len(names)) if i not in roles.values()]
    lacks = {Kind.FLOWS: "user", Kind.USERS: "flow"}.get(kind)
    # A lone key is in doubt, unless the user has turned the other columns down.
    in_doubt = NONE not in fields.values() if len(roles) == 1 else kind is Kind.FLOWS
    in_doubt &= lacks is not None and lacks not in fields
    if stated not in (None, kind) or (in_doubt and _may_hold_ids(names, roles, unused, rows)):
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


def refuse_rivals(
    role: str, names: Sequence[str], roles: Roles, rows: Sequence[Row], fields: Mapping[str, str]
) -> None:
    """Of `Symbol` and `Feed`, either may be the flow. A column that merely sorts them is not."""
    best = roles[role]
    if role == "source" or plain(names[best]) in (role, role + "s"):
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


def refuse_counts(role: str, names: Sequence[str], roles: Roles, rows: Sequence[Row]) -> None:
    """In a list of topics, a number under `Subscribers` or `Publishers` may say how many."""
    name = names[roles[role]]
    if "flow" not in roles or plain(name) not in ("subscribers", "publishers"):
        return
    is_one_each = len({row.cell(roles["flow"]) for row in rows}) == len(rows)
    if is_one_each and all(row.cell(roles[role]).isdecimal() for row in rows):
        raise UnreadableError(
            f"the numbers under {name!r} could be counts or ids: "
            f"use --field {role}=none or --field {role}={name!r}"
        )
