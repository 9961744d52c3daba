"""Which shard owns a network, and which partitions a shard reads and writes.

The layout is stored with the state and never changes, whatever happens to partition counts later.
"""

from collections.abc import Mapping

from aiokafka import TopicPartition
from pydantic import BaseModel, ConfigDict, PositiveInt

from castplan.client.kafka.settings import KafkaClientSettings


class Layout(BaseModel):
    model_config = ConfigDict(frozen=True)

    shards: PositiveInt
    assignment_partitions: PositiveInt

    def sources(
        self, shard: int, settings: KafkaClientSettings, partitions: Mapping[str, int]
    ) -> list[TopicPartition]:
        """What a shard reads: its share of each events topic, and what others forward to it."""
        sources = [
            TopicPartition(topic, number)
            for topic in settings.events_topic
            for number in range(shard, partitions[topic], self.shards)
        ]
        if self.shards > 1:
            sources.append(TopicPartition(settings.forwarded_topic, shard))
        return sources

    def plan_partition(self, shard: int, settings: KafkaClientSettings) -> TopicPartition:
        return TopicPartition(settings.assignments_topic, shard % self.assignment_partitions)
