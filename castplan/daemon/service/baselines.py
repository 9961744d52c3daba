"""What a network would cost under hashing, and without its pins.

Workers compute both from a copy, in the background and one at a time. Nobody waits for them: the
metrics and the dashboard show the latest figures.
"""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import structlog
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from castplan.analysis import hashing
from castplan.analysis.copy import Copy
from castplan.analysis.pins import PinSaving, pin_saving
from castplan.client.waiting import first_of, in_thread
from castplan.daemon.service.metrics import family
from castplan.daemon.service.observer import Observer
from castplan.daemon.service.pacing import Paced, Timer
from castplan.daemon.service.pool import NoResultError, WorkerPool
from castplan.daemon.service.shard import Shard, ShardLostError
from castplan.daemon.settings import DaemonSettings

log = structlog.get_logger()

REST_PER_WORK = 15
"""Events wait only for the copy, which is a small part of the work."""


class _Answer(NamedTuple):
    revision: int
    figures: Any


class Baselines(Observer, Collector):
    def __init__(
        self, settings: DaemonSettings, workers: WorkerPool, stopping: asyncio.Event
    ) -> None:
        self._settings, self._workers, self._stopping = settings, workers, stopping
        self._questions: dict[str, Callable[[Copy], object]] = {
            "hashing": _against_hashing,
            "pins": partial(pin_saving, seconds=settings.recompute_time_limit),
        }
        self._answers: dict[tuple[str, str], Paced[_Answer | None]] = {}
        self._tasks: dict[tuple[str, str], asyncio.Task[None]] = {}
        self._turn = asyncio.Lock()

    def hashing(self, shard: Shard, network: str) -> tuple[int, hashing.Baselines] | None:
        """The latest comparison and its revision. If it is out of date, another is begun."""
        return self._ask(shard, network, "hashing")

    def pins(self, shard: Shard, network: str) -> PinSaving | None:
        """Likewise. It takes as long as a recomputation."""
        answer = self._ask(shard, network, "pins")
        return answer.figures if answer else None

    def on_forget(self, network: str) -> None:
        for question in self._questions:
            self._answers.pop((network, question), None)
            if task := self._tasks.pop((network, question), None):
                task.cancel()

    def collect(self) -> Iterator[Metric]:
        cost = family("hashing_channel_cost", "Channel cost if flows were hashed.", "network")
        traffic = family("hashing_link_traffic", "Link traffic if flows were hashed.", "network")
        for (network, question), paced in self._answers.items():
            if question == "hashing" and paced.latest:
                cost.add_metric([network], paced.latest.figures.hashing.channel_cost)
                traffic.add_metric([network], paced.latest.figures.hashing.link_traffic)
        yield from (cost, traffic)

    def _ask(self, shard: Shard, network: str, question: str) -> _Answer | None:
        if network not in shard.summaries:
            return None
        key = network, question
        if key not in self._answers:
            self._answers[key] = Paced(partial(self._compute, shard, *key), REST_PER_WORK)
        paced = self._answers[key]
        if key not in self._tasks or self._tasks[key].done():
            self._tasks[key] = asyncio.create_task(self._refresh(shard, network, paced))
        return paced.latest

    async def _refresh(self, shard: Shard, network: str, paced: Paced[_Answer | None]) -> None:
        async def after_the_rest() -> None:
            await asyncio.sleep(paced.rest_left)
            await paced.get(shard.summaries[network]["revision"])

        with suppress(ShardLostError):
            await first_of(after_the_rest(), self._stopping.wait())

    async def _compute(
        self, shard: Shard, network: str, question: str, timer: Timer
    ) -> _Answer | None:
        seconds = self._settings.recompute_time_limit + self._settings.recompute_timeout
        try:
            async with self._turn, self._workers.borrow() as worker:
                with timer():
                    async with shard.read() as engine:
                        revision = shard.summaries[network]["revision"]
                        copy = await in_thread(partial(Copy.of, engine, network))
                    work = partial(self._questions[question], copy)
                    return _Answer(revision, await worker.call(work, seconds))
        except NoResultError as error:
            log.warning("no baseline", network=network, baseline=question, cause=str(error))
            return None


def _against_hashing(copy: Copy) -> hashing.Baselines:
    """Until the solver is compiled, hashing's trees are those of the live rules."""
    from castplan.solvers.compiling import is_compiled

    return hashing.baselines(copy, hashing.TREE_SECONDS if is_compiled("trees") else 0)
