"""Lets a network's steps out one at a time, so that followers who lag a little stay in order.

The revisions that arrive while one is going out are merged, and go out next as one. So the pacer
is never more than one revision behind, however busy the network is. A repair does not even wait for
that one, but interrupts it; only not twice in a row, so that failures cannot hold all else up.
"""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Sequence
from functools import partial
from itertools import chain
from math import inf
from typing import NamedTuple

from castplan.client.steps.merging import (
    Link,
    condense,
    lost_links,
    merge,
    moves_an_address,
    uses_any,
)
from castplan.client.steps.step import Step, apply, divide
from castplan.client.waiting import in_thread
from castplan.state.records import Record

_MOST_WAITING = 64
"""More revisions than this are condensed, so a long wait takes little more room than a table."""
_CLOCK_SAMPLES = 64
"""Enough revisions for one to have come without delay, and few enough to follow a drift."""


class _Waiting(NamedTuple):
    time: float
    records: Sequence[Record]
    lost_links: set[Link]


class Pacer:
    """Keeps `pace` seconds between steps by its own clock, for all who listen to it."""

    def __init__(self, network: str, table: dict[str, bytes], pace: float) -> None:
        self.table = table
        """As far as its steps have gone out."""
        self._network, self._pace = network, pace
        self._waiting: deque[_Waiting] = deque()
        self._news = asyncio.Event()
        self._closed = False

    def add(self, revision: Sequence[Record], time: float = 0.0) -> None:
        """`time` is the revision's timestamp, which only a `TimestampPacer` heeds."""
        if len(self._waiting) >= _MOST_WAITING:
            together = condense([each.records for each in self._waiting])
            first, self._waiting = self._waiting[0], deque()
            self._append(together, first.time)
        # All that wait go out together, so they all count as having come with the first.
        self._append(revision, self._waiting[0].time if self._waiting else _now())

    def _append(self, revision: Sequence[Record], time: float) -> None:
        self._waiting.append(_Waiting(time, revision, lost_links(revision)))
        self._news.set()

    def close(self) -> None:
        """`steps` ends once all that was added has gone out."""
        self._closed = True
        self._news.set()

    async def steps(self) -> AsyncIterator[Step]:
        turn = -inf
        while self._waiting or not self._closed:
            if not self._waiting:
                self._news.clear()
                await self._news.wait()
                continue
            turn = await self._wait_for(max(turn, self._waiting[0].time))
            steps = await self._take(turn, [])
            may_interrupt = not any(map(moves_an_address, _records_of(steps)))
            while steps:
                await self._wait_for(turn)
                if may_interrupt and await self._needs_repair(turn, steps):
                    steps, may_interrupt = await self._take(turn, [_records_of(steps)]), False
                step = steps.popleft()
                apply(self.table, step.records)
                yield step
                turn = await self._wait_for(turn) + self._pace

    async def _needs_repair(self, turn: float, steps: deque[Step]) -> bool:
        """Followers are behind the plan, so their routes say which lost links matter."""
        lost = {link for each in self._waiting if each.time <= turn for link in each.lost_links}
        if not lost:
            return False
        return await in_thread(
            partial(uses_any, chain(self.table.items(), _records_of(steps)), lost)
        )

    async def _take(self, turn: float, begun: list[Sequence[Record]]) -> deque[Step]:
        """The steps of what is left of a revision, if any, and of those that came by `turn`."""
        revisions = [*begun, self._waiting.popleft().records]
        while self._waiting and self._waiting[0].time <= turn:
            revisions.append(self._waiting.popleft().records)
        if len(revisions) == 1:
            return deque(divide(self._network, revisions[0]))
        return deque(await in_thread(partial(merge, self._network, self.table, revisions)))

    async def _wait_for(self, turn: float) -> float:
        """Returns the time that the next turn counts from. A late step delays those after it."""
        await asyncio.sleep(max(0, turn - _now()))
        return _now()


class TimestampPacer(Pacer):
    """For followers that each pace the same log, and so must each merge the same revisions.

    Its turns depend only on the log's timestamps. It takes them one `pace` late, by which time a
    follower that lags less than that has every revision that belongs to the turn.
    """

    def __init__(self, network: str, table: dict[str, bytes], pace: float) -> None:
        super().__init__(network, table, pace)
        self._clock_offsets: deque[float] = deque(maxlen=_CLOCK_SAMPLES)

    @property
    def backlog_seconds(self) -> float:
        return self._waiting[-1].time - self._waiting[0].time if self._waiting else 0.0

    def add(self, revision: Sequence[Record], time: float = 0.0) -> None:
        self._clock_offsets.append(_now() - time)
        self._append(revision, time)

    async def _wait_for(self, turn: float) -> float:
        await super()._wait_for(turn + min(self._clock_offsets) + self._pace)
        return turn


def _records_of(steps: deque[Step]) -> list[Record]:
    return [record for step in steps for record in step.records]


def _now() -> float:
    return asyncio.get_running_loop().time()
