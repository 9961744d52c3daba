"""Making the topics ready for a session, and what the owners in that session share."""

from contextlib import suppress
from dataclasses import dataclass

import structlog
from aiokafka import errors
from aiokafka.admin import NewPartitions

from castplan.client.kafka.connections import CONNECT_SECONDS, Clients, UnavailableError, deadline
from castplan.client.kafka.reader import open_reader
from castplan.client.kafka.topics import Topics
from castplan.daemon.kafka.group import Group
from castplan.daemon.kafka.identity import check_cluster
from castplan.daemon.kafka.layout import Layout
from castplan.daemon.kafka.restore import read_any_commit
from castplan.daemon.kafka.settings import KafkaSettings
from castplan.errors import FatalError

log = structlog.get_logger()


class TopicReplacedError(UnavailableError):
    """A topic was deleted, and perhaps made again, so the session must start again."""


@dataclass(frozen=True)
class Cluster:
    settings: KafkaSettings
    clients: Clients
    topics: Topics
    group: Group
    layout: Layout
    id: str | None
    topic_ids: dict[str, str | None]
    """As they were when the topics were checked."""

    async def refresh(self, seconds: float = CONNECT_SECONDS) -> None:
        """Count partitions again, and make sure that these are still the same topics."""
        async with deadline(seconds, "listing partitions"):
            missing = await self.topics.refresh(self.settings.topics)
        check_cluster(self.id, self.topics.cluster_id)
        for name, topic_id in self.topic_ids.items():
            if name in missing or self.topics.ids[name] != topic_id:
                raise TopicReplacedError(f"topic {name} was deleted")


async def prepare(
    settings: KafkaSettings, clients: Clients, topics: Topics, cluster_id: str | None
) -> Cluster:
    """`cluster_id` is that of this process's last session, if it had one."""
    plan_topic = settings.assignments_topic
    async with deadline(CONNECT_SECONDS, "listing partitions"):
        await topics.refresh(settings.topics)
    check_cluster(cluster_id, topics.cluster_id)
    await topics.create(settings.topics)
    topic_ids = dict(topics.ids)
    others = [name for name in settings.topics if name != plan_topic]
    await topics.amend(others)
    await topics.check(others)

    async with open_reader(clients) as reader:
        stored = await read_any_commit(reader, topics, settings.state_topic)
    check_cluster(stored.identity.cluster_id if stored else None, topics.cluster_id)

    # If it was deleted, any consumer may have had the broker make it again, with default settings.
    last_used = stored and stored.identity.plan_topic
    is_ours = bool(last_used and last_used.name == plan_topic)
    await topics.amend([plan_topic], known_as_ours=is_ours)
    await topics.check([plan_topic])
    if stored and is_ours and settings.kafka_create_topics:
        await _add_partitions(topics, plan_topic, stored.layout.assignment_partitions)
    await topics.warn_of_risks(settings.topics)

    layout = _checked_layout(settings, topics.partitions, stored.layout if stored else None)
    group = Group(settings, clients, topics)
    return Cluster(settings, clients, topics, group, layout, topics.cluster_id, topic_ids)


async def _add_partitions(topics: Topics, name: str, needed: int) -> None:
    if topics.partitions[name] < needed:
        async with deadline(CONNECT_SECONDS, "adding partitions"):
            with suppress(errors.TopicAuthorizationFailedError, errors.PolicyViolationError):
                await topics.admin.create_partitions({name: NewPartitions(needed)})
                raise UnavailableError(f"waiting for the new partitions of {name}")


def _checked_layout(
    settings: KafkaSettings, counts: dict[str, int], stored: Layout | None
) -> Layout:
    shards = counts[settings.state_topic]
    layout = stored or Layout(
        shards=shards, assignment_partitions=min(shards, counts[settings.assignments_topic])
    )
    needed = {
        settings.state_topic: layout.shards,
        settings.forwarded_topic: layout.shards,
        settings.assignments_topic: layout.assignment_partitions,
    }
    for topic, count in needed.items():
        if counts[topic] < count:
            raise FatalError(
                f"topic {topic} has {counts[topic]} partitions and needs {count}; add the rest"
            )
    if {shards, settings.kafka_partitions or shards} != {layout.shards}:
        log.warning(
            "the number of shards is fixed",
            shards=layout.shards,
            advice="to change it, dump the networks and send them to new topics",
        )
    return layout
