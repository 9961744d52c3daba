"""The page and the routes that it polls.

The static files hold no data, so they need no token. The routes under `/dashboard/` do, and they
serve only this page: they may change in any release.
"""

import hashlib
import time
from dataclasses import asdict
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from castplan.daemon.dashboard import views
from castplan.daemon.dashboard.history import SPANS
from castplan.daemon.dashboard.recorder import Recorder
from castplan.daemon.dashboard.scans import Scans
from castplan.daemon.dashboard.views import View
from castplan.daemon.http.guards import public
from castplan.daemon.http.replies import RefusedError, json_reply
from castplan.daemon.service.observer import Observer
from castplan.daemon.service.service import Service

STATIC = Path(__file__).parent / "static"
SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
LOG_ENTRIES_SHOWN = 100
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
    for view in (
        dashboard.overview,
        dashboard.control,
        dashboard.channels,
        dashboard.overlay,
        dashboard.topology,
    ):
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


def _network_in(request: web.Request) -> str:
    return request.query.get("network", "default")


class Dashboard(Observer):
    def __init__(self, service: Service) -> None:
        self._service = service
        self._recorder = Recorder()
        self._scans: dict[str, Scans] = {}
        service.observers += [self._recorder, self]

    def on_forget(self, network: str) -> None:
        self._scans.pop(network, None)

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
        name, baselines = _network_in(request), self._service.baselines
        groups = await self._scans_of(name).get(views.groups)
        shard = self._service.shard_of(name)
        revision, compared = baselines.hashing(shard, name) or (None, None)
        pins = baselines.pins(shard, name) if groups["has_pins"] else None
        advice = [compared and compared.link_warning, pins and pins.sentence]
        return json_reply(
            {
                **groups,
                "baselines": compared and {"revision": revision, **asdict(compared)},
                "advice": list(filter(None, advice)),
            }
        )

    async def control(self, request: web.Request) -> web.Response:
        name = _network_in(request)
        scans, history = self._scans_of(name), self._recorder.histories[name]
        if not history.has_stored_drift:
            history.add_stored_drift(await scans.get(views.stored_drift))
        state = await scans.get(views.control)
        log = sorted([*state["log"], *history.lost_relays], key=lambda entry: entry["revision"])
        return json_reply(state | {"log": log[-LOG_ENTRIES_SHOWN:]})

    async def overlay(self, request: web.Request) -> web.Response:
        group = request.query.get("group")
        return json_reply(await self._scans_of(_network_in(request)).get(views.overlay, group))

    async def topology(self, request: web.Request) -> web.Response:
        return json_reply(await self._scans_of(_network_in(request)).get(views.topology))

    def _network_overview(self, name: str, span: str) -> View:
        history, now = self._recorder.histories[name], time.time()
        return {
            "name": name,
            "summary": self._service.summary(name),
            "event_rate": history.event_rate(now),
            "history": history.timelines[span].view(now),
            "latest": {layer: measured._asdict() for layer, measured in history.latest.items()},
        }

    def _scans_of(self, name: str) -> Scans:
        self._service.shard_of(name)
        if name not in self._scans:
            self._scans[name] = Scans(self._service, name)
        return self._scans[name]
