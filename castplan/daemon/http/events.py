"""POST /v1/events. The body's content decides how it is read, never its Content-Type."""

import asyncio
import io
import re
from functools import partial
from itertools import islice
from urllib.parse import unquote_to_bytes

import orjson
from aiohttp import web

from castplan.client.waiting import in_thread
from castplan.daemon.embedded.mode import EmbeddedMode
from castplan.daemon.embedded.submission import KeyReusedError
from castplan.daemon.http.bodies import read_body
from castplan.daemon.http.replies import RefusedError, json_reply
from castplan.daemon.service.service import Mode
from castplan.formats.event_files import read_events
from castplan.handlers.envelopes import unframe
from castplan.handlers.errors import RejectedError
from castplan.handlers.events import Entry
from castplan.handlers.ignored_fields import IgnoredFields
from castplan.handlers.parser import parse_message

MOST_EVENTS = 200_000
LONGEST_KEY = 256
SMALL_BODY_BYTES = 32 << 10
# In memory at one time. Parsed, a body takes about ten times its size.
MOST_BODIES = 32
MOST_LARGE_BODIES_PARSED = 3


def install_events(app: web.Application, mode: Mode) -> None:
    bodies = asyncio.Semaphore(MOST_BODIES)
    parsed_bodies = asyncio.Semaphore(MOST_LARGE_BODIES_PARSED)

    async def post(request: web.Request) -> web.Response:
        if not isinstance(mode, EmbeddedMode):
            raise RefusedError(
                405, "this daemon takes its events from Kafka: use `castplan send --kafka`"
            )
        key, first_line = _idempotency_key(request), _first_line(request)
        async with bodies:
            body = await read_body(request)
            parse = partial(_parse, body, _cloud_event_headers(request), first_line)
            if len(body) <= SMALL_BODY_BYTES:
                return await _store(mode, parse(), key)
            async with parsed_bodies:
                return await _store(mode, await in_thread(parse), key)

    app.router.add_post("/v1/events", post)


async def _store(mode: EmbeddedMode, entries: list[Entry], key: str | None) -> web.Response:
    try:
        rejections = await mode.submit(entries, key)
    except KeyReusedError as error:
        raise RefusedError(422, str(error)) from None
    rejected = [
        {"index": each.index, "line": entries[each.index].line, "error": each.cause}
        for each in rejections
    ]
    reply = {"accepted": len(entries) - len(rejected), "rejected": rejected}
    ignored, left_out = IgnoredFields(), {each.index for each in rejections}
    for index, entry in enumerate(entries):
        if index not in left_out:
            ignored.count(entry.event)
    return json_reply(reply | {"ignored_fields": ignored.counts} if ignored.counts else reply)


def _idempotency_key(request: web.Request) -> str | None:
    key = request.headers.get("Idempotency-Key")
    if key is not None and not (0 < len(key) <= LONGEST_KEY and key.isascii()):
        raise RefusedError(400, f"Idempotency-Key must be 1 to {LONGEST_KEY} ASCII characters")
    return key


def _first_line(request: web.Request) -> int:
    """Where the body begins in the sender's file, so that both name an event by the same line."""
    text = request.headers.get("Castplan-First-Line", "1")
    if not re.fullmatch("[1-9][0-9]{0,14}", text):
        raise RefusedError(400, "Castplan-First-Line must be a whole number from 1")
    return int(text)


def _cloud_event_headers(request: web.Request) -> list[tuple[str, bytes]]:
    """Those of a CloudEvent in binary mode, whose body is the data of one event."""
    if "ce-specversion" not in request.headers and "ce-type" not in request.headers:
        return []
    return [(name.decode("latin-1"), unquote_to_bytes(text)) for name, text in request.raw_headers]


def _parse(body: bytes, headers: list[tuple[str, bytes]], first_line: int) -> list[Entry]:
    if headers:
        try:
            event = parse_message(body, headers)
        except RejectedError as error:
            return [Entry(first_line, body, None, str(error))]
        # The body alone would not tell two requests under one Idempotency-Key apart.
        return [Entry(first_line, orjson.dumps(event), event, None)]
    entries = list(islice(read_events(io.BytesIO(unframe(body))), MOST_EVENTS + 1))
    if len(entries) > MOST_EVENTS:
        raise RefusedError(
            413, f"the body has more than {MOST_EVENTS} events: split it, as `castplan send` does"
        )
    if first_line == 1:
        return entries
    return [entry._replace(line=entry.line + first_line - 1) for entry in entries]
