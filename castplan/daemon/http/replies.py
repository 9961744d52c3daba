"""Replies are JSON; a refusal is `{"error": cause}` with a fitting status."""

import orjson
from aiohttp import web


class RefusedError(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def json_reply(data: object, status: int = 200) -> web.Response:
    body = orjson.dumps(data, option=orjson.OPT_APPEND_NEWLINE)
    return web.Response(body=body, status=status, content_type="application/json")
