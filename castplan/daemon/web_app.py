"""The HTTP application: every route behind one guard and one way of refusing."""

from collections.abc import Callable

from aiohttp import web
from aiohttp.typedefs import Handler

from castplan.daemon.dashboard import routes as dashboard
from castplan.daemon.http import analysis, changes, control, plans, probes
from castplan.daemon.http.events import install_events
from castplan.daemon.http.guards import check_access
from castplan.daemon.http.replies import RefusedError, json_reply
from castplan.daemon.service.service import Mode, Service, UnknownNetworkError
from castplan.daemon.service.shard import ShardLostError

INSTALLERS: list[Callable[[web.Application, Service], None]] = [
    probes.install,
    plans.install,
    changes.install,
    analysis.install,
    dashboard.install,
]

_HEADERS_BY_STATUS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


def build_app(service: Service, mode: Mode) -> web.Application:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            check_access(request, service.settings)
            return await handler(request)
        except RefusedError as error:
            return _refusal(error.status, str(error))
        except UnknownNetworkError as error:
            if reasons := service.health.reasons:
                return _refusal(503, f"not ready: {'; '.join(reasons)}")
            return _refusal(404, str(error))
        except ShardLostError as error:
            return _refusal(503, str(error))
        except web.HTTPMethodNotAllowed as error:
            reply = _refusal(405, f"{request.path} takes {error.headers['Allow']}")
            reply.headers["Allow"] = error.headers["Allow"]
            return reply
        except web.HTTPNotFound:
            return _refusal(404, f"there is no route {request.path!r}")

    app = web.Application(
        middlewares=[guard],
        client_max_size=service.settings.max_body_bytes,
        handler_args={"auto_decompress": False},
    )
    app.on_response_prepare.append(_add_safety_headers)
    install_events(app, mode)
    control.install(app, service, mode)
    for install in INSTALLERS:
        install(app, service)
    return app


def _refusal(status: int, message: str) -> web.Response:
    reply = json_reply({"error": message}, status)
    reply.headers.update(_HEADERS_BY_STATUS.get(status, {}))
    return reply


async def _add_safety_headers(_: web.Request, reply: web.StreamResponse) -> None:
    reply.headers.setdefault("Cache-Control", "no-store")
    reply.headers.setdefault("X-Content-Type-Options", "nosniff")
    reply.headers.setdefault("X-Frame-Options", "DENY")
    reply.headers.setdefault("Cross-Origin-Resource-Policy", "same-origin")
