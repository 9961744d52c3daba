"""POST /v1/events. The body's content decides how it is read, never its Content-Type."""

import asyncio
import io
from itertools import islice

from aiohttp import web

from castplan.daemon.embedded.mode import EmbeddedMode
from castplan.daemon.embedded.submission import KeyReusedError
from castplan.daemon.http.bodies import read_body
from castplan.daemon.http.replies import RefusedError, json_reply
from castplan.daemon.service.service import Mode
from castplan.daemon.service.waiting import in_thread
from castplan.handlers.reader import Entry, read_events

MOST_EVENTS = 200_000
MOST_BODIES_IN_MEMORY = 32
LONGEST_KEY = 256
BYTES_PARSED_ON_THE_LOOP = 32 << 10


def install_events(app: web.Application, mode: Mode) -> None:
    turn = asyncio.Semaphore(MOST_BODIES_IN_MEMORY)

    async def post(request: web.Request) -> web.Response:
        if not isinstance(mode, EmbeddedMode):
            raise RefusedError(
                405, "this daemon takes its events from Kafka: use `castplan send --kafka`"
            )
        key = _idempotency_key(request)
        async with turn:
            body = await read_body(request)
            is_small = len(body) <= BYTES_PARSED_ON_THE_LOOP
            entries = _parse(body) if is_small else await in_thread(lambda: _parse(body))
            try:
                rejections = await mode.submit(entries, key)
            except KeyReusedError as error:
                raise RefusedError(422, str(error)) from None
        rejected = [
            {"index": each.index, "line": entries[each.index].line, "error": each.cause}
            for each in rejections
        ]
        return json_reply({"accepted": len(entries) - len(rejected), "rejected": rejected})

    app.router.add_post("/v1/events", post)


def _idempotency_key(request: web.Request) -> str | None:
    key = request.headers.get("Idempotency-Key")
    if key is not None and not (0 < len(key) <= LONGEST_KEY and key.isascii()):
        raise RefusedError(400, f"Idempotency-Key must be 1 to {LONGEST_KEY} ASCII characters")
    return key


def _parse(body: bytes) -> list[Entry]:
    entries = list(islice(read_events(io.BytesIO(body)), MOST_EVENTS + 1))
    if len(entries) > MOST_EVENTS:
        raise RefusedError(
            413, f"the body has more than {MOST_EVENTS} events: split it, as `castplan send` does"
        )
    return entries
