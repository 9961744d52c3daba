"""Naming a slow batch's offsets while it still runs, in case it never ends."""

import asyncio
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import structlog

from castplan.daemon.kafka.batching import KafkaBatch
from castplan.daemon.kafka.offset_ranges import OffsetRange

log = structlog.get_logger()

_SLOW_SECONDS = 5.0
_MOST_NAMED = 20


@contextmanager
def logging_if_slow(batch: KafkaBatch, shard: int, stuck_after: float) -> Iterator[None]:
    """The line comes before the daemon counts as stuck, and again each time the wait doubles."""
    reporting = asyncio.create_task(_report(batch, shard, min(_SLOW_SECONDS, stuck_after / 2)))
    try:
        yield
    finally:
        reporting.cancel()


async def _report(batch: KafkaBatch, shard: int, wait: float) -> None:
    started = time.monotonic()
    while True:
        await asyncio.sleep(wait)
        wait = time.monotonic() - started
        # One change of settings can cost as much as loading its whole network.
        changes = [
            index
            for index, entry in enumerate(batch.entries)
            if entry.event and entry.event["type"] == "network_configured"
        ]
        log.warning(
            "slow batch",
            shard=shard,
            seconds=round(wait),
            events=len(batch.entries),
            offsets=_offsets(batch, range(len(batch.entries))),
            settings_changed_at=[_offsets(batch, [index]) for index in changes[:_MOST_NAMED]],
        )


def _offsets(batch: KafkaBatch, indices: Iterable[int]) -> str:
    spans: dict[tuple[str, int], tuple[int, int]] = {}
    for topic, partition, offset, _ in map(batch.origin, indices):
        first, last = spans.get((topic, partition), (offset, offset))
        spans[topic, partition] = min(first, offset), max(last, offset)
    return ",".join(str(OffsetRange(*source, *span)) for source, span in spans.items())
