"""Reading a network's steps from a daemon's stream of server-sent events."""

from collections.abc import AsyncGenerator, AsyncIterator
from typing import cast
from urllib.parse import quote

import aiohttp
import orjson

from castplan.client.http import DaemonClient, UnavailableError
from castplan.client.steps.selection import Selection
from castplan.client.steps.step import Step, StepKind
from castplan.errors import FatalError

EVENT_STREAM = "text/event-stream"
HEARTBEAT_SECONDS = 5
"""A daemon is never silent for longer than this."""

_TIMEOUT = aiohttp.ClientTimeout(sock_connect=HEARTBEAT_SECONDS, sock_read=4 * HEARTBEAT_SECONDS)


class ChangeStream:
    def __init__(
        self, daemon: DaemonClient, network: str, selection: Selection, pace: float
    ) -> None:
        self._daemon, self._network = daemon, network
        self._url = f"{daemon.url}/v1/networks/{quote(network, safe='')}/changes"
        narrowing = {"user": selection.users, "node": selection.nodes, "kind": selection.kinds}
        self._query = [(name, value) for name, values in narrowing.items() for value in values]
        self._query.append(("pace", str(pace)))
        self._resume: dict[str, str] = {}

    async def read(self, history: bool) -> AsyncGenerator[Step, None]:
        """One connection. It goes on from the last step that an earlier one gave."""
        headers = self._daemon.headers | self._resume
        query = [*self._query, ("since", "0")] if history else self._query
        try:
            async with (
                aiohttp.ClientSession(timeout=_TIMEOUT, headers=headers) as session,
                session.get(self._url, params=query, allow_redirects=False) as reply,
            ):
                await self._check(reply)
                # Tells of the connection, as a stream that resumes may have nothing new.
                yield Step(self._network, "step", [])
                async for event in _events(reply.content):
                    if step := self._step_in(event):
                        yield step
        except (aiohttp.ClientError, OSError) as error:
            cause = "the connection was lost"
            if isinstance(error, aiohttp.ClientConnectorError):
                cause = error.os_error.strerror or str(error)
            elif isinstance(error, TimeoutError):
                cause = "timed out"
            raise UnavailableError(
                f"no answer from a daemon at {self._daemon.url}: {cause}"
            ) from None

    async def _check(self, reply: aiohttp.ClientResponse) -> None:
        if reply.status != 200:
            body = await reply.read()
            refusal = self._daemon.refusal(reply.status, body, reply.reason or "")
            # A network may not have had its first event yet.
            is_absent = reply.status == 404 and b"has no network" in body
            raise UnavailableError(str(refusal)) if is_absent else refusal
        if reply.content_type != EVENT_STREAM:
            raise FatalError(f"{self._daemon.url} does not answer as a castplan daemon does")

    def _step_in(self, event: bytes) -> Step | None:
        kind, records = "", []
        for line in event.split(b"\n"):
            field, _, text = line.partition(b": ")
            if field == b"data":
                record = orjson.loads(text)
                value = record["value"]
                records.append((record["key"], None if value is None else orjson.dumps(value)))
            elif field == b"event":
                kind = text.decode()
            elif field == b"id":
                self._resume = {"Last-Event-ID": text.decode()}
        return Step(self._network, cast(StepKind, kind), records) if kind else None


async def _events(content: aiohttp.StreamReader) -> AsyncIterator[bytes]:
    """Whole events only. aiohttp refuses to read lines as long as a record may be."""
    buffer = bytearray()
    async for chunk in content.iter_any():
        searched = max(0, len(buffer) - 1)
        buffer += chunk
        while (end := buffer.find(b"\n\n", searched)) >= 0:
            yield bytes(buffer[:end])
            del buffer[: end + 2]
            searched = 0
