"""One transaction: plan records, state, rejected events, forwarded events and offsets."""

from collections.abc import Mapping, Sequence

from aiokafka import TopicPartition

from castplan.client.kafka.writer import BATCH_BYTES, Message
from castplan.daemon.kafka.intake import KafkaBatch
from castplan.daemon.kafka.ledger import Ledger
from castplan.daemon.kafka.settings import KafkaSettings
from castplan.daemon.kafka.transactions import Writer
from castplan.daemon.service.batch import Batch, Rejection
from castplan.handlers.engine import Revision

_MOST_CAUSE_BYTES = 4096
_MOST_KEY_BYTES = 4096


class KafkaStore:
    def __init__(
        self,
        settings: KafkaSettings,
        shard: int,
        writer: Writer,
        ledger: Ledger,
        limits: Mapping[str, int],
        partitions: Mapping[str, int],
    ) -> None:
        self.max_record_bytes: int | None = limits[settings.assignments_topic]
        self.committed: dict[TopicPartition, int] = {}
        """How far each source has been read."""
        self._writer = writer
        self._ledger = ledger
        self._chunk_bytes = min(BATCH_BYTES, limits[settings.state_topic])
        self._rejected_bytes = limits[settings.rejected_topic]
        self._forwarded_topic = settings.forwarded_topic
        self._state = TopicPartition(settings.state_topic, shard)
        self._assignments = TopicPartition(
            settings.assignments_topic, shard % ledger.layout.assignment_partitions
        )
        self._rejected = TopicPartition(
            settings.rejected_topic, shard % partitions[settings.rejected_topic]
        )

    async def commit(
        self, revisions: Sequence[Revision], rejections: Sequence[Rejection], batch: Batch
    ) -> None:
        if not isinstance(batch, KafkaBatch):
            batch = KafkaBatch(forwarded_topic=self._forwarded_topic)
        outbox = {
            self._assignments: [
                Message(key.encode(), value)
                for revision in revisions
                for key, value in revision.records
            ],
            self._state: self._ledger.write(revisions, batch.positions, self._chunk_bytes),
            self._rejected: [self._report(rejection, batch) for rejection in rejections],
        }
        for shard, forwards in batch.forwards.items():
            outbox[TopicPartition(self._forwarded_topic, shard)] = forwards
        ends = await self._writer.commit(outbox, batch.positions)
        self._ledger.end = ends[self._state]
        self.committed |= batch.positions

    def _report(self, rejection: Rejection, batch: KafkaBatch) -> Message:
        """The original key and value, cut short if they would not fit; the rest in headers."""
        original, origin = batch.messages[rejection.index], batch.origin(rejection.index)
        cause = rejection.cause.encode(errors="backslashreplace")[:_MOST_CAUSE_BYTES]
        headers = [
            ("castplan.error", cause.decode(errors="ignore").encode()),
            ("castplan.topic", origin.topic.encode()[:256]),
            ("castplan.partition", b"%d" % origin.partition),
            ("castplan.offset", b"%d" % origin.offset),
        ]
        report = Message(original.key, original.value, headers)
        if report.size <= self._rejected_bytes:
            return report
        headers.append(("castplan.truncated", b"%d" % len(original.value or b"")))
        key = original.key and original.key[:_MOST_KEY_BYTES]
        room = self._rejected_bytes - Message(key, None, headers).size
        return Message(key, original.value and original.value[:room], headers)
