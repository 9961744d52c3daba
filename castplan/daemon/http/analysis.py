"""Routes that answer questions about a network and commit nothing.

Events wait only while a network is looked up or copied. All but `explain` then run in a
low-priority worker, one at a time, which is killed if it overruns.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import structlog
from aiohttp import web

from castplan.analysis.assessment.assess import assess
from castplan.analysis.copy import Copy
from castplan.analysis.counts import parse_counts
from castplan.analysis.explain import KINDS, explain
from castplan.analysis.preview import preview
from castplan.analysis.report import NotFoundError, Report
from castplan.analysis.sweep import sweep
from castplan.analysis.what_if import what_if
from castplan.client.waiting import first_of, in_thread
from castplan.daemon.http.bodies import read_body
from castplan.daemon.http.replies import RefusedError, json_reply
from castplan.daemon.service.pool import NoResultError, WorkerPool
from castplan.daemon.service.service import Service
from castplan.formats.event_files import entries_of

log = structlog.get_logger()

MOST_ROWS = 10_000
MOST_SECONDS = 60
MOST_WAITING = 4

Question = Callable[..., Report | NotFoundError]
"""Takes a copy and `seconds`. It runs in the worker, where an exception would count as a fault."""


def install(app: web.Application, service: Service) -> None:
    analyst = _Analyst(service)

    async def explain_route(request: web.Request) -> web.Response:
        name, kinds = request.match_info["network"], [k for k in KINDS if k in request.query]
        _refuse_unknown(request, *KINDS, "limit")
        if len(kinds) != 1:
            raise RefusedError(400, f"give exactly one of {', '.join(KINDS)}, as in ?user=ID")
        question = kinds[0], request.query[kinds[0]], _limit(request)
        try:
            async with service.read(name) as engine:
                answer = await in_thread(partial(explain, engine.networks[name], *question))
        except NotFoundError as error:
            raise RefusedError(404, str(error)) from None
        return json_reply(answer)

    async def what_if_route(request: web.Request) -> web.Response:
        _refuse_unknown(request, "recompute", "limit")
        seconds, limit = _seconds(request, "recompute", 0), _limit(request)
        events = await read_body(request)
        question = partial(_what_if, events=events, limit=limit)
        return json_reply(await analyst.ask(request.match_info["network"], question, seconds))

    async def sweep_route(request: web.Request) -> web.Response:
        _refuse_unknown(request, "groups", "time_limit")
        try:
            question = partial(sweep, counts=parse_counts(request.query.get("groups", "")))
        except ValueError as error:
            raise RefusedError(400, f"groups: {error}") from None
        seconds = _seconds(request, "time_limit", 10)
        return json_reply(await analyst.ask(request.match_info["network"], question, seconds))

    async def report_route(request: web.Request) -> web.Response:
        _refuse_unknown(request, "time_limit", "limit", "keep_pins")
        keep_pins = {"true": True, "false": False}.get(request.query.get("keep_pins", ""))
        if keep_pins is None and "keep_pins" in request.query:
            raise RefusedError(400, "keep_pins: must be true or false")
        question = partial(assess, limit=_limit(request), keep_pins=keep_pins)
        seconds = _seconds(request, "time_limit", 10)
        return json_reply(await analyst.ask(request.match_info["network"], question, seconds))

    async def preview_route(request: web.Request) -> web.Response:
        _refuse_unknown(request, "limit")
        place = request.match_info
        number = int(place["number"]) if "number" in place else None
        question = partial(_preview, proposal=number, plan=place.get("plan"), limit=_limit(request))
        return json_reply(await analyst.ask(place["network"], question, 0))

    app.add_routes(
        [
            web.get("/v1/networks/{network}/explain", explain_route),
            web.post("/v1/networks/{network}/what-if", what_if_route),
            web.get("/v1/networks/{network}/sweep", sweep_route, allow_head=False),
            web.get("/v1/networks/{network}/report", report_route, allow_head=False),
            web.get(
                "/v1/networks/{network}/proposals/{number:[0-9]{1,18}}",
                preview_route,
                allow_head=False,
            ),
            web.get("/v1/networks/{network}/plans/{plan:.+}", preview_route, allow_head=False),
        ]
    )
    app.on_cleanup.append(lambda _: analyst.pool.close())


class _Analyst:
    def __init__(self, service: Service) -> None:
        self.pool = WorkerPool(1, service.settings.worker_nice)
        self._service = service
        self._waiting = 0

    async def ask(self, name: str, question: Question, seconds: float) -> Report:
        self._service.shard_of(name)
        if self._waiting >= MOST_WAITING:
            raise RefusedError(429, f"{MOST_WAITING} questions are already waiting; try later")
        self._waiting += 1
        work = asyncio.ensure_future(self._answer(name, question, seconds))
        try:
            await first_of(work, self._service.stopping.wait())
        except NoResultError as error:
            if error.outcome == "failed":
                log.error("analysis failed", network=name, cause=str(error))
                raise RefusedError(500, "the analysis failed; the log has the cause") from None
            raise RefusedError(422 if error.outcome == "refused" else 504, str(error)) from None
        finally:
            self._waiting -= 1
        if work.cancelled():
            raise RefusedError(503, "the daemon is stopping")
        if isinstance(answer := work.result(), NotFoundError):
            raise RefusedError(404, str(answer))
        return answer

    async def _answer(
        self, name: str, question: Question, seconds: float
    ) -> Report | NotFoundError:
        async with self.pool.borrow() as worker:
            async with self._service.read(name) as engine:
                copy = await in_thread(partial(Copy.of, engine, name))
            work = partial(question, copy, seconds=seconds)
            return await worker.call(work, seconds + self._service.settings.recompute_timeout)


def _what_if(copy: Copy, events: bytes, seconds: float, limit: int) -> Report:
    """Runs in the worker, which so also does the parsing."""
    return what_if(copy, entries_of(events), seconds, limit)


def _preview(
    copy: Copy, proposal: int | None, plan: str | None, limit: int, seconds: float
) -> Report | NotFoundError:
    try:
        return preview(copy, proposal, plan, limit)
    except NotFoundError as error:
        return error


def _refuse_unknown(request: web.Request, *known: str) -> None:
    for name in request.query:
        if name not in known:
            raise RefusedError(400, f"unknown parameter {name!r:.40}; there are {', '.join(known)}")


def _limit(request: web.Request) -> int:
    return int(_number(request, "limit", 100, 1, MOST_ROWS))


def _seconds(request: web.Request, name: str, default: float) -> float:
    return _number(request, name, default, 0, MOST_SECONDS)


def _number(request: web.Request, name: str, default: float, least: float, most: float) -> float:
    with suppress(ValueError):
        if least <= (value := float(request.query.get(name, default))) <= most:
            return value
    raise RefusedError(400, f"{name}: must be a number from {least} to {most}")
