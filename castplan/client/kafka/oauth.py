"""Tokens for SASL OAUTHBEARER, from an OAuth 2 token server or from the user's own function."""

import asyncio
import base64
import inspect
import json
import pkgutil
import ssl
import threading
import time
import urllib.request
from collections.abc import Callable
from functools import partial
from http.client import HTTPException
from typing import Any, NamedTuple
from urllib.error import HTTPError
from urllib.parse import quote_plus, urlencode, urlsplit

import structlog
from aiokafka import errors
from aiokafka.abc import AbstractTokenProvider

from castplan.client.kafka.settings import KafkaClientSettings
from castplan.client.waiting import in_thread
from castplan.errors import UsageError

log = structlog.get_logger()

_REQUEST_SECONDS = 5
_MOST_REPLY_BYTES = 1 << 20
_LIFETIME_SHARE = 0.5
"""A token is renewed after this share of its life, which leaves time for a server that is down."""
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class CredentialsRefusedError(errors.KafkaError):  # type: ignore[misc]
    """The token server will not give this client a token."""


class _Token(NamedTuple):
    text: str
    seconds: float
    """How long it is valid; 0 if that is not known, and then it is used once."""


class TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """Shared by all connections of the process, on any of its event loops."""

    def __init__(self, settings: KafkaClientSettings) -> None:
        self._fetch: Callable[[], _Token]
        if settings.kafka_oauth_provider:
            self._fetch = partial(_call_provider, _import(settings.kafka_oauth_provider))
        else:
            self._fetch = partial(_ask_server, settings)
        self._extensions = dict(pair.split("=", 1) for pair in settings.kafka_oauth_extensions)
        self._lock = threading.Lock()
        self._token = _Token("", 0)
        self._fetched = 0.0

    async def token(self) -> str:
        return await in_thread(self._current)

    def extensions(self) -> dict[str, str]:
        return self._extensions

    def _current(self) -> str:
        with self._lock:
            now = time.monotonic()
            if now >= self._fetched + _LIFETIME_SHARE * self._token.seconds:
                try:
                    self._token, self._fetched = self._fetch(), now
                except OSError as error:
                    if time.monotonic() >= self._fetched + self._token.seconds:
                        raise
                    log.warning("token not renewed; the last one still holds", cause=str(error))
            return self._token.text


def _import(name: str) -> Callable[[], Any]:
    try:
        function: Callable[[], Any] = pkgutil.resolve_name(name)
    except Exception as error:
        raise UsageError(f"--kafka-oauth-provider {name}: {error}; is it on PYTHONPATH?") from None
    if not callable(function):
        raise UsageError(f"--kafka-oauth-provider {name}: it is not a function")
    return function


def _call_provider(function: Callable[[], Any]) -> _Token:
    try:
        result = function()
        result = asyncio.run(result) if inspect.iscoroutine(result) else result
    except Exception as error:
        raise OSError(f"--kafka-oauth-provider raised {error!r}") from None
    match result:
        case str(text):
            return _Token(text, 0)
        case (str(text), int(expiry_ms) | float(expiry_ms)):
            return _Token(text, expiry_ms / 1000 - time.time())
    raise CredentialsRefusedError(
        "--kafka-oauth-provider must return a token, or a token and its expiry in Unix milliseconds"
    )


def _ask_server(settings: KafkaClientSettings) -> _Token:
    """The client credentials grant of RFC 6749."""
    url, secret = settings.kafka_oauth_url, settings.kafka_oauth_client_secret
    assert url
    assert secret
    login = ":".join(map(quote_plus, [settings.kafka_oauth_client_id, secret.get_secret_value()]))
    form = {"grant_type": "client_credentials", "scope": settings.kafka_oauth_scope}
    request = urllib.request.Request(url, urlencode({k: v for k, v in form.items() if v}).encode())
    # A redirect must not take the secret to another host.
    request.add_unredirected_header(
        "Authorization", f"Basic {base64.b64encode(login.encode()).decode()}"
    )
    try:
        with _opener(url, settings).open(request, timeout=_REQUEST_SECONDS) as reply:
            fields = json.loads(reply.read(_MOST_REPLY_BYTES))
        return _Token(str(fields["access_token"]), float(fields.get("expires_in") or 0))
    except HTTPError as error:
        cause = f"the token server {url} answers {error.code}{_error_code(error)}"
        is_refusal = error.code < 500 and error.code not in (408, 429)
        raise (CredentialsRefusedError if is_refusal else OSError)(cause) from None
    except (OSError, HTTPException) as error:
        raise OSError(f"cannot reach the token server {url}: {error}") from None
    except (ValueError, LookupError, TypeError):
        raise OSError(f"the answer of the token server {url} holds no access_token") from None


def _opener(url: str, settings: KafkaClientSettings) -> urllib.request.OpenerDirector:
    trusted = ssl.create_default_context()
    if settings.kafka_ca_file:
        trusted.load_verify_locations(settings.kafka_ca_file)
    proxies = urllib.request.ProxyHandler({} if urlsplit(url).hostname in _LOOPBACK else None)
    return urllib.request.build_opener(proxies, urllib.request.HTTPSHandler(context=trusted))


def _error_code(reply: HTTPError) -> str:
    """Such as `invalid_client`. The rest of the answer might quote the secret."""
    try:
        return f" {json.loads(reply.read(_MOST_REPLY_BYTES))['error']!r:.60}"
    except (OSError, HTTPException, ValueError, LookupError, TypeError):
        return ""
