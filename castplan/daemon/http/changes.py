"""A network's changes as server-sent events: one event for each step, one line for each record."""

import asyncio
from contextlib import suppress

from aiohttp import web

from castplan.client.settings import LONGEST_PACE
from castplan.client.steps.selection import Selection
from castplan.client.steps.step import Step
from castplan.client.stream import EVENT_STREAM, HEARTBEAT_SECONDS
from castplan.client.waiting import in_thread
from castplan.daemon.http.feeds import Feed, Feeds
from castplan.daemon.http.plans import selection_in
from castplan.daemon.http.replies import RefusedError
from castplan.daemon.service.service import Service, UnknownNetworkError
from castplan.daemon.service.shard import ShardLostError
from castplan.state.records import as_line, in_table_order

STALLED_SECONDS = 60
"""A reader that takes nothing for this long is cut off. It may resume."""
_RECORDS_PER_WRITE = 256
_PARAMETERS = ("since", "pace", "user", "node", "kind")
_HEADERS = {"Content-Type": EVENT_STREAM, "X-Accel-Buffering": "no"}


def install(app: web.Application, service: Service) -> None:
    feeds = Feeds(service)
    service.observers.append(feeds)

    async def changes(request: web.Request) -> web.StreamResponse:
        name, selection = request.match_info["network"], selection_in(request)
        since, pace = _since_and_pace(request)
        async with feeds.open(name, pace) as feed:
            if event_id := request.headers.get("Last-Event-ID"):
                position = feed.position_of(event_id)
            else:
                position = None if since is None else feed.position_after(since)
            reply = web.StreamResponse(headers=_HEADERS)
            try:
                await reply.prepare(request)
                with suppress(UnknownNetworkError, ShardLostError):
                    await _Stream(reply, feed, selection).follow(feeds, name, position)
            except (ConnectionError, TimeoutError):
                if request.transport:
                    request.transport.abort()
        return reply

    app.router.add_get("/v1/networks/{network}/changes", changes, allow_head=False)


def _since_and_pace(request: web.Request) -> tuple[int | None, float]:
    for name in request.query:
        if name not in _PARAMETERS:
            raise RefusedError(400, f"{name!r} is not one of {', '.join(_PARAMETERS)}")
    since = request.query.get("since")
    if since is not None and not (since.isdecimal() and len(since) < 20):
        raise RefusedError(400, "since: must be the number of a revision")
    with suppress(ValueError):
        if 0 <= (pace := float(request.query.get("pace", 0))) <= LONGEST_PACE:
            return None if since is None else int(since), pace
    raise RefusedError(400, f"pace: must be a number of seconds from 0 to {LONGEST_PACE}")


class _Stream:
    def __init__(self, reply: web.StreamResponse, feed: Feed, selection: Selection) -> None:
        self._reply, self._feed, self._selection = reply, feed, selection

    async def follow(self, feeds: Feeds, network: str, position: int | None) -> None:
        feed = self._feed
        while position != feed.end or not feed.closed:
            if position is None or not feed.holds(position):
                position = await self._send_snapshot(feeds, network)
            elif position < feed.end:
                position += 1
                await self._send(feed.steps[position - 1], position)
            else:
                await self._wait_for(feed.grown)

    async def _send_snapshot(self, feeds: Feeds, network: str) -> int:
        table, position = await feeds.table(network, self._feed)
        records = await in_thread(lambda: in_table_order(self._selection.of(table.items())))
        table.clear()
        await self._send(Step(network, "snapshot", records), position)
        return position

    async def _send(self, step: Step, position: int) -> None:
        """A step with nothing selected is left out."""
        head = f"event: {step.kind}\nid: {self._feed.event_id(position)}\n".encode()
        for start in range(0, len(step.records), _RECORDS_PER_WRITE):
            if records := self._selection.of(step.records[start : start + _RECORDS_PER_WRITE]):
                await self._write(head + b"".join([b"data: " + as_line(r) for r in records]))
                head = b""
            await asyncio.sleep(0)
        if not head:
            await self._write(b"\n")

    async def _wait_for(self, grown: asyncio.Event) -> None:
        try:
            async with asyncio.timeout(HEARTBEAT_SECONDS):
                await grown.wait()
        except TimeoutError:
            await self._write(b":\n\n")

    async def _write(self, data: bytes) -> None:
        async with asyncio.timeout(STALLED_SECONDS):
            await self._reply.write(data)
