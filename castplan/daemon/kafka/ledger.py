"""The format of a shard's partition of the state topic. No I/O.

- The engine's entries of a network are cut into chunks under the keys `<network>/0`, `/1`, ...
  A checkpoint starts again at 0 and deletes the keys left over, so compaction keeps only live
  chunks. A chunk's first byte says whether it ends its entry.
- Each transaction ends with the key `head`: the format version, the layout, how far each source has
  been read, and `start`, an offset before which no live chunk lies.
- Reading begins at `start`, and idle networks are written anew when it falls far behind. So the
  time to restore follows the size of the state, whether or not Kafka has compacted anything.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import orjson
from aiokafka import TopicPartition
from pydantic import BaseModel, NonNegativeInt

from castplan.client.kafka.writer import Message
from castplan.daemon.kafka.layout import Layout
from castplan.handlers.engine import Revision
from castplan.handlers.errors import StoredStateError

VERSION = 1
HEAD_KEY = b"head"
_MORE, _LAST = b"+", b"."

_HISTORY_FACTOR = 3
_HISTORY_ALLOWANCE = 1 << 20
_MESSAGE_WEIGHT = 256
"""What reading one more message costs, in bytes."""


class Head(BaseModel):
    version: int
    layout: Layout
    start: NonNegativeInt
    chunks: NonNegativeInt
    positions: list[tuple[str, NonNegativeInt, NonNegativeInt]]
    """Topic, partition and the next offset to read."""

    @classmethod
    def decode(cls, key: bytes | None, value: bytes | None) -> "Head":
        try:
            fields = orjson.loads(value or b"")
            if key == HEAD_KEY and fields["version"] == VERSION:
                return cls.model_validate(fields)
            if key == HEAD_KEY and fields["version"] > VERSION:
                raise StoredStateError(
                    f"it has format version {fields['version']}, and this castplan reads up to "
                    f"{VERSION}; upgrade castplan"
                )
        except StoredStateError:
            raise
        except (ValueError, LookupError, TypeError):
            pass
        raise StoredStateError("its last record is damaged or was not written by castplan")


@dataclass(slots=True)
class _Network:
    offset: int
    """At or before its first chunk."""
    written_before: int
    entries: list[bytes] = field(default_factory=list)
    chunks: int = 0
    weight: int = 0


class Ledger:
    """What the partition holds once the messages returned so far are committed."""

    def __init__(self, layout: Layout, end: int = 0) -> None:
        self.layout = layout
        self.end = end
        """At or before the next message to be written. The writer moves it on."""
        self.positions: dict[TopicPartition, int] = {}
        self._networks: dict[str, _Network] = {}  # oldest first
        self._written = 0
        self._live_weight = 0
        self._live_chunks = 0

    @property
    def state(self) -> dict[str, list[bytes]]:
        return {name: list(network.entries) for name, network in self._networks.items()}

    def write(
        self,
        revisions: Iterable[Revision],
        positions: Mapping[TopicPartition, int],
        chunk_bytes: int,
    ) -> list[Message]:
        """The messages of one transaction."""
        messages = []
        for revision in revisions:
            name, entry = revision.network, revision.state
            if revision.summary is None:
                messages += self._replace(name, [], chunk_bytes)
            elif entry and (entry.replaces or name not in self._networks):
                messages += self._replace(name, [entry.data], chunk_bytes)
            elif entry:
                messages += self._append(name, entry.data, chunk_bytes)
        start = self.end
        while self._networks:
            name, oldest = next(iter(self._networks.items()))
            history = self._written - oldest.written_before
            if history <= _HISTORY_FACTOR * self._live_weight + _HISTORY_ALLOWANCE:
                start = oldest.offset
                break
            messages += self._replace(name, oldest.entries, chunk_bytes)
        self.positions |= positions
        head = Head(
            version=VERSION,
            layout=self.layout,
            start=start,
            chunks=self._live_chunks,
            positions=[(*source, offset) for source, offset in self.positions.items()],
        )
        value = head.model_dump_json().encode()
        self._written += _weight(value)
        return [*messages, Message(HEAD_KEY, value)]

    def _replace(self, name: str, entries: list[bytes], chunk_bytes: int) -> list[Message]:
        old = self._networks.pop(name, None) or _Network(0, 0)
        self._live_chunks -= old.chunks
        self._live_weight -= old.weight
        messages = []
        if entries:
            self._networks[name] = _Network(self.end, self._written)
        for entry in entries:
            messages += self._append(name, entry, chunk_bytes)
        left_over = range(len(messages), old.chunks)
        self._written += len(left_over) * _weight(None)
        return messages + [Message(f"{name}/{slot}".encode(), None) for slot in left_over]

    def _append(self, name: str, entry: bytes, chunk_bytes: int) -> list[Message]:
        network = self._networks[name]
        network.entries.append(entry)
        messages = []
        for start in range(0, len(entry) or 1, chunk_bytes):
            stop = start + chunk_bytes
            value = (_MORE if stop < len(entry) else _LAST) + entry[start:stop]
            messages.append(Message(f"{name}/{network.chunks}".encode(), value))
            self._written += _weight(value)
            self._count(network, value)
        return messages

    def _count(self, network: _Network, chunk: bytes) -> None:
        network.chunks += 1
        network.weight += _weight(chunk)
        self._live_chunks += 1
        self._live_weight += _weight(chunk)

    def load(self, head: Head, scan: "Scan") -> None:
        """Take over what was read from `head.start` to the end."""
        self.positions = {TopicPartition(*source): offset for *source, offset in head.positions}
        self._written = scan.weight
        for name, (offset, written_before) in sorted(scan.starts.items(), key=lambda item: item[1]):
            network = self._networks[name] = _Network(offset, written_before)
            parts = []
            while chunk := scan.chunks.pop((name, network.chunks), None):
                self._count(network, chunk)
                parts.append(chunk[1:])
                if chunk.startswith(_LAST):
                    network.entries.append(b"".join(parts))
                    parts = []
            if parts or not network.entries:
                raise StoredStateError(f"the state of network {name!r} is cut short")
        if scan.chunks or self._live_chunks != head.chunks:
            raise StoredStateError(
                f"it should hold {head.chunks} chunks of state, and holds {self._live_chunks} "
                f"in sequence and {len(scan.chunks)} out of sequence"
            )


class Scan:
    """The latest value of each chunk's key, gathered while the partition is read."""

    def __init__(self) -> None:
        self.chunks: dict[tuple[str, int], bytes] = {}
        self.starts: dict[str, tuple[int, int]] = {}
        self.weight = 0

    def add(self, offset: int, key: bytes | None, value: bytes | None) -> None:
        weight_before = self.weight
        self.weight += _weight(value)
        if key == HEAD_KEY:
            return
        prefix, _, slot = (key or b"").rpartition(b"/")
        if not slot.isdigit() or len(slot) > 12:
            raise StoredStateError(f"the record at offset {offset} was not written by castplan")
        name, number = prefix.decode(errors="replace"), int(slot)
        if value is None:
            self.chunks.pop((name, number), None)
            if number == 0:
                self.starts.pop(name, None)
        else:
            self.chunks[name, number] = value
            if number == 0:
                self.starts[name] = (offset, weight_before)


def _weight(value: bytes | None) -> int:
    return _MESSAGE_WEIGHT + len(value or b"")
