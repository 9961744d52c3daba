"""Two kinds of batch that a broker serves and aiokafka 0.14 raises on, and would never get past.

- An empty control batch, which the log cleaner leaves in compacted topics.
- A batch with a header whose name is not UTF-8, which any librdkafka producer can write.
"""

from collections.abc import Iterator
from typing import Any

from aiokafka import ConsumerRecord
from aiokafka.consumer import fetcher
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords, _MemoryRecordsPy


def apply() -> None:
    fetcher.MemoryRecords = _Batches
    fetcher.PartitionRecords = _Records


class _Batches:
    """The compiled parser, which does not show the bytes it was given, and those bytes."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        parser = MemoryRecords(data)
        self.has_next, self.next_batch = parser.has_next, parser.next_batch
        self.size_in_bytes = parser.size_in_bytes


class _Records(fetcher.PartitionRecords):  # type: ignore[misc]
    _records: Any
    _aborted_transactions: list[tuple[int, int]]

    def _contains_abort_marker(self, batch: Iterator[Any]) -> bool:
        return any(ControlRecord.parse(record.key) == ABORT_MARKER for record in batch)

    def _unpack_records(self) -> Iterator[ConsumerRecord]:
        aborted = list(self._aborted_transactions)
        try:
            yield from super()._unpack_records()
        except UnicodeDecodeError:
            # Read the same bytes again, slowly, passing over what has been handed out.
            resume = self.next_fetch_offset
            self._records = _LenientBatches(self._records.data)
            self._aborted_transactions = aborted
            self._aborted_producers.clear()
            yield from (each for each in super()._unpack_records() if each.offset >= resume)


class _LenientBatches(_MemoryRecordsPy):  # type: ignore[misc]
    def next_batch(self) -> "_LenientBatch":
        batch = _LenientBatch(self._next_slice)
        self._cache_next()
        return batch


class _LenientBatch(_DefaultRecordBatchPy):  # type: ignore[misc]
    _buffer: bytearray

    def _maybe_uncompress(self) -> None:
        super()._maybe_uncompress()
        self._buffer = _LenientBytes(self._buffer)


class _LenientBytes(bytearray):
    """The parser decodes nothing but the names of headers, each as a slice of these bytes."""

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return _LenientBytes(found) if isinstance(index, slice) else found

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)
