"""The stored form of a network: a checkpoint, then one entry for each revision since.

An entry is `castplan`, a 2-byte format version and a CRC-32 of the rest, all big-endian, and then
JSON. The JSON holds events and records, whose meaning the contract fixes, so a later release reads
it without knowing this one's algorithms: the events rebuild the inputs and the records the plan.
Version 2 adds `control`, the changes to the tables of `ControlState`.
"""

import struct
import zlib
from collections.abc import Iterable, Sequence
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

FORMAT_VERSION = 2

_MAGIC = b"castplan"
_HEADER = struct.Struct(">8sHI")
_MOST_ENTRIES = 2000
_GROWTH = 4
_SMALL_BYTES = 64 * 1024
"""A checkpoint is due after `_MOST_ENTRIES` entries, or once they take `_GROWTH` times the room
of the last one and at least `_SMALL_BYTES`."""


class StateEntry(NamedTuple):
    data: bytes
    replaces: bool
    """True for a checkpoint, which makes all earlier entries of its network obsolete."""


class Journal:
    """Stores nothing: the journal of an engine that is not durable."""

    def add(self, event: Event) -> None:
        pass

    def is_behind(self, network: Network, requested: bool) -> bool:
        """Whether there is something to store even though the plan is as it was."""
        return False

    def close(self, network: Network, records: list[Record], requested: bool) -> StateEntry | None:
        """`requested` is whether the network has an open `recompute_requested`."""
        network.control.take_changes()
        return None


class DurableJournal(Journal):
    """Decides when a checkpoint is due, so that restoring follows the size of the state."""

    def __init__(self, sizes: Sequence[int] = (0,), requested: bool = False) -> None:
        """`sizes` are those of the stored checkpoint and of the entries after it."""
        self.requested = requested
        self._events: list[Event] = []
        self._checkpoint_bytes = sizes[0]
        self._entries, self._entry_bytes = len(sizes) - 1, sum(sizes[1:])

    def add(self, event: Event) -> None:
        self._events.append(event)

    def is_behind(self, network: Network, requested: bool) -> bool:
        return requested != self.requested or network.control.has_changed

    def close(self, network: Network, records: list[Record], requested: bool) -> StateEntry:
        events, self._events, self.requested = self._events, [], requested
        control = network.control.take_changes()
        room = max(_SMALL_BYTES, _GROWTH * self._checkpoint_bytes) - self._entry_bytes
        if self._checkpoint_bytes and self._entries < _MOST_ENTRIES and room > 0:
            data = _encode(network, requested, _Content(False, events, records, control))
            self._entries += 1
            self._entry_bytes += len(data)
            return StateEntry(data, replaces=False)
        data = checkpoint(network, requested)
        self._checkpoint_bytes, self._entries, self._entry_bytes = len(data), 0, 0
        return StateEntry(data, replaces=True)


class _Content(NamedTuple):
    is_checkpoint: bool
    events: list[Event]
    records: Iterable[Record]
    control: dict[str, dict[str, Any]]


def checkpoint(network: Network, requested: bool) -> bytes:
    events, records = list(dump_events(network)), network.table.values.items()
    return _encode(network, requested, _Content(True, events, records, network.control.all()))


def restore(
    name: str, defaults: Settings, entries: Iterable[bytes]
) -> tuple[Network, DurableJournal]:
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
                # Version 1 also stored requests, of which the entry itself tells.
                if event["type"] != "recompute_requested":
                    HANDLERS[event["type"]](network, event)
            network.control.load(entry.get("control", {}))
            records.update(entry["records"])
            network.revision, network.event_count = entry["revision"], entry["event_count"]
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
    return network, DurableJournal(sizes, entry["recompute_requested"])


def _encode(network: Network, requested: bool, content: _Content) -> bytes:
    fragment = orjson.Fragment
    body = orjson.dumps(
        {
            "network": network.name,
            "checkpoint": content.is_checkpoint,
            "revision": network.revision,
            "event_count": network.event_count,
            "recompute_requested": requested,
            "events": content.events,
            "records": {key: value and fragment(value) for key, value in content.records},
            "control": content.control,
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
