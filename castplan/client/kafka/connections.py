"""Opening and closing aiokafka's clients. Its private parts are used in this folder only.

A client is never repaired: after a failure it is closed, which takes bounded time, and replaced.
"""

import asyncio
import logging
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.protocol.metadata import MetadataRequest

from castplan.client.kafka import patches
from castplan.client.kafka.oauth import CredentialsRefusedError, TokenProvider
from castplan.client.kafka.settings import KafkaClientSettings
from castplan.errors import FatalError, UsageError

CONNECT_SECONDS = 15
CLOSE_SECONDS = 2

_ACCESS = "check the access rights of this user"
_REFUSALS = {
    errors.ClusterAuthorizationFailedError: _ACCESS,
    errors.GroupAuthorizationFailedError: _ACCESS,
    errors.TopicAuthorizationFailedError: _ACCESS,
    errors.TransactionalIdAuthorizationFailed: _ACCESS,
    errors.SaslAuthenticationFailed: "check the login",
    CredentialsRefusedError: "check the --kafka-oauth settings",
    errors.UnsupportedSaslMechanismError: "choose another --kafka-sasl-mechanism",
    errors.InconsistentGroupProtocolError: "another program uses this --kafka-group",
    errors.InvalidSessionTimeoutError: "--kafka-session-timeout is outside the broker's limits",
    errors.InvalidTransactionTimeout: "--kafka-commit-timeout is above the broker's limit",
    ssl.SSLCertVerificationError: "check --kafka-ca-file and the broker's host name",
}


class UnavailableError(Exception):
    """Kafka cannot be used just now. The daemon tries again; other commands give up."""


FAILURES = (UnavailableError, patches.UnansweredError, errors.KafkaError, OSError)


def unwrapped(error: BaseException) -> BaseException:
    """aiokafka wraps whatever ends its background tasks in a plain "Unexpected error"."""
    return error.__cause__ if type(error) is errors.KafkaError and error.__cause__ else error


def explain(error: BaseException) -> str:
    """The cause in words. Raises `FatalError` for a refusal, which trying again cannot mend."""
    error = unwrapped(error)
    cause = str(error) or type(error).__name__
    if advice := _REFUSALS.get(type(error)):
        raise FatalError(f"cannot use Kafka: {cause}; {advice}") from error
    return cause


@contextmanager
def failing_loudly() -> Iterator[None]:
    try:
        yield
    except FAILURES as error:
        raise FatalError(explain(error)) from error


@asynccontextmanager
async def deadline(seconds: float, step: str) -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(seconds):
            yield
    except TimeoutError:
        raise UnavailableError(f"Kafka did not answer within {seconds:g} s: {step}") from None


class Clients:
    """Makes clients that share the brokers, TLS context and login of the settings."""

    def __init__(self, settings: KafkaClientSettings) -> None:
        assert settings.kafka
        patches.apply()
        self._brokers = settings.kafka
        self._client_id = settings.kafka_client_id
        codec = settings.kafka_compression
        self._compression = None if codec == "none" else codec
        self._security = _security_options(settings)
        # aiokafka logs each retry as an error, and at DEBUG each request, passwords included.
        verbose = logging.getLogger("castplan").isEnabledFor(logging.DEBUG)
        logging.getLogger("aiokafka").setLevel(logging.WARNING if verbose else logging.CRITICAL)

    @asynccontextmanager
    async def admin(self) -> AsyncIterator[AIOKafkaAdminClient]:
        admin = AIOKafkaAdminClient(**self._options())
        try:
            await self._start(admin, "connecting")
            yield admin
        finally:
            await _finish(admin.close)

    @asynccontextmanager
    async def consumer(self, **options: Any) -> AsyncIterator[AIOKafkaConsumer]:
        consumer = AIOKafkaConsumer(**self._options(enable_auto_commit=False, **options))
        try:
            await self._start(consumer, "connecting")
            yield consumer
        finally:
            await _finish(consumer.stop)
            await _finish(consumer._client.close)

    @asynccontextmanager
    async def producer(self, **options: Any) -> AsyncIterator[AIOKafkaProducer]:
        """Sends that were not awaited are dropped at the end: flushing them could take for ever."""
        options = {"enable_idempotence": True, "compression_type": self._compression} | options
        producer = AIOKafkaProducer(**self._options(**options))
        patches.never_resend_transaction_requests(producer)
        try:
            hint = "transactions need as many brokers as transaction.state.log.replication.factor"
            await self._start(producer, f"starting a producer ({hint})")
            yield producer
        finally:
            producer._closed = True
            if sender := producer._sender.sender_task:
                sender.cancel()
            await _finish(producer.client.close)
            # The sender's tasks would wait for ever for metadata from the closed client.
            producer.client.force_metadata_update()
            producer.client._md_update_fut.cancel()

    def _options(self, client_id: str | None = None, **options: Any) -> dict[str, Any]:
        name = patches.ClientId(client_id or self._client_id)
        return {"bootstrap_servers": self._brokers, "client_id": name} | self._security | options

    async def _start(self, client: Any, step: str) -> None:
        async with deadline(CONNECT_SECONDS, f"{step}, at {self._brokers}"):
            try:
                await client.start()
            except errors.KafkaConnectionError as error:
                cause = await self._find_cause() or error
                raise UnavailableError(f"cannot reach Kafka at {self._brokers}: {cause}") from None

    async def _find_cause(self) -> str | None:
        """aiokafka only logs why it could not connect, so connect once more to learn it."""
        host, port, _ = collect_hosts(self._brokers)[0]
        try:
            connection = await create_conn(host, port, client_id=self._client_id, **self._security)
            try:
                await connection.send(MetadataRequest([]))
            finally:
                connection.close()
        except (errors.KafkaConnectionError, ssl.SSLError, ConnectionResetError) as error:
            return f"{explain(error)}; do the TLS and SASL settings match the broker's listener?"
        except FAILURES as error:
            return explain(error)
        return None


def generation_of(consumer: AIOKafkaConsumer) -> int:
    return int(consumer._coordinator.generation)


async def _finish(close: Callable[[], Awaitable[None]]) -> None:
    """In a task of its own, as closing may hang or leak a `CancelledError`."""

    async def quietly() -> None:
        with suppress(Exception):
            await close()

    task = asyncio.create_task(quietly())
    await asyncio.wait([task], timeout=CLOSE_SECONDS)
    task.cancel()


def _security_options(settings: KafkaClientSettings) -> dict[str, Any]:
    uses_tls = settings.kafka_tls or settings.kafka_ca_file or settings.kafka_cert_file
    options: dict[str, Any] = {"security_protocol": "SSL" if uses_tls else "PLAINTEXT"}
    if uses_tls:
        options["ssl_context"] = _tls_context(settings)
    if mechanism := settings.kafka_sasl_mechanism:
        options["security_protocol"] = "SASL_" + options["security_protocol"]
        options["sasl_mechanism"] = mechanism
    if settings.kafka_password:
        options["sasl_plain_username"] = settings.kafka_username
        options["sasl_plain_password"] = settings.kafka_password.get_secret_value()
    if mechanism == "OAUTHBEARER":
        options["sasl_oauth_token_provider"] = TokenProvider(settings)
    return options


def _tls_context(settings: KafkaClientSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.kafka_ca_file)
    except OSError as error:
        raise UsageError(f"--kafka-ca-file {settings.kafka_ca_file}: {error}") from None
    if settings.kafka_cert_file:
        # With no password at all, OpenSSL would ask for one on the terminal.
        secret = settings.kafka_key_password
        password = secret.get_secret_value() if secret else ""
        try:
            context.load_cert_chain(settings.kafka_cert_file, settings.kafka_key_file, password)
        except OSError as error:
            raise UsageError(
                f"--kafka-cert-file {settings.kafka_cert_file}: not a PEM certificate, or its key "
                f"or the key's password is missing or wrong: {error}"
            ) from None
    return context
