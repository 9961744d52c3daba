"""The settings that castplan wants on its topics, and what it makes of those it finds. No I/O."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from castplan.client.kafka.settings import KafkaClientSettings
from castplan.errors import FatalError
from castplan.handlers.limits import EVENT_BYTES, MIB, RECORD_BYTES

POLICY, MESSAGE_BYTES = "cleanup.policy", "max.message.bytes"
LEAST_MESSAGE_BYTES = 16 << 10

_KEY_AND_HEADERS = 16 << 10
_MANAGED_MESSAGE_BYTES = 8 * MIB
"""The cap that managed services commonly put on `max.message.bytes`."""
_SEGMENT_BYTES = 64 * MIB  # the newest segment is never compacted
_HOUR_MS = 3_600_000

_KEEP_UNTIL_PURGED = {"retention.ms": "-1", "retention.bytes": "-1"}
_FOR_LAGGING_READERS = {
    # How long a reader may lag and still see each deletion, and each record.
    "delete.retention.ms": str(7 * 24 * _HOUR_MS),
    "min.compaction.lag.ms": str(_HOUR_MS),
}


class Config(NamedTuple):
    values: Mapping[str, str]
    own: set[str]
    """The settings that are set on the topic, and not taken from the broker."""


def wanted(settings: KafkaClientSettings, topic: str) -> dict[str, str]:
    is_plan = topic == settings.assignments_topic
    largest = RECORD_BYTES if is_plan else EVENT_BYTES
    config = {POLICY: "delete", MESSAGE_BYTES: str(largest + _KEY_AND_HEADERS)}
    if is_plan or topic == settings.state_topic:
        config |= {POLICY: "compact", "segment.bytes": str(_SEGMENT_BYTES)}
    if is_plan:
        config |= _FOR_LAGGING_READERS
    if topic == settings.forwarded_topic:
        config |= _KEEP_UNTIL_PURGED
    return config


def choices(name: str, value: str) -> list[str]:
    """The values to try, in order, where a cluster's policy may refuse some."""
    return [value, str(_MANAGED_MESSAGE_BYTES)] if name == MESSAGE_BYTES else [value]


def amendments(settings: KafkaClientSettings, topic: str, config: Config) -> dict[str, str]:
    """What an existing topic lacks. An operator's own tuning of compaction is respected."""
    values = config.values
    if topic == settings.forwarded_topic:
        return {name: v for name, v in _KEEP_UNTIL_PURGED.items() if int(values.get(name, -1)) >= 0}
    is_tuned = config.own & {*_FOR_LAGGING_READERS, "max.compaction.lag.ms"}
    if topic == settings.assignments_topic and not is_tuned:
        return {n: v for n, v in _FOR_LAGGING_READERS.items() if int(values.get(n, v)) < int(v)}
    return {}


def check(settings: KafkaClientSettings, topic: str, config: Config) -> None:
    needed = wanted(settings, topic)[POLICY]
    policy = set(config.values[POLICY].replace(",", " ").split())
    if policy - {needed} or (needed == "compact" and not policy):
        raise FatalError(
            f"topic {topic} has {POLICY}={','.join(sorted(policy))}, so Kafka would drop records "
            f"that are still needed. Set {POLICY}={needed} on it, or name another topic"
        )
    if int(config.values[MESSAGE_BYTES]) < LEAST_MESSAGE_BYTES:
        raise FatalError(
            f"topic {topic} has {MESSAGE_BYTES}={config.values[MESSAGE_BYTES]}; "
            f"raise it to at least {LEAST_MESSAGE_BYTES}"
        )


def risks(config: Config, replicas: int) -> Iterator[str]:
    """Why the loss of one broker could lose what the topic has acknowledged."""
    if min(replicas, int(config.values.get("min.insync.replicas", 1))) < 2:
        yield "a write counts once one broker has it; use 3 replicas and min.insync.replicas=2"
    if config.values.get("unclean.leader.election.enable") == "true":
        yield "a replica that lags may become leader; set unclean.leader.election.enable=false"


def as_text(config: Mapping[str, str]) -> str:
    return " ".join(f"{name}={value}" for name, value in config.items())
