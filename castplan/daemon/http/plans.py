"""Routes that read a network. Each reply shows one committed revision."""

from aiohttp import web

from castplan.client.steps.selection import Selection
from castplan.client.waiting import in_thread
from castplan.daemon.http.replies import RefusedError, json_reply
from castplan.daemon.service.service import Service
from castplan.errors import UsageError
from castplan.formats.event_files import as_lines
from castplan.state.records import as_line

JSON_LINES = "application/x-ndjson"


def selection_in(request: web.Request) -> Selection:
    try:
        return Selection(*(set(request.query.getall(n, ())) for n in ("user", "node", "kind")))
    except UsageError as error:
        raise RefusedError(400, str(error)) from None


def install(app: web.Application, service: Service) -> None:
    async def networks(_: web.Request) -> web.Response:
        names = service.networks()
        if not names and (reasons := service.health.reasons):
            raise RefusedError(503, f"not ready: {'; '.join(reasons)}")
        listed = [{"network": name, "summary": service.summary(name)} for name in names]
        return json_reply({"networks": listed})

    async def records(request: web.Request) -> web.Response:
        name, selection = request.match_info["network"], selection_in(request)
        if "since" in request.query:
            raise RefusedError(
                400, f"since: this route gives the whole table; use /v1/networks/{name}/changes"
            )
        async with service.read(name) as engine:
            table = await in_thread(lambda: engine.records(name))
        body = await in_thread(lambda: b"".join(map(as_line, selection.of(table))))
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
