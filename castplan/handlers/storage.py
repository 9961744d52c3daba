"""The stored form of a network: a checkpoint, then one entry for each revision since.

An entry is `castplan`, a 2-byte format version and a CRC-32 of the rest, all big-endian, and then
JSON. The JSON holds events and records, whose meaning the contract fixes, so a later release reads
it without knowing this one's algorithms: the events rebuild the inputs and the records the plan.
"""

import struct
import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import orjson

from castplan.handlers.apply import HANDLERS
from castplan.handlers.dumping import dump_events
from castplan.handlers.errors import StoredStateError
from castplan.handlers.events import Event
from castplan.live.network import Network
from castplan.live.restoring import load_plan
from castplan.state.records import Record
from castplan.state.settings import Settings

FORMAT_VERSION = 1

_MAGIC = b"castplan"
_HEADER = struct.Struct(">8sHI")
_MOST_ENTRIES = 2000
_SMALL_BYTES = 64 * 1024


class StateEntry(NamedTuple):
    data: bytes
    replaces: bool
    """True for a checkpoint, which makes all earlier entries of its network obsolete."""


class Journal:
    """Decides when a checkpoint is due, so that restoring follows the size of the state."""

    def __init__(self, checkpoint_bytes: int = 0, entries: int = 0, entry_bytes: int = 0) -> None:
        self.events: list[Event] = []
        self.request_stored = False
        self._checkpoint_bytes = checkpoint_bytes
        self._entries, self._entry_bytes = entries, entry_bytes

    def close(self, network: Network, records: list[Record]) -> StateEntry:
        events, self.events = self.events, []
        self.request_stored = network.recompute_requested
        room = max(_SMALL_BYTES, 4 * self._checkpoint_bytes) - self._entry_bytes
        if self._checkpoint_bytes and self._entries < _MOST_ENTRIES and room > 0:
            data = _encode(network, False, events, records)
            self._entries += 1
            self._entry_bytes += len(data)
            return StateEntry(data, replaces=False)
        data = checkpoint(network)
        self._checkpoint_bytes, self._entries, self._entry_bytes = len(data), 0, 0
        return StateEntry(data, replaces=True)


def checkpoint(network: Network) -> bytes:
    return _encode(network, True, list(dump_events(network)), network.table.values.items())


def restore(name: str, defaults: Settings, entries: Iterable[bytes]) -> tuple[Network, Journal]:
    network: Network | None = None
    records: dict[str, Any] = {}
    sizes: list[int] = []
    try:
        for data in entries:
            entry = _decode(data)
            if entry["network"] != name:
                raise StoredStateError(f"an entry belongs to network {entry['network']}")
            if entry["checkpoint"]:
                network, records, sizes = Network(name, defaults), {}, []
            elif network is None or entry["revision"] != network.revision + 1:
                raise StoredStateError(f"the entry before revision {entry['revision']} is missing")
            for event in entry["events"]:
                HANDLERS[event["type"]](network, event)
            records.update(entry["records"])
            network.revision, network.event_count = entry["revision"], entry["event_count"]
            network.recompute_requested = entry["recompute_requested"]
            sizes.append(len(data))
        if network is None:
            raise StoredStateError("it has no checkpoint")
        load_plan(network, {key: value for key, value in records.items() if value is not None})
    except StoredStateError as error:
        raise StoredStateError(f"the stored state of network {name}: {error}") from None
    except (LookupError, TypeError, ValueError) as error:
        raise StoredStateError(
            f"the stored state of network {name} is damaged: its parts do not fit ({error!r})"
        ) from error
    journal = Journal(sizes[0], len(sizes) - 1, sum(sizes[1:]))
    journal.request_stored = network.recompute_requested
    return network, journal


def _encode(network: Network, whole: bool, events: list[Event], records: Iterable[Record]) -> bytes:
    fragment = orjson.Fragment
    body = orjson.dumps(
        {
            "network": network.name,
            "checkpoint": whole,
            "revision": network.revision,
            "event_count": network.event_count,
            "recompute_requested": network.recompute_requested,
            "events": events,
            "records": {key: value and fragment(value) for key, value in records},
        }
    )
    return _HEADER.pack(_MAGIC, FORMAT_VERSION, zlib.crc32(body)) + body


def _decode(data: bytes) -> Any:
    if len(data) < _HEADER.size or not data.startswith(_MAGIC):
        raise StoredStateError("an entry is damaged: it does not start as castplan's do")
    _, version, checksum = _HEADER.unpack_from(data)
    if version > FORMAT_VERSION:
        raise StoredStateError(
            f"it has format version {version}, and this release reads up to {FORMAT_VERSION};"
            " run a newer castplan"
        )
    body = memoryview(data)[_HEADER.size :]
    if zlib.crc32(body) != checksum:
        raise StoredStateError("an entry is damaged: its checksum is wrong")
    return orjson.loads(body)
