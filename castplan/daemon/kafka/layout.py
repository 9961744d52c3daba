"""Which shard owns a network, and which partitions a shard reads and writes.

The layout is stored with the state and never changes, whatever happens to partition counts later.
"""

from collections.abc import Mapping
from functools import lru_cache

from aiokafka import TopicPartition
from aiokafka.partitioner import murmur2
from pydantic import BaseModel, ConfigDict, PositiveInt

from castplan.daemon.kafka.settings import KafkaClientSettings


@lru_cache(maxsize=1 << 14)
def partition_of(network: str, count: int) -> int:
    """As Java's producer places the key `network`."""
    return int(murmur2(network.encode()) & 0x7FFFFFFF) % count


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
