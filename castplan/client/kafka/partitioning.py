"""The partition of a network."""

from functools import lru_cache

from aiokafka.partitioner import murmur2


@lru_cache(maxsize=1 << 14)
def partition_of(network: str, count: int) -> int:
    """As Java's producer places the key `network`."""
    return int(murmur2(network.encode()) & 0x7FFFFFFF) % count
