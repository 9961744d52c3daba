"""Compressed batches, as they come in the answer to a fetch."""

import struct

import cramjam
import pytest
from aiokafka import TopicPartition
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from castplan.client.kafka import record_batches
from castplan.client.kafka.record_batches import Batches, PartitionRecords, UnreadableBatch

CODECS = {
    "gzip": (1, cramjam.gzip.compress),
    "snappy": (2, cramjam.snappy.compress_raw),  # as librdkafka writes it
    "lz4": (3, cramjam.lz4.compress),
    "zstd": (4, cramjam.zstd.compress),
}
HEADER = 61


def batch(first_offset, values, codec, damage=lambda payload: payload):
    builder = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, 0, 1 << 30)
    for index, value in enumerate(values):
        builder.append(index, 0, None, value, [])
    plain = builder.build()
    number, compress = CODECS[codec]
    data = plain[:HEADER] + damage(bytes(compress(plain[HEADER:])))
    struct.pack_into(">qi", data, 0, first_offset, len(data) - 12)
    data[22] |= number
    return bytes(data)


def read(data, offset=0):
    source = TopicPartition("events", 0)
    return PartitionRecords(source, Batches(data), [], offset, None, None, False, 1)


@pytest.fixture
def small_limit(monkeypatch):
    monkeypatch.setattr(record_batches, "MOST_EXPANDED_BYTES", 10_000)


@pytest.mark.parametrize("codec", CODECS)
def test_a_batch_past_the_limit_stands_for_its_offsets_and_its_neighbours_are_read(
    codec, small_limit
):
    data = (
        batch(0, [b"a", bytes(9000)], codec)
        + batch(2, [bytes(4000)] * 3, codec)
        + batch(5, [b"z"], codec)
    )
    first, second, refused, last = read(data)
    assert (first.value, second.value, last.value, last.offset) == (b"a", bytes(9000), b"z", 5)
    assert isinstance(refused, UnreadableBatch)
    assert (refused.first_offset, refused.offset) == (2, 4)
    assert refused.cause == f"the {codec} batch expands to more than 10,000 bytes"


@pytest.mark.parametrize("codec", CODECS)
def test_a_batch_that_cannot_be_expanded_is_named_as_damaged(codec):
    (refused,) = read(batch(0, [b"event"], codec, lambda payload: payload[:1] + b"\xff" * 40))
    assert "is damaged" in refused.cause


def test_one_fetch_expands_only_so_much_and_the_next_goes_on_from_there():
    data = b"".join(batch(offset, [bytes(6 << 20)], "zstd") for offset in range(10))
    records = read(data)
    assert [message.offset for message in records] == [0, 1, 2]
    assert records.next_fetch_offset == 3
