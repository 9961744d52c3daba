"""The identity of the cluster and of its topics. A topic that is made again gets a new id."""

import asyncio
import random
from contextlib import suppress
from types import SimpleNamespace
from typing import Any, NamedTuple

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient

from castplan.client.kafka.connections import UnavailableError
from castplan.client.kafka.protocol import TopicIdsRequest

_BROKERS_ASKED = 3


class TopicInfo(NamedTuple):
    id: str | None
    """None on brokers older than Kafka 2.8."""
    partitions: int
    replicas: int


class Metadata(NamedTuple):
    cluster_id: str | None
    topics: dict[str, TopicInfo]
    """Those that exist."""


async def describe(admin: AIOKafkaAdminClient, topics: list[str]) -> Metadata:
    """Also tells `admin` of the current brokers, and of the leaders of these topics."""
    try:
        reply = await _ask_any(admin, topics)
    except UnavailableError:
        # A connection that was cut says nothing about the broker, until a new one fails too.
        reply = await _ask_any(admin, topics)
    ids = {}
    if reply.API_VERSION >= 10:
        ids = {topic: topic_id for _, topic, topic_id, *_ in reply.topics}
        reply = _as_version_4(reply)
    admin._client.cluster.update_metadata(reply)
    found = {}
    for code, topic, _, partitions in reply.topics:
        if not code:
            replicas = min((len(nodes) for _, _, _, nodes, _ in partitions), default=0)
            found[topic] = TopicInfo(ids.get(topic), len(partitions), replicas)
        elif code != errors.UnknownTopicOrPartitionError.errno:
            raise errors.for_code(code)(topic)
    return Metadata(reply.cluster_id, found)


def _as_version_4(reply: Any) -> SimpleNamespace:
    return SimpleNamespace(
        API_VERSION=4,
        cluster_id=reply.cluster_id,
        controller_id=reply.controller_id,
        brokers=[broker[:4] for broker in reply.brokers],
        topics=[
            (code, topic, is_internal, [(*each[:3], *each[4:6]) for each in partitions])
            for code, topic, _, is_internal, partitions, *_ in reply.topics
        ],
    )


async def _ask_any(admin: AIOKafkaAdminClient, topics: list[str]) -> Any:
    """The first answer of a few brokers: one that is down does not cut us off."""
    brokers = list(admin._client.cluster.brokers())
    asking = [
        asyncio.create_task(admin._send_request(TopicIdsRequest(topics), broker.nodeId))
        for broker in random.sample(brokers, min(_BROKERS_ASKED, len(brokers)))
    ]
    try:
        for answer in asyncio.as_completed(asking):
            with suppress(errors.KafkaError):
                return await answer
        raise UnavailableError("no broker answers")
    finally:
        for task in asking:
            task.cancel()
        await asyncio.gather(*asking, return_exceptions=True)
