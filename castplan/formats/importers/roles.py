"""Which column or attribute plays which role. Case, punctuation and units do not matter."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from enum import StrEnum
from functools import lru_cache

from castplan.formats.importers.choices import NONE
from castplan.formats.importers.reading import UnreadableError
from castplan.formats.importers.unit_names import Quantity, parse_unit, split_heading
from castplan.formats.importers.units import QUANTITIES

Roles = dict[str, int]
"""Role to column."""


class Kind(StrEnum):
    """What one row describes."""

    INTERESTS = "interests"
    LINKS = "links"
    FLOWS = "flows"
    USERS = "users"
    GROUPS = "groups"
    NODES = "nodes"


def _ends(side: str, letters: str) -> str:
    """How lists of cables and circuits head one end of a link."""
    either = "device{0} {0}device side{0}device side{0} termination{0}device termination{0}parent"
    either += " {0}end {0}side router{0} switch{0} site{0}"
    worded = [word + thing for word in side.split() for thing in ("node", "device", "router")]
    return " ".join([*worded, *map(either.format, letters)])


# The first name that a file has wins.
NAMES = {
    "user": "user subscriber receiver consumer client reader vtep host server machine desk"
    " subscribernode",
    "flow": "flow topic feed stream channel vni symbol item subscription interest"
    " instrument ticker",
    "rate": "rate bitrate datarate bandwidth throughput traffic messagerate msgrate",
    "source": "source sourcenode publisher origin publishernode",
    "group": "group pinnedgroup multicastgroup mcastgroup",
    "address": "address groupaddress multicastaddress multicastip groupip",
    "pinned": "pinned",
    "plane": "plane",
    "node": "node usernode router site location",
    "activity": "activity",
    "max_groups_per_user": "maxgroupsperuser maxgroups grouplimit",
    "max_delay": "maxdelay maxlatency",
    "max_rate": "maxrate",
    "relay": "relay relaypolicy",
    "x": "x",
    "y": "y",
    "lon": "lon longitude lng long",
    "lat": "lat latitude",
    "a": "a source from src node1 nodea u " + _ends("source from src local", "a"),
    "b": "b target to dst destination node2 nodeb v dest "
    + _ends("target to dst dest destination remote", "bz"),
    "cost": "cost weight metric length dist distance",
    "delay": "delay latency",
    "setup_cost": "setupcost",
    "capacity": "capacity",
}
KEYS = {
    Kind.INTERESTS: ("user", "flow"),
    Kind.LINKS: ("a", "b"),
    Kind.FLOWS: ("flow",),
    Kind.USERS: ("user",),
    Kind.GROUPS: ("group", "address"),
    Kind.NODES: ("node",),
}
_OF_FLOWS = ("rate", "source", "group", "address", "pinned", "plane")
_OF_USERS = ("node", "activity", "max_groups_per_user", "max_rate")
DETAILS = {
    Kind.INTERESTS: (*_OF_FLOWS, *_OF_USERS, "max_delay"),
    Kind.LINKS: ("cost", "delay", "setup_cost", "capacity"),
    Kind.FLOWS: (*_OF_FLOWS, "max_delay"),
    Kind.USERS: (*_OF_USERS, "max_delay"),
    Kind.GROUPS: (),
    Kind.NODES: ("x", "y", "lon", "lat", "relay"),
}
LISTED = ("user", "flow", "source")
"""The roles whose heading may be a plural."""
REMARKS = {"remark", "note", "comment", "description", "owner", "contact", "status", "updated"}
REMARKS |= {word + "s" for word in REMARKS}
"""Headings of columns that are for people."""

_ASIDE = re.compile(r"\(.*?\)|\[.*?\]")
_SUFFIX = re.compile(r"[\W_]*(?:ids?|names?)$")
_STATISTIC = re.compile("peak|average|avg|mean|typical")
_PLANAR = {"lon": "x", "lat": "y"}


@lru_cache(maxsize=1 << 16)
def plain(name: str) -> str:
    """`Flow ID` is `flow`, and `Rate (Mbit/s)` is `rate`."""
    name = _ASIDE.sub("", unicodedata.normalize("NFKC", name)).strip().casefold()
    return re.sub(r"[\W_]", "", _SUFFIX.sub("", name) or name)


def is_plural(name: str, role: str) -> bool:
    return plain(name) in {known + "s" for known in NAMES[role].split()}


def is_heading(name: str) -> bool:
    """Whether this word heads columns, even if it does not tell a table's kind."""
    words = "id name label " + " ".join(NAMES[role] for role in ("user", "node", "a", "b", "cost"))
    return len(name) > 1 and plain(name) in words.split()


def flag_for(role: str, value: str) -> str:
    if role in ("cost", "delay", "capacity"):
        return f"--{role} {value}"
    return f"--field {role}={value}"


def claimants(role: str, names: Sequence[str], fields: Mapping[str, str]) -> list[list[int]]:
    """The columns that could play a role, in ranks from the best claim down."""
    chosen = fields.get(role)
    if NONE in (chosen, None if chosen else fields.get(_PLANAR.get(role, role))):
        return []
    if chosen is not None:
        exact = [i for i, name in enumerate(names) if name == chosen]
        if found := exact or [i for i, n in enumerate(names) if n.lower() == chosen.lower()]:
            return [found]
    taken = {name.lower() for name in fields.values()}
    free = ["" if name.lower() in taken else name for name in names]
    is_measured = role in QUANTITIES or role in _PLANAR.values()
    columns: dict[str, list[int]] = {}
    for i, name in enumerate(free):
        columns.setdefault(plain(split_heading(name)[0] if is_measured else name), []).append(i)
    ranks = [
        columns.get(known, []) + (columns.get(known + "s", []) if role in LISTED else [])
        for known in NAMES[role].split()
    ]
    ranks = list(filter(None, ranks))
    return _rates_by_unit(ranks, free) if role == "rate" else ranks


def candidates(role: str, names: Sequence[str], fields: Mapping[str, str]) -> list[int]:
    """The columns that have the best claim to a role."""
    return next(iter(claimants(role, names, fields)), [])


def joined_columns(chosen: str, names: Sequence[str]) -> list[int]:
    """The columns that a choice such as `Symbol+Feed` names, unless it is a heading itself."""
    lowered, parts = [name.lower() for name in names], chosen.lower().split("+")
    is_join = chosen.lower() not in lowered and all(part and part in lowered for part in parts)
    return [lowered.index(part) for part in parts] if is_join else []


def kind_of(names: Sequence[str], fields: Mapping[str, str]) -> Kind | None:
    for kind, keys in KEYS.items():
        if all(candidates(role, names, fields) for role in keys):
            return kind
    return None


def assign(wanted: Sequence[str], names: Sequence[str], fields: Mapping[str, str]) -> Roles:
    roles = {}
    for role in wanted:
        found = candidates(role, names, fields)
        if len(found) > 1:
            rivals = " and ".join(repr(names[i]) for i in found)
            raise UnreadableError(
                f"{rivals} could each be the {role}: choose with {flag_for(role, 'NAME')}"
            )
        if found:
            roles[role] = found[0]
    if "x" in fields and roles.keys() >= {"x", "y"}:
        return {role: column for role, column in roles.items() if role not in _PLANAR}
    return roles


def _rates_by_unit(ranks: list[list[int]], names: Sequence[str]) -> list[list[int]]:
    """`Peak Mbps` is a rate by its unit alone, and says more about traffic than `Rate (Hz)`."""
    measured: dict[Quantity, list[int]] = {Quantity.BIT_RATE: [], Quantity.FREQUENCY: []}
    for i, name in enumerate(names):
        stem, text = split_heading(name)
        what = _STATISTIC.sub("", plain(stem))
        is_rate = stem == text or what in ("", "bw", *NAMES["rate"].split())
        if is_rate and len(text) > 1 and (unit := parse_unit(text, QUANTITIES["rate"])):
            measured[unit.quantity].append(i)
    in_bits, in_hertz = measured.values()
    if in_bits and ranks and set(ranks[0]) <= set(in_hertz):
        return [in_bits]
    return ranks or list(filter(None, [in_bits, in_hertz]))
