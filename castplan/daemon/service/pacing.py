"""Figures that take work to get, kept up to date at a bounded share of the time."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Generic, TypeVar

Result = TypeVar("Result")
Timer = Callable[[], AbstractContextManager[None]]
"""Work counts only inside its block, so that waiting for a lock or a worker earns no rest."""


class Paced(Generic[Result]):
    """However many ask, the work runs once at a time, only for a new version, and then rests."""

    def __init__(self, work: Callable[[Timer], Awaitable[Result]], rest_per_work: float) -> None:
        self._work, self._rest_per_work = work, rest_per_work
        self._turn = asyncio.Lock()
        self._known: tuple[int, Result] | None = None
        self._last_seconds = self._rest_until = 0.0

    @property
    def latest(self) -> Result | None:
        return self._known[1] if self._known else None

    @property
    def rest_left(self) -> float:
        return max(0.0, self._rest_until - time.monotonic())

    async def get(self, version: int) -> Result:
        """During a rest, the result may be that of an older version."""
        async with self._turn:
            if self._known is None or (self._known[0] != version and not self.rest_left):
                self._known = version, await self._work(self._timer)
            return self._known[1]

    @contextmanager
    def _timer(self) -> Iterator[None]:
        started = time.monotonic()
        try:
            yield
        finally:
            now = time.monotonic()
            # One slow run earns no long rest: it may have loaded code, or waited for the compiler.
            self._rest_until = now + self._rest_per_work * min(now - started, self._last_seconds)
            self._last_seconds = now - started
