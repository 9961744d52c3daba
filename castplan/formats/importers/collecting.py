"""Several files into one snapshot, with a word on what only the whole can show."""

import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path

from castplan.errors import UsageError
from castplan.formats.importers.choices import NONE, Choices
from castplan.formats.importers.formats import read_file
from castplan.formats.importers.reading import Draft, Reading, UnreadableError
from castplan.formats.importers.roles import NAMES
from castplan.formats.importers.settling import counted, settle
from castplan.formats.importers.snapshot import Fields, Snapshot, sources_of
from castplan.formats.importers.units import Units
from castplan.formats.importers.unpacking import read_unpacked
from castplan.handlers import limits
from castplan.handlers.spelling import suggestion

_MOST = {
    "node": limits.NODES,
    "link": limits.LINKS,
    "flow": limits.FLOWS,
    "user": limits.USERS,
    "preference": limits.PREFERENCES,
    "group": limits.PINNED_ADDRESSES,
}


def collect(
    paths: Iterable[Path],
    choices: Choices,
    tell: Callable[[str], None],
    settings: Fields | None = None,
    insist: bool = True,
) -> Snapshot:
    """With `insist`, every field that was chosen must be in one of the files."""
    for role in choices.fields:
        if role not in NAMES:
            raise UsageError(f"--field: unknown role {role!r}{suggestion(role, NAMES)}")
    draft = Draft(Snapshot(settings=dict(settings or {})), Units(choices.units))
    for path in paths:
        reading = Reading("standard input" if str(path) == "-" else str(path), choices, draft)
        _read(path, reading)
        tell("\n  ".join([f"{reading.name}:", *reading.notes]))
    for role, name in choices.fields.items() if insist else ():
        if name != NONE and role not in draft.found_fields:
            raise UsageError(f"no file has an attribute or column {name!r} to take the {role} from")
    for note in settle(draft, choices):
        tell(note)
    draft.snapshot.settings |= settings or {}
    for kind, count in draft.snapshot.counts().items():
        if count > _MOST[kind]:
            raise UsageError(f"{count:,} {kind}s are more than a network holds ({_MOST[kind]:,})")
    return draft.snapshot


def loose_ends(snapshot: Snapshot, old: Snapshot) -> Iterator[str]:
    """What is valid, but often a slip between files."""
    unrated = [flow for flow, fields in snapshot.flows.items() if "rate" not in fields]
    yield from counted("flows without a rate, given 1", unrated)
    places = [fields.get("node") for fields in snapshot.users.values()]
    places += [node for fields in snapshot.flows.values() for node in sources_of(fields)]
    absent = dict.fromkeys(node for node in places if node and node not in snapshot.nodes)
    yield from counted("nodes of users or sources that are in no topology here", absent)
    for kind, ids in (
        ("users", snapshot.users),
        ("flows", snapshot.flows),
        ("nodes", [*snapshot.nodes, *absent]),
    ):
        first: dict[str, str] = {}
        twins = [name for name in ids if first.setdefault(_looks(name), name) != name]
        yield from counted(f"{kind} kept apart from one that differs only in case or form", twins)
    had = old.counts()
    for kind, count in snapshot.counts().items():
        if had[kind] and not count:
            yield f"warning: the new files have no {kind}s, so all the old ones are removed"


def _read(path: Path, reading: Reading) -> None:
    try:
        with nullcontext(sys.stdin.buffer) if str(path) == "-" else path.open("rb") as stream:
            data = read_unpacked(stream)
        read_file(data, reading)
    except OSError as error:
        raise UsageError(f"{reading.name}: {error.strerror}") from None
    except UnreadableError as error:
        raise UsageError(f"{reading.name}: {error}") from None
    except MemoryError:
        raise UsageError(f"{reading.name}: there is not enough memory to read it") from None


def _looks(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
