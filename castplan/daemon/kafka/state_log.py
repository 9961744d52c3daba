"""The format of a shard's partition of the state topic. No I/O.

- The engine's entries of a network are cut into chunks under the keys `<network>/0`, `/1`, ...
  A checkpoint starts again at 0 and deletes the keys left over, so compaction keeps only live
  chunks. A chunk's first byte says whether it ends its entry.
- Each transaction ends with a commit record under the key `head`: the format version, the layout,
  how far each source has been read, and `start`, an offset before which no live chunk lies.
  Version 2 adds the ids of the cluster and the topics.
- Chunks after the last commit record are from a torn transaction. They are ignored, and the next
  transaction overwrites them.
- Reading begins at `start`, and idle networks are written anew when it falls far behind. So the
  time to restore follows the size of the state, whether or not Kafka has compacted anything.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import orjson
from aiokafka import TopicPartition
from pydantic import BaseModel, NonNegativeInt

from castplan.client.kafka.writer import Message
from castplan.daemon.kafka.identity import Identity
from castplan.daemon.kafka.layout import Layout
from castplan.handlers.engine import Revision
from castplan.handlers.errors import StoredStateError

VERSION = 2
COMMIT_KEY = b"head"
_MORE, _LAST = b"+", b"."

_HISTORY_FACTOR = 3
_HISTORY_ALLOWANCE = 1 << 20
"""A restore reads at most that many times the live state, and this many bytes more."""
_MESSAGE_COST = 256
"""What reading one more message costs, in bytes."""


class NewerFormatError(StoredStateError):
    """Nothing of such a partition can be trusted to mean what it means today."""


class CommitRecord(BaseModel):
    version: int
    layout: Layout
    start: NonNegativeInt
    chunks: NonNegativeInt
    positions: list[tuple[str, NonNegativeInt, NonNegativeInt]]
    """Topic, partition and the next offset to read."""
    identity: Identity = Identity()

    @classmethod
    def decode(cls, value: bytes | None) -> "CommitRecord":
        try:
            fields = orjson.loads(value or b"")
            if 1 <= fields["version"] <= VERSION:
                return cls.model_validate(fields)
            if fields["version"] > VERSION:
                raise NewerFormatError(
                    f"it has format version {fields['version']}, and this castplan reads up to "
                    f"{VERSION}; upgrade castplan"
                )
        except StoredStateError:
            raise
        except (ValueError, LookupError, TypeError):
            pass
        raise StoredStateError("its last commit record is damaged or was not written by castplan")


@dataclass(slots=True)
class _Network:
    offset: int
    """At or before its first chunk."""
    written_before: int
    entries: list[bytes] = field(default_factory=list)
    chunks: int = 0
    cost: int = 0


class StateLog:
    """What the partition holds once the messages returned so far are committed."""

    def __init__(self, layout: Layout, end: int = 0) -> None:
        self.layout = layout
        self.end = end
        """At or before the next message to be written. The writer moves it on."""
        self.positions: dict[TopicPartition, int] = {}
        self.identity = Identity()
        self.torn: set[tuple[str, int]] = set()
        """The network and slot of each chunk that a torn transaction has changed."""
        self._networks: dict[str, _Network] = {}  # oldest first
        self._written = 0
        self._live_cost = 0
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
        messages = self._overwrite_torn(chunk_bytes)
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
            if history <= _HISTORY_FACTOR * self._live_cost + _HISTORY_ALLOWANCE:
                start = oldest.offset
                break
            messages += self._replace(name, oldest.entries, chunk_bytes)
        self.positions |= positions
        commit = CommitRecord(
            version=VERSION,
            layout=self.layout,
            start=start,
            chunks=self._live_chunks,
            positions=[(*source, offset) for source, offset in self.positions.items()],
            identity=self.identity,
        )
        value = commit.model_dump_json().encode()
        self._written += _read_cost(value)
        return [*messages, Message(COMMIT_KEY, value)]

    def _overwrite_torn(self, chunk_bytes: int) -> list[Message]:
        torn, self.torn = sorted(self.torn), set()
        messages = [Message(f"{name}/{slot}".encode(), None) for name, slot in torn]
        self._written += len(torn) * _read_cost(None)
        for name in sorted({name for name, _ in torn} & self._networks.keys()):
            messages += self._replace(name, self._networks[name].entries, chunk_bytes)
        return messages

    def _replace(self, name: str, entries: list[bytes], chunk_bytes: int) -> list[Message]:
        old = self._networks.pop(name, None) or _Network(0, 0)
        self._live_chunks -= old.chunks
        self._live_cost -= old.cost
        messages = []
        if entries:
            self._networks[name] = _Network(self.end, self._written)
        for entry in entries:
            messages += self._append(name, entry, chunk_bytes)
        left_over = range(len(messages), old.chunks)
        self._written += len(left_over) * _read_cost(None)
        return messages + [Message(f"{name}/{slot}".encode(), None) for slot in left_over]

    def _append(self, name: str, entry: bytes, chunk_bytes: int) -> list[Message]:
        network = self._networks[name]
        network.entries.append(entry)
        messages = []
        for start in range(0, len(entry) or 1, chunk_bytes):
            stop = start + chunk_bytes
            value = (_MORE if stop < len(entry) else _LAST) + entry[start:stop]
            messages.append(Message(f"{name}/{network.chunks}".encode(), value))
            self._written += _read_cost(value)
            self._count(network, 1, _read_cost(value))
        return messages

    def _count(self, network: _Network, chunks: int, cost: int) -> None:
        network.chunks += chunks
        network.cost += cost
        self._live_chunks += chunks
        self._live_cost += cost

    def load(self, commit: CommitRecord, scan: "Scan") -> None:
        """Take over what was read from `commit.start` to the end."""
        self.positions = {TopicPartition(*source): offset for *source, offset in commit.positions}
        self.identity, self.torn, self._written = commit.identity, scan.torn, scan.cost
        for name, (offset, written_before) in sorted(scan.starts.items(), key=lambda item: item[1]):
            found = scan.take(name)
            if not found.is_whole:
                raise StoredStateError(f"the state of network {name!r} is cut short")
            network = self._networks[name] = _Network(offset, written_before, found.entries)
            self._count(network, found.chunks, found.cost)
        if scan.chunks or self._live_chunks != commit.chunks:
            raise StoredStateError(
                f"it should hold {commit.chunks} chunks of state, and holds {self._live_chunks} "
                f"in sequence and {len(scan.chunks)} out of sequence"
            )


class _Found(NamedTuple):
    entries: list[bytes]
    chunks: int
    cost: int
    is_whole: bool


class Scan:
    """The latest value of each chunk's key, gathered while the partition is read."""

    def __init__(self) -> None:
        self.chunks: dict[tuple[str, int], bytes] = {}
        self.starts: dict[str, tuple[int, int]] = {}
        self.torn: set[tuple[str, int]] = set()
        self.cost = 0

    def add(self, offset: int, key: bytes | None, value: bytes | None) -> None:
        cost_before = self.cost
        self.cost += _read_cost(value)
        if key == COMMIT_KEY:
            return
        name, number = _chunk_key(offset, key)
        if value is None:
            self.chunks.pop((name, number), None)
            if number == 0:
                self.starts.pop(name, None)
        else:
            self.chunks[name, number] = value
            if number == 0:
                self.starts[name] = (offset, cost_before)

    def add_torn(self, offset: int, key: bytes | None) -> None:
        self.torn.add(_chunk_key(offset, key))

    def take(self, name: str) -> _Found:
        """Remove a network's chunks up to the first gap, and join them into entries."""
        entries, parts, count, cost = [], [], 0, 0
        while chunk := self.chunks.pop((name, count), None):
            count, cost = count + 1, cost + _read_cost(chunk)
            parts.append(chunk[1:])
            if chunk.startswith(_LAST):
                entries.append(b"".join(parts))
                parts = []
        return _Found(entries, count, cost, bool(entries) and not parts)


def _chunk_key(offset: int, key: bytes | None) -> tuple[str, int]:
    name, _, slot = (key or b"").rpartition(b"/")
    if not slot.isdigit() or len(slot) > 12:
        raise StoredStateError(f"the record at offset {offset} was not written by castplan")
    return name.decode(errors="replace"), int(slot)


def _read_cost(value: bytes | None) -> int:
    return _MESSAGE_COST + len(value or b"")
