"""Which column or attribute plays which role. Case, punctuation and units do not matter."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from enum import StrEnum

from castplan.formats.importers.reading import UnreadableError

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


# The first name that a file has wins.
NAMES = {
    "user": "user subscriber receiver consumer client reader vtep host",
    "flow": "flow topic feed stream channel vni symbol item subscription interest",
    "rate": "rate bitrate datarate bandwidth throughput traffic",
    "source": "source sourcenode publisher origin",
    "group": "group pinnedgroup",
    "address": "address groupaddress multicastaddress",
    "node": "node usernode router site location",
    "activity": "activity",
    "max_groups_per_user": "maxgroupsperuser maxgroups grouplimit",
    "relay": "relay relaypolicy",
    "x": "x longitude lon lng",
    "y": "y latitude lat",
    "a": "a source from src node1 nodea u",
    "b": "b target to dst destination node2 nodeb v",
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
_OF_FLOWS = ("rate", "source", "group", "address")
_OF_USERS = ("node", "activity", "max_groups_per_user")
DETAILS = {
    Kind.INTERESTS: _OF_FLOWS + _OF_USERS,
    Kind.LINKS: ("cost", "delay", "setup_cost", "capacity"),
    Kind.FLOWS: _OF_FLOWS,
    Kind.USERS: _OF_USERS,
    Kind.GROUPS: (),
    Kind.NODES: ("x", "y", "relay"),
}
NO_FIELD = "none"

_ASIDE = re.compile(r"\(.*?\)|\[.*?\]")
_SUFFIX = re.compile(r"(?:[\W_]*(?:ids?|names?)|[\W_]+(?:[kmg]?bps|[kmg]?bit/s|[mu]s|km))$")


def plain(name: str) -> str:
    """`Flow ID` is `flow`, and `Rate (Mbit/s)` is `rate`."""
    name = _ASIDE.sub("", unicodedata.normalize("NFKC", name)).strip().casefold()
    return re.sub(r"[\W_]", "", _SUFFIX.sub("", name) or name)


def is_plural(name: str, role: str) -> bool:
    return plain(name) in {known + "s" for known in NAMES[role].split()}


def candidates(role: str, names: Sequence[str], fields: Mapping[str, str]) -> list[int]:
    """The columns that have the best claim to a role."""
    chosen = fields.get(role)
    if chosen == NO_FIELD:
        return []
    if chosen is not None:
        exact = [i for i, name in enumerate(names) if name == chosen]
        if found := exact or [i for i, n in enumerate(names) if n.lower() == chosen.lower()]:
            return found
    taken = {name.lower() for name in fields.values()}
    spelled = ["" if name.lower() in taken else plain(name) for name in names]
    for known in NAMES[role].split():
        plural = known + "s" if role in KEYS[Kind.INTERESTS] else known
        if found := [i for i, name in enumerate(spelled) if name in (known, plural)]:
            return found
    return []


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
                f"{rivals} could each be the {role}: rename one or choose with --field {role}=NAME"
            )
        if found:
            roles[role] = found[0]
    return roles
