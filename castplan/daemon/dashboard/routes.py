"""The page and the routes that it polls.

The static files hold no data, so they need no token. The routes under `/dashboard/` do, and they
serve only this page: they may change in any release.
"""

import hashlib
import time
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from castplan.daemon.dashboard.history import SPANS
from castplan.daemon.dashboard.recorder import Recorder
from castplan.daemon.dashboard.views import View, Views
from castplan.daemon.http.guards import public
from castplan.daemon.http.replies import RefusedError, json_reply
from castplan.daemon.service.observer import Observer
from castplan.daemon.service.service import Service

STATIC = Path(__file__).parent / "static"
SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_CONTENT_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def install(app: web.Application, service: Service) -> None:
    dashboard = Dashboard(service)
    app.router.add_get("/", _serve_file(STATIC / "index.html"))
    for file in STATIC.rglob("*"):
        if file.is_file():
            app.router.add_get(f"/static/{file.relative_to(STATIC).as_posix()}", _serve_file(file))
    for view in (dashboard.overview, dashboard.channels, dashboard.overlay, dashboard.topology):
        app.router.add_get(f"/dashboard/{view.__name__}", view)


def _serve_file(file: Path) -> Handler:
    """Files are read at the start, so an upgrade on disk cannot pair a new page with old routes."""
    body = file.read_bytes()
    etag = f'"{hashlib.sha256(body).hexdigest()[:16]}"'
    headers = {
        "Cache-Control": "no-cache",
        "Content-Security-Policy": SECURITY_POLICY,
        "Content-Type": f"{_CONTENT_TYPES.get(file.suffix, 'text/plain')}; charset=utf-8",
        "ETag": etag,
    }

    @public
    async def serve(request: web.Request) -> web.Response:
        if request.headers.get("If-None-Match") == etag:
            return web.Response(status=304, headers=headers)
        return web.Response(body=body, headers=headers)

    return serve


class Dashboard(Observer):
    def __init__(self, service: Service) -> None:
        self._service = service
        self._recorder = Recorder()
        self._views: dict[str, Views] = {}
        service.observers += [self._recorder, self]

    def on_forget(self, network: str) -> None:
        self._views.pop(network, None)

    async def overview(self, request: web.Request) -> web.Response:
        """It waits for no lock, so the page stays alive through a long batch or a stuck commit."""
        service, recorder = self._service, self._recorder
        span = request.query.get("span", "recent")
        if span not in SPANS:
            raise RefusedError(400, f"span: expected one of {', '.join(SPANS)}")
        networks = [name for name in service.networks() if name in recorder.histories]
        wanted = request.query.get("network")
        name = wanted if wanted in networks else next(iter(networks), None)
        return json_reply(
            {
                "networks": networks,
                "network": self._network_overview(name, span) if name else None,
                "not_ready": service.health.reasons,
                "kafka": service.mode_name == "kafka",
                "lag": recorder.lag,
                "rejections": {"total": recorder.rejected_total, "recent": [*recorder.rejections]},
            }
        )

    async def channels(self, request: web.Request) -> web.Response:
        views = await self._views_of(request)
        return json_reply({"costs": await views.costs.get(), **await views.groups.get()})

    async def overlay(self, request: web.Request) -> web.Response:
        views = await self._views_of(request)
        faults = await views.faults.get()
        async with self._service.read(views.network.name):
            return json_reply(views.overlay(request.query.get("group"), faults))

    async def topology(self, request: web.Request) -> web.Response:
        views = await self._views_of(request)
        return web.Response(body=await views.topology.get(), content_type="application/json")

    def _network_overview(self, name: str, span: str) -> View:
        history, now = self._recorder.histories[name], time.time()
        return {
            "name": name,
            "summary": self._service.summary(name),
            "event_rate": history.event_rate(now),
            "history": history.timelines[span].view(now),
            "latest": {layer: measured._asdict() for layer, measured in history.latest.items()},
            "activity": [*history.happenings],
        }

    async def _views_of(self, request: web.Request) -> Views:
        name = request.query.get("network", "default")
        async with self._service.read(name) as engine:
            network = engine.networks[name]
            if name not in self._views or self._views[name].network is not network:
                self._views[name] = Views(network)
            return self._views[name]
