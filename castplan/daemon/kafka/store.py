"""One transaction: plan records, state, rejected events, forwarded events and offsets."""

from collections.abc import Mapping, Sequence
from itertools import chain

from aiokafka import TopicPartition

from castplan.client.kafka.writer import BATCH_BYTES, Message
from castplan.daemon.kafka.batching import KafkaBatch
from castplan.daemon.kafka.settings import KafkaSettings
from castplan.daemon.kafka.state_log import StateLog
from castplan.daemon.kafka.transactions import Writer
from castplan.daemon.service.batch import Batch, Rejection
from castplan.handlers.engine import Revision
from castplan.state.records import Record

_MOST_CAUSE_BYTES = 4096
_MOST_KEY_BYTES = 4096
_MOST_HEADER_BYTES = 4096
"""What is kept of each when a report must be cut. Together they fit the smallest topic."""


class KafkaStore:
    def __init__(
        self,
        settings: KafkaSettings,
        shard: int,
        writer: Writer,
        state_log: StateLog,
        limits: Mapping[str, int],
        partitions: Mapping[str, int],
    ) -> None:
        self.max_record_bytes: int | None = limits[settings.assignments_topic]
        self.committed: dict[TopicPartition, int] = {}
        """How far each source has been read."""
        self.corrections: list[Record] = []
        """Records of the stored plan that the assignments topic lacks, for the next commit."""
        self._writer = writer
        self._state_log = state_log
        self._chunk_bytes = min(BATCH_BYTES, limits[settings.state_topic])
        self._rejected_bytes = limits[settings.rejected_topic]
        self._forwarded_topic = settings.forwarded_topic
        self._state = TopicPartition(settings.state_topic, shard)
        self._assignments = state_log.layout.plan_partition(shard, settings)
        self._rejected = TopicPartition(
            settings.rejected_topic, shard % partitions[settings.rejected_topic]
        )

    async def commit(
        self, revisions: Sequence[Revision], rejections: Sequence[Rejection], batch: Batch
    ) -> None:
        if not isinstance(batch, KafkaBatch):
            batch = KafkaBatch(forwarded_topic=self._forwarded_topic)
        records = chain(self.corrections, *(revision.records for revision in revisions))
        outbox = {
            self._assignments: [Message(key.encode(), value) for key, value in records],
            self._state: self._state_log.write(revisions, batch.positions, self._chunk_bytes),
            self._rejected: [self._report(rejection, batch) for rejection in rejections],
        }
        for shard, forwards in batch.forwards.items():
            outbox[TopicPartition(self._forwarded_topic, shard)] = forwards
        await self._writer.commit(outbox, batch.positions)
        self._state_log.end = self._writer.ends[self._state]
        self.corrections = []
        self.committed |= batch.positions

    def _report(self, rejection: Rejection, batch: KafkaBatch) -> Message:
        """The original message, cut short if it would not fit, with headers that say why."""
        original, origin = batch.messages[rejection.index], batch.origin(rejection.index)
        cause = rejection.cause.encode(errors="backslashreplace")[:_MOST_CAUSE_BYTES]
        headers = [
            ("castplan.error", cause.decode(errors="ignore").encode()),
            ("castplan.topic", origin.topic.encode()[:256]),
            ("castplan.partition", b"%d" % origin.partition),
            ("castplan.offset", b"%d" % origin.offset),
        ]
        # An event that was rejected before, or forwarded, has headers of ours already.
        theirs = [header for header in original.headers if not header[0].startswith("castplan.")]
        report = Message(original.key, original.value, theirs + headers)
        if report.size <= self._rejected_bytes:
            return report
        headers.append(("castplan.truncated", b"%d" % len(original.value or b"")))
        if Message(None, None, theirs).size <= _MOST_HEADER_BYTES:
            headers = theirs + headers
        key = original.key and original.key[:_MOST_KEY_BYTES]
        room = self._rejected_bytes - Message(key, None, headers).size
        return Message(key, original.value and original.value[:room], headers)
