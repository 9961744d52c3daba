"""Several files into one snapshot, with a word on what only the whole can show."""

import sys
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from ipaddress import ip_address, ip_network
from pathlib import Path

from castplan.errors import UsageError
from castplan.formats.importers.choices import Choices
from castplan.formats.importers.formats import read_text
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.roles import NAMES, NO_FIELD
from castplan.formats.importers.snapshot import Snapshot
from castplan.formats.importers.text import decode
from castplan.handlers import limits
from castplan.handlers.spelling import suggestion
from castplan.state.addresses import AddressPool
from castplan.state.settings import Settings

_MOST = {
    "node": limits.NODES,
    "link": limits.LINKS,
    "flow": limits.FLOWS,
    "user": limits.USERS,
    "preference": limits.PREFERENCES,
    "group": limits.PINNED_ADDRESSES,
}


def collect(
    paths: Sequence[Path], choices: Choices, tell: Callable[[str], None], insist: bool = True
) -> Snapshot:
    """With `insist`, every field that was chosen must be in one of the files."""
    for role in choices.fields:
        if role not in NAMES:
            raise UsageError(f"--field: unknown role {role!r}{suggestion(role, NAMES)}")
    snapshot = Snapshot()
    missing = {role: name for role, name in choices.fields.items() if name != NO_FIELD}
    for path in paths:
        name = "standard input" if str(path) == "-" else str(path)
        reading = Reading(name, choices, snapshot)
        try:
            data = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
            read_text(decode(data, reading), reading)
        except OSError as error:
            raise UsageError(f"{name}: {error.strerror}") from None
        except UnreadableError as error:
            raise UsageError(f"{name}: {error}") from None
        tell("\n  ".join([f"{name}:", *reading.notes]))
        missing = {role: n for role, n in missing.items() if role not in reading.found_fields}
    for role, name in missing.items() if insist else ():
        raise UsageError(f"no file has an attribute or column {name!r} to take the {role} from")
    for kind, count in snapshot.counts().items():
        if count > _MOST[kind]:
            raise UsageError(f"{count:,} {kind}s are more than a network holds ({_MOST[kind]:,})")
    return snapshot


def loose_ends(snapshot: Snapshot) -> Iterator[str]:
    """What is valid, but often a slip between files."""
    unrated = [flow for flow, fields in snapshot.flows.items() if "rate" not in fields]
    yield from _count("flows without a rate, given 1", unrated)
    places = [fields.get("node") for fields in snapshot.users.values()]
    places += [fields.get("source") for fields in snapshot.flows.values()]
    absent = dict.fromkeys(node for node in places if node and node not in snapshot.nodes)
    yield from _count("nodes of users or sources that are in no topology here", absent)
    for kind in ("users", "flows", "nodes"):
        first: dict[str, str] = {}
        twins = [n for n in getattr(snapshot, kind) if first.setdefault(_looks(n), n) != n]
        yield from _count(f"{kind} kept apart from one that differs only in case or form", twins)
    settings = Settings(**snapshot.settings)
    pinned = {fields.get("group") for fields in snapshot.flows.values()} - {None}
    if len(pinned) > settings.max_groups:
        yield f"flows are pinned to {len(pinned):,} groups: add --set max_groups={len(pinned)}"
    pool = AddressPool(settings.address_pool)
    if outside := [address for address in snapshot.addresses.values() if address not in pool]:
        yield (
            f"{outside[0]} is not a usable address of the pool {pool.prefix}: unless the network "
            f"has another, add --set address_pool={_covering(snapshot.addresses.values())}"
        )


def _looks(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _count(what: str, ids: Collection[str]) -> Iterator[str]:
    if ids:
        yield f"{what}: {len(ids):,} (first: {next(iter(ids))!r})"


def _covering(addresses: Collection[str]) -> str:
    """The smallest prefix with these addresses and some room beside them."""
    prefix = ip_network(next(iter(addresses))).supernet(8)
    for address in map(ip_address, addresses):
        while address.version == prefix.version and address not in prefix:
            prefix = prefix.supernet()
    return str(prefix)
