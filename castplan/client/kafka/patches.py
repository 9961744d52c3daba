"""Changes to the behaviour of aiokafka 0.14. Those to reading are in `record_batches`."""

import asyncio
import math
import time
from collections.abc import Awaitable
from typing import Any

from aiokafka import AIOKafkaProducer, conn, errors
from aiokafka.consumer import fetcher
from aiokafka.protocol import transaction
from aiokafka.protocol.admin import SaslAuthenticateRequest
from aiokafka.protocol.metadata import MetadataRequest

from castplan.client.kafka import record_batches
from castplan.errors import FatalError

_SESSION_SHARE = 0.5
"""A connection takes no new request after this share of its SASL session."""

_SENT_ONCE = (
    # A late copy would commit whatever the next transaction has written so far.
    transaction.EndTxnRequest,
    # A late copy would begin a transaction that nobody ends, or put old offsets in the next.
    transaction.AddPartitionsToTxnRequest,
    transaction.AddOffsetsToTxnRequest,
    transaction.TxnOffsetCommitRequest,
)
"""Of a producer's other requests, the broker drops a second Produce by its sequence number, and a
late InitProducerId fences us, which only costs a restore. The rest change nothing."""


class UnansweredError(Exception):
    """A request may still reach the broker. Not a `KafkaError`, which aiokafka would retry."""


class ClientId(str):
    """Marks the connections of our own clients, among any others in the process."""


def apply() -> None:
    fetcher.MemoryRecords = record_batches.Batches
    fetcher.PartitionRecords = record_batches.PartitionRecords
    conn.AIOKafkaConnection = _Connection


def never_resend_transaction_requests(producer: AIOKafkaProducer) -> None:
    """End the producer instead. The next one raises the epoch, so a late copy is refused."""
    send = producer.client.send

    async def send_once(node: int, request: Any, **options: Any) -> Any:
        try:
            reply = await send(node, request, **options)
        except errors.KafkaError as error:
            if isinstance(request, _SENT_ONCE) and not isinstance(error, errors.NodeNotReadyError):
                name = type(request).__name__.removesuffix("Request")
                raise UnansweredError(f"Kafka did not answer {name}: {error}") from None
            raise
        if isinstance(request, transaction.TxnOffsetCommitRequest):
            _name_unreadable_topic(reply)
        return reply

    producer.client.send = send_once


def _name_unreadable_topic(reply: Any) -> None:
    """aiokafka would drop the topic's name."""
    for topic, partitions in reply.errors:
        if any(code == errors.TopicAuthorizationFailedError.errno for _, code in partitions):
            raise FatalError(f"cannot use Kafka: this user has no Read right on topic {topic}")


class _Connection(conn.AIOKafkaConnection):  # type: ignore[misc]
    """Never has the broker create a topic, and is replaced before its SASL session ends.

    aiokafka cannot log in again, and a broker cuts an expired connection at its next request.
    """

    _replace_at = math.inf

    def send(self, request: Any, expect_response: bool = True) -> Awaitable[Any]:
        if isinstance(request, MetadataRequest) and isinstance(self._client_id, ClientId):
            request._allow_auto_topic_creation = False
        reply: Awaitable[Any] = super().send(request, expect_response)
        return self._note_login(reply) if isinstance(request, SaslAuthenticateRequest) else reply

    async def _note_login(self, pending: Awaitable[Any]) -> Any:
        sent = time.monotonic()
        reply = await pending
        if self._sasl_mechanism == "OAUTHBEARER" and reply.sasl_auth_bytes:
            # This is how a broker refuses a token (RFC 7628); aiokafka takes it for success.
            cause = reply.sasl_auth_bytes[:200].decode(errors="replace")
            raise errors.SaslAuthenticationFailed(f"the broker refuses the token: {cause}")
        if lifetime_ms := getattr(reply, "session_lifetime_ms", 0):
            self._replace_at = sent + _SESSION_SHARE * lifetime_ms / 1000
        return reply

    def connected(self) -> bool:
        """A client asks before each request, and after a no it forgets this connection."""
        if not super().connected():
            return False
        if time.monotonic() < self._replace_at or self._loop.is_closed():
            return True
        unanswered = [future for _, _, future in self._requests]
        answered = asyncio.gather(*unanswered, return_exceptions=True)
        answered.add_done_callback(lambda _: self.close())
        return False
