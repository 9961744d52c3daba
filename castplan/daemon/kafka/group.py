"""The consumer group, which shares out the partitions of the state topic: one for each shard.

The group only says who should own a shard. Fencing is what keeps two from writing, so a daemon
keeps the shards it has through a rebalance and gives up only those that it loses.
"""

import asyncio
import uuid
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Future
from contextlib import asynccontextmanager

import structlog
from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment
from aiokafka.errors import for_code

from castplan.client.kafka.connections import CONNECT_SECONDS, Clients, deadline, generation_of
from castplan.client.kafka.topics import Topics
from castplan.client.waiting import first_of, in_thread
from castplan.daemon.kafka.settings import KafkaSettings
from castplan.daemon.service.health import Health

log = structlog.get_logger()

_POLL_MS = 1000


class _Listener(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, consumer: AIOKafkaConsumer, assign: Callable[[set[int]], object]) -> None:
        self._consumer = consumer
        self._assign = assign

    def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        """Work goes on until the new assignment is known."""

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        self._consumer.pause(*assigned)
        # So that the claim of a daemon back from a pause loses to that of the one that took over.
        StickyPartitionAssignor.on_generation_assignment(generation_of(self._consumer))
        self._assign({source.partition for source in assigned})


class Group:
    def __init__(self, settings: KafkaSettings, clients: Clients, topics: Topics) -> None:
        self._settings = settings
        self._clients = clients
        self._topics = topics
        self._client_id = f"{settings.kafka_client_id}-{uuid.uuid4().hex[:12]}"

    async def run(
        self, assign: Callable[[set[int]], None], health: Health, stuck_after: float
    ) -> None:
        """Stay a member until cancelled, and call `assign` after each rebalance.

        Heartbeats come from a thread. Otherwise an event that takes longer than the session
        time-out would cost each daemon in turn the shard, and never be committed. A daemon
        that is stuck leaves the group, so that another takes over, and joins again if it recovers.
        """
        main = asyncio.get_running_loop()
        leave: Future[None] = Future()
        leave.set_running_or_notify_cancel()

        async def stuck_steps() -> list[str]:
            return health.stuck

        async def ask_main_loop() -> list[str]:
            return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(stuck_steps(), main))

        def tell_main_loop(shards: set[int]) -> None:
            main.call_soon_threadsafe(assign, shards)

        async def keep_membership() -> None:
            while True:
                async with self._member(tell_main_loop, stuck_after) as consumer:
                    # Nothing is read. A poll raises the group's errors, and the consumer leaves
                    # by itself if a main loop that is blocked holds up the next one.
                    while not (steps := await ask_main_loop()):
                        await consumer.getmany(timeout_ms=_POLL_MS)
                log.error("stuck; left the group", steps=steps)
                while await ask_main_loop():  # noqa: ASYNC110 (the other loop has no event for it)
                    await asyncio.sleep(_POLL_MS / 1000)

        async def in_its_own_loop() -> None:
            await first_of(keep_membership(), asyncio.wrap_future(leave))

        member = asyncio.create_task(in_thread(lambda: asyncio.run(in_its_own_loop())))
        try:
            await asyncio.shield(member)
        finally:
            leave.set_result(None)
            await asyncio.wait([member])

    @asynccontextmanager
    async def _member(
        self, assign: Callable[[set[int]], None], stuck_after: float
    ) -> AsyncIterator[AIOKafkaConsumer]:
        session_ms = round(1000 * self._settings.kafka_session_timeout)
        async with self._clients.consumer(
            client_id=self._client_id,
            group_id=self._settings.kafka_group,
            partition_assignment_strategy=[StickyPartitionAssignor],
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(500, session_ms // 4),
            request_timeout_ms=session_ms + 1000 * CONNECT_SECONDS,
            max_poll_interval_ms=round(1000 * stuck_after),
        ) as consumer:
            consumer.subscribe([self._settings.state_topic], listener=_Listener(consumer, assign))
            yield consumer

    async def owns(self, shard: int) -> bool:
        """Ask the coordinator: what a daemon remembers may date from before a long pause."""
        while True:
            async with deadline(CONNECT_SECONDS, "describing the consumer group"):
                admin = self._topics.admin
                (reply,) = await admin.describe_consumer_groups([self._settings.kafka_group])
            code, name, state, _, _, members, *_ = reply.groups[0]
            if code:
                raise for_code(code)(name)
            if not state.endswith("Rebalance"):
                break
            await asyncio.sleep(0.1)
        wanted = TopicPartition(self._settings.state_topic, shard)
        return any(
            wanted in ConsumerProtocolMemberAssignment.decode(assignment).partitions()
            for _, client_id, _, _, assignment in members
            if client_id == self._client_id and assignment
        )
