"""Running a scan of a large network without holding up events.

A scan takes no lock and lets the event loop run every few milliseconds. If events land meanwhile,
it mixes neighbouring revisions; it is then out of date and is repeated, so an idle network's
figures are exact. However many pages are open, a scan is repeated at a bounded share of the time.
"""

import asyncio
import time
from collections.abc import Callable, Generator
from typing import Generic, TypeVar

Result = TypeVar("Result")
Scan = Generator[None, None, Result]
"""Yields wherever the network may change, so never inside a loop over one of its dicts."""

SLICE_SECONDS = 0.002
REST_PER_WORK = 30


class Cached(Generic[Result]):
    def __init__(self, scan: Callable[[], Scan[Result]], version: Callable[[], int]) -> None:
        self._scan = scan
        self._version = version
        self._turn = asyncio.Lock()
        self._known: tuple[int, Result] | None = None
        self._rest_until = 0.0

    async def get(self) -> Result:
        async with self._turn:
            version = self._version()
            if self._known is None or (
                self._known[0] != version and time.monotonic() >= self._rest_until
            ):
                self._known = version, await self._run()
            return self._known[1]

    async def _run(self) -> Result:
        scan, worked = self._scan(), 0.0
        while True:
            started = time.thread_time()
            deadline = time.monotonic() + SLICE_SECONDS
            try:
                next(scan)
                while time.monotonic() < deadline:
                    next(scan)
            except StopIteration as finished:
                worked += time.thread_time() - started
                self._rest_until = time.monotonic() + REST_PER_WORK * worked
                result: Result = finished.value
                return result
            worked += time.thread_time() - started
            await asyncio.sleep(0)
