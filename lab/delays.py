"""A relay in front of the daemon that holds each piece of each reply back for a random time."""

import asyncio
import random
from contextlib import suppress

_READ_BYTES = 1 << 16


class DelayingRelay:
    def __init__(self, daemon: tuple[str, int], most_seconds: float, seed: int) -> None:
        self.following: set[asyncio.StreamWriter] = set()
        """The connections that have been given a plan."""
        self._daemon, self._most_seconds, self._rng = daemon, most_seconds, random.Random(seed)

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, asyncio.CancelledError):
            replies, requests = await asyncio.open_connection(*self._daemon)
            asking = asyncio.create_task(self._pass_requests(reader, requests))
            await self._pass_replies(replies, writer)
            asking.cancel()
        self.following.discard(writer)
        writer.close()

    async def _pass_requests(self, reader: asyncio.StreamReader, to: asyncio.StreamWriter) -> None:
        with suppress(OSError):
            while data := await reader.read(_READ_BYTES):
                to.write(data)
        to.close()

    async def _pass_replies(self, reader: asyncio.StreamReader, to: asyncio.StreamWriter) -> None:
        loop, due = asyncio.get_running_loop(), 0.0
        while data := await reader.read(_READ_BYTES):
            # Strictly later each time, as timers that are due together may run in any order.
            due = max(due + 1e-6, loop.time() + self._rng.uniform(0, self._most_seconds))
            loop.call_at(due, self._deliver, data, to)
        await asyncio.sleep(max(0, due - loop.time()))

    def _deliver(self, data: bytes, to: asyncio.StreamWriter) -> None:
        if not to.is_closing():
            to.write(data)
            if b"event: snapshot" in data:
                self.following.add(to)
