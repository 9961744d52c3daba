"""A small blocking client of a running daemon, for commands."""

from collections.abc import Mapping
from http.client import HTTPException
from typing import Any, Self
from urllib.error import HTTPError, URLError
from urllib.parse import quote, urlencode, urlsplit
from urllib.request import HTTPRedirectHandler, ProxyHandler, Request, build_opener

import orjson

from castplan.client.settings import DEFAULT_LISTEN, ClientSettings
from castplan.errors import FatalError, UsageError

TIMEOUT_SECONDS = 300


class UnavailableError(FatalError):
    """The daemon did not answer, or not yet. The request may or may not have taken effect."""


class _NoRedirects(HTTPRedirectHandler):
    """A redirect would carry the token elsewhere and turn a POST into a GET."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


class DaemonClient:
    def __init__(self, url: str | None = None, token: str | None = None) -> None:
        self.url = _checked_url(url or DEFAULT_LISTEN)
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._opener = build_opener(ProxyHandler({}), _NoRedirects())

    @classmethod
    def from_settings(cls, settings: ClientSettings) -> Self:
        return cls(settings.url, settings.token.get_secret_value() if settings.token else None)

    def get(self, path: str, **query: object) -> bytes:
        return self._request(f"{path}?{urlencode(query)}" if query else path, None, {})

    def post(self, path: str, body: bytes, headers: Mapping[str, str] = {}) -> bytes:
        return self._request(path, body, {"Content-Type": "application/json", **headers})

    def networks(self) -> list[str]:
        return [row["network"] for row in self.field(self.get("/v1/networks"), "networks")]

    def field(self, reply: bytes, name: str) -> Any:
        try:
            return orjson.loads(reply)[name]
        except (ValueError, LookupError, TypeError):
            raise FatalError(f"{self.url} does not answer as a castplan daemon does") from None

    def dump(self, network: str) -> bytes:
        """The network's inputs, as JSON Lines of events."""
        return self.get(f"/v1/networks/{quote(network, safe='')}/events")

    def _request(self, path: str, body: bytes | None, headers: Mapping[str, str]) -> bytes:
        request = Request(self.url + path, body, {**self.headers, **headers})
        try:
            with self._opener.open(request, timeout=TIMEOUT_SECONDS) as reply:
                return bytes(reply.read())
        except HTTPError as error:
            raise self.refusal(error.code, _body_of(error), error.reason) from None
        except (OSError, HTTPException) as error:
            cause = error.reason if isinstance(error, URLError) else error
            raise UnavailableError(f"no answer from a daemon at {self.url}: {cause}") from None

    def refusal(self, status: int, body: bytes, reason: str) -> FatalError:
        try:
            cause = orjson.loads(body)["error"]
        except (ValueError, LookupError, TypeError):
            cause = reason
        if status == 401:
            cause = "the token is missing or wrong: set CASTPLAN_TOKEN or --token-file"
        message = f"{self.url} answered {status}: {cause}"
        if status in (502, 503, 504):
            return UnavailableError(message)
        return UsageError(message) if status in (400, 404, 405, 422) else FatalError(message)


def _body_of(error: HTTPError) -> bytes:
    try:
        return error.read()
    except (OSError, HTTPException):
        return b""


def _checked_url(url: str) -> str:
    try:
        parts = urlsplit(url if "://" in url else f"http://{url}")
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid or "@" in parts.netloc:
        raise UsageError("--url: expected http://HOST:PORT, without a user or password")
    path = parts.path.rstrip("/").removesuffix("/v1/events")
    return f"{parts.scheme}://{parts.netloc}{path}"
