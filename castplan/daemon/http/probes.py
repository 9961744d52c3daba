"""Metrics and probes. They are open, and none of them waits for a shard's lock."""

from aiohttp import web
from prometheus_client import generate_latest

from castplan.daemon.http.guards import public
from castplan.daemon.http.replies import json_reply
from castplan.daemon.service.service import Service

PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8"


def install(app: web.Application, service: Service) -> None:
    @public
    async def metrics(_: web.Request) -> web.Response:
        body = generate_latest(service.metrics.registry)
        return web.Response(body=body, headers={"Content-Type": PROMETHEUS_TEXT})

    @public
    async def healthz(_: web.Request) -> web.Response:
        return _verdict("healthy", service.health.stuck)

    @public
    async def readyz(_: web.Request) -> web.Response:
        return _verdict("ready", service.health.reasons)

    app.add_routes(
        [web.get("/metrics", metrics), web.get("/healthz", healthz), web.get("/readyz", readyz)]
    )


def _verdict(name: str, reasons: list[str]) -> web.Response:
    return json_reply({name: not reasons, "reasons": reasons}, 503 if reasons else 200)
