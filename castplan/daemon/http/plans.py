"""Routes that read a network. Each reply shows one committed revision."""

from aiohttp import web

from castplan.client.waiting import in_thread
from castplan.daemon.http.replies import RefusedError, json_reply
from castplan.daemon.service.service import Service
from castplan.formats.event_files import as_lines
from castplan.state.records import as_line

JSON_LINES = "application/x-ndjson"


def install(app: web.Application, service: Service) -> None:
    async def networks(_: web.Request) -> web.Response:
        names = service.networks()
        if not names and (reasons := service.health.reasons):
            raise RefusedError(503, f"not ready: {'; '.join(reasons)}")
        listed = [{"network": name, "summary": service.summary(name)} for name in names]
        return json_reply({"networks": listed})

    async def records(request: web.Request) -> web.Response:
        name = request.match_info["network"]
        async with service.read(name) as engine:
            table = await in_thread(lambda: engine.records(name))
        body = await in_thread(lambda: b"".join(map(as_line, table)))
        return web.Response(body=body, content_type=JSON_LINES)

    async def events(request: web.Request) -> web.Response:
        name = request.match_info["network"]
        async with service.read(name) as engine:
            body = await in_thread(lambda: as_lines(engine.dump(name)))
        return web.Response(body=body, content_type=JSON_LINES)

    app.add_routes(
        [
            web.get("/v1/networks", networks),
            web.get("/v1/networks/{network}/records", records),
            web.get("/v1/networks/{network}/events", events),
        ]
    )
