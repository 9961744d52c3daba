"""Record batches that a broker serves and aiokafka 0.14 would never get past.

- An empty control batch, which the log cleaner leaves in compacted topics.
- A batch with a header whose name is not UTF-8, which any librdkafka producer can write.
- A compressed batch that expands beyond the memory there is.
"""

import mmap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cramjam
from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.consumer import fetcher
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord
from aiokafka.record.default_records import DefaultRecordBatch, _DefaultRecordBatchPy
from aiokafka.record.memory_records import _MemoryRecordsPy

MOST_EXPANDED_BYTES = 64 << 20
"""Of one batch. Twice the largest plan record, and far above any producer's batch size."""
_EXPANDED_BYTES_PER_FETCH = 16 << 20
"""Batches that follow this much are fetched again, so that one poll holds little memory."""

_HEADER_BYTES = _DefaultRecordBatchPy.HEADER_STRUCT.size
_CODEC_BYTE = _DefaultRecordBatchPy.ATTRIBUTES_OFFSET + 1
_CODECS = {1: "gzip", 2: "snappy", 3: "lz4", 4: "zstd"}
_SNAPPY_JAVA_MAGIC, _SNAPPY_JAVA_HEADER_BYTES = b"\x82SNAPPY\0", 16


@dataclass
class UnreadableBatch(ConsumerRecord):  # type: ignore[misc]
    """Stands for all messages of a batch, at the last one's offset, with no key and no value."""

    first_offset: int
    cause: str


@dataclass
class _Refusal:
    first_offset: int
    offset: int
    cause: str


class PartitionRecords(fetcher.PartitionRecords):  # type: ignore[misc]
    def _contains_abort_marker(self, batch: Iterator[Any]) -> bool:
        return any(ControlRecord.parse(record.key) == ABORT_MARKER for record in batch)

    def _consumer_record(
        self,
        source: TopicPartition,
        record: Any,
        convert: Any = fetcher.PartitionRecords._consumer_record,
    ) -> ConsumerRecord:
        if type(record) is not _Refusal:
            return convert(self, source, record)
        empty = (-1, 0, None, None, None, -1, -1, ())
        return UnreadableBatch(*source, record.offset, *empty, record.first_offset, record.cause)


class Batches(_MemoryRecordsPy):  # type: ignore[misc]
    """The batches of one partition in the answer to one fetch."""

    expanded_bytes = 0

    def has_next(self) -> bool:
        return self._next_slice is not None and self.expanded_bytes < _EXPANDED_BYTES_PER_FETCH

    def next_batch(self) -> Any:
        data, batch = self._next_slice, super().next_batch()
        return _Batch(batch, data, self) if isinstance(batch, DefaultRecordBatch) else batch


class _Batch:
    def __init__(self, parsed: Any, data: memoryview, fetched: Batches) -> None:
        self._parsed, self._data, self._fetched = parsed, data, fetched
        self.base_offset, self.next_offset = parsed.base_offset, parsed.next_offset
        self.producer_id, self.is_transactional = parsed.producer_id, parsed.is_transactional
        self.is_control_batch, self.validate_crc = parsed.is_control_batch, parsed.validate_crc

    def __iter__(self) -> Iterator[Any]:
        parsed, data = self._parsed, self._data
        if codec := _CODECS.get(parsed.compression_type):
            try:
                data = memoryview(_decompressed(codec, data))
            except ValueError as error:
                self._fetched.expanded_bytes += MOST_EXPANDED_BYTES
                yield _Refusal(self.base_offset, self.next_offset - 1, str(error))
                return
            self._fetched.expanded_bytes += len(data)
            parsed = DefaultRecordBatch(data)
        try:
            yield from parsed
        except UnicodeDecodeError:
            # aiokafka passes over the offsets that it has handed out already.
            yield from _LenientBatch(data)


def _decompressed(codec: str, batch: memoryview) -> bytes:
    """The same batch without compression. Its length and checksum are not read again."""
    header, payload = bytearray(batch[:_HEADER_BYTES]), batch[_HEADER_BYTES:]
    header[_CODEC_BYTE] &= ~_DefaultRecordBatchPy.CODEC_MASK
    expand = _snappy_into if codec == "snappy" else getattr(cramjam, codec).decompress_into
    # Pages that are never written take no memory.
    with mmap.mmap(-1, MOST_EXPANDED_BYTES) as pages, memoryview(pages) as room:
        try:
            return b"".join((header, room[: expand(payload, room)]))
        except (cramjam.DecompressionError, OverflowError) as error:
            # cramjam has one error for a full buffer and for damaged input.
            if isinstance(error, OverflowError) or "write whole buffer" in str(error):
                cause = f"expands to more than {MOST_EXPANDED_BYTES:,} bytes"
            else:
                cause = f"is damaged ({error})"
    raise ValueError(f"the {codec} batch {cause}")


def _snappy_into(payload: memoryview, room: memoryview) -> int:
    size = 0
    for block in _snappy_blocks(payload):
        if size + cramjam.snappy.decompress_raw_len(block) > len(room):
            raise OverflowError
        with room[size:] as rest:
            size += cramjam.snappy.decompress_raw_into(block, rest)
    return size


def _snappy_blocks(payload: memoryview) -> Iterator[memoryview]:
    """Java writes a header and then blocks, each after its length; librdkafka writes one block."""
    if payload[: len(_SNAPPY_JAVA_MAGIC)] != _SNAPPY_JAVA_MAGIC:
        yield payload
        return
    rest = payload[_SNAPPY_JAVA_HEADER_BYTES:]
    while rest:
        end = 4 + int.from_bytes(rest[:4])
        yield rest[4:end]
        rest = rest[end:]


class _LenientBatch(_DefaultRecordBatchPy):  # type: ignore[misc]
    def __init__(self, data: memoryview) -> None:
        super().__init__(data)
        self._buffer = _LenientBytes(data)


class _LenientBytes(bytearray):
    """The parser decodes nothing but the names of headers, each as a slice of these bytes."""

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return _LenientBytes(found) if isinstance(index, slice) else found

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)
