"""Lists of cables, as NetBox exports and imports them. Not every cable is a link."""

import re
from collections.abc import Mapping, Sequence

from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.roles import Kind, Roles, kind_of, plain
from castplan.formats.importers.table import Row

_END = re.compile(r"(?:side|termination|device)a(?:device|parent)?")
_TYPES = {"type", "sideatype", "sidebtype", "terminationatype", "terminationbtype"}
_NOT_DATA = re.compile(r"power|console", re.IGNORECASE)
_NOT_IN_USE = {"planned", "decommissioning"}
_NO_DEVICE = {"", "—"}


def refuse_cables_without_devices(names: Sequence[str], fields: Mapping[str, str]) -> None:
    has_ports = {"terminationa", "terminationb"} <= set(map(plain, names))
    if has_ports and kind_of(names, fields) is not Kind.LINKS:
        raise UnreadableError(
            "these NetBox cables name ports but no devices: export them with the columns "
            "'Device A' and 'Device B', or name the ends with --field a=NAME --field b=NAME"
        )


def data_cables(names: Sequence[str], roles: Roles, rows: list[Row], reading: Reading) -> list[Row]:
    """The rows that carry data between two devices. Other tables of links are left as they are."""
    spelled = list(map(plain, names))
    if not _END.fullmatch(spelled[roles["a"]]):
        return rows
    types = [i for i, name in enumerate(spelled) if name in _TYPES]
    statuses = [i for i, name in enumerate(spelled) if name == "status"]
    kept = []
    for row in rows:
        if any(_NOT_DATA.search(row.cell(i)) for i in types):
            reading.tally("power and console cables left out", row.place)
        elif any(row.cell(i).lower() in _NOT_IN_USE for i in statuses):
            reading.tally(
                "cables that are not in use left out (--ignore status keeps them)", row.place
            )
        elif _NO_DEVICE & {row.cell(roles["a"]), row.cell(roles["b"])}:
            reading.tally("cables without a device at one end left out", row.place)
        else:
            kept.append(row)
    if not kept:
        raise UnreadableError(f"no cable is a link; {reading.notes[-1]}")
    return kept
