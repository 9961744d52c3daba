"""Who may use a route. Every route is guarded unless it is marked `@public`.

A browser's request must come from the daemon's own page. With a token set, the request must bear
it. Without one, the daemon must listen on loopback and be addressed by a loopback name, which a
page that has rebound its own name to 127.0.0.1 cannot do.
"""

import hmac
from ipaddress import ip_address
from typing import TypeVar

from aiohttp import web
from aiohttp.typedefs import Handler

from castplan.client.settings import split_address
from castplan.daemon.http.replies import RefusedError
from castplan.daemon.settings import DaemonSettings

AnyHandler = TypeVar("AnyHandler", bound=Handler)

_PUBLIC = "castplan_public"


def public(handler: AnyHandler) -> AnyHandler:
    """Open a route to all. It must neither take events nor show a plan."""
    setattr(handler, _PUBLIC, True)
    return handler


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower().removesuffix(".") == "localhost"


def is_closed(settings: DaemonSettings) -> bool:
    """Whether the guarded routes refuse everyone, for want of a token."""
    return settings.token is None and not is_loopback(split_address(settings.listen)[0])


def check_access(request: web.Request, settings: DaemonSettings) -> None:
    if request.match_info.http_exception or hasattr(request.match_info.handler, _PUBLIC):
        return
    _check_site(request)
    if settings.token is not None:
        _check_token(request, settings.token.get_secret_value())
    elif is_closed(settings):
        raise RefusedError(403, "beyond loopback this route needs a token: set CASTPLAN_TOKEN")
    else:
        _check_host(request, settings.allowed_hosts)


def _check_site(request: web.Request) -> None:
    site = request.headers.get("Sec-Fetch-Site")
    origin = request.headers.get("Origin")
    # The browser's own verdict comes first: a proxy may have rewritten Host.
    if site is not None:
        is_own = site in ("same-origin", "none")
    else:
        is_own = origin is None or origin.partition("://")[2].lower() == request.host.lower()
    if not is_own:
        raise RefusedError(403, "requests from another site's page are refused")


def _check_token(request: web.Request, token: str) -> None:
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    matches = hmac.compare_digest(given.strip().encode(errors="replace"), token.encode())
    if scheme.lower() != "bearer" or not matches:
        raise RefusedError(401, "the token is missing or wrong: send 'Authorization: Bearer TOKEN'")


def _check_host(request: web.Request, allowed: list[str]) -> None:
    host = request.headers.get("Host", "localhost").lower()
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    if not is_loopback(name) and name not in map(str.lower, allowed):
        raise RefusedError(403, f"host {name!r} is not loopback: add it to --allowed-hosts")
