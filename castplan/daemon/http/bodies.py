"""Request bodies, bounded both as sent and as decompressed."""

import asyncio
import gzip
import io
import zlib

from aiohttp import web

from castplan.client.waiting import in_thread
from castplan.daemon.http.replies import RefusedError

GZIP_MAGIC = b"\x1f\x8b"
UPLOAD_SECONDS = 120


async def read_body(request: web.Request) -> bytes:
    limit = request.client_max_size
    too_large = RefusedError(
        413, f"the body exceeds {limit} bytes: split it, as `castplan send` does"
    )
    if (request.content_length or 0) > limit:
        raise too_large
    encoding = request.headers.get("Content-Encoding", "identity").lower()
    if encoding not in ("identity", "gzip", "x-gzip"):
        raise RefusedError(415, f"Content-Encoding {encoding!r} is not supported: use gzip")
    try:
        async with asyncio.timeout(UPLOAD_SECONDS):
            body = await request.read()
    except web.HTTPRequestEntityTooLarge:
        raise too_large from None
    except (TimeoutError, ConnectionError, web.RequestPayloadError):
        raise RefusedError(400, "the body did not arrive in full") from None
    if body.startswith(GZIP_MAGIC):
        body = await in_thread(lambda: _gunzip(body, limit + 1))
        if len(body) > limit:
            raise too_large
        # The event reader would unpack the next layer, without this limit.
        if body.startswith(GZIP_MAGIC):
            raise RefusedError(415, "the body is compressed twice")
    return body


def _gunzip(body: bytes, most: int) -> bytes:
    try:
        return gzip.GzipFile(fileobj=io.BytesIO(body)).read(most)
    except (OSError, EOFError, zlib.error) as error:
        raise RefusedError(400, f"the body is damaged gzip: {error}") from None
