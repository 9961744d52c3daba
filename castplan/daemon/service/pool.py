"""Worker processes, started when first needed. One that fails or overruns is killed."""

import asyncio
import os
import pickle
import signal
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar, cast

import structlog

from castplan.daemon.service import worker

log = structlog.get_logger()

Result = TypeVar("Result")

START_SECONDS = 1800
"""For a start, and for compiling kernels. Both happen at low priority."""
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class NoResultError(Exception):
    def __init__(self, outcome: str, cause: str) -> None:
        super().__init__(cause)
        self.outcome = outcome
        """One of refused, failed and timeout."""


async def _log_lines(stream: asyncio.StreamReader) -> None:
    while output := await stream.read(1 << 16):
        if text := output.decode(errors="replace").strip():
            log.info("worker says", text=text)


async def _read_frame(stream: asyncio.StreamReader) -> tuple[str, Any]:
    header = await stream.readexactly(worker.FRAME_HEADER.size)
    payload = await stream.readexactly(*worker.FRAME_HEADER.unpack(header))
    return cast(tuple[str, Any], pickle.loads(payload))


class Worker:
    def __init__(self, niceness: int) -> None:
        self._niceness = niceness
        self._starting, self._reading = asyncio.Lock(), asyncio.Lock()
        self._process: Process | None = None
        self._relay: asyncio.Task[None] | None = None
        self._compilers = 0

    async def ensure_running(self) -> None:
        async with self._starting:
            if self._process is None or self._process.returncode is not None:
                await self._start()

    async def _start(self) -> None:
        await self.kill()
        self._compilers = 0
        try:
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", worker.__name__),
                *(str(os.getpid()), str(self._niceness)),
                stdin=PIPE,
                stdout=PIPE,
                stderr=PIPE,
                env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(sys.path)},
                # Ctrl-C is for the daemon, which then ends its workers.
                process_group=0,
            )
        except OSError as error:
            raise NoResultError("failed", f"cannot start a worker: {error}") from error
        assert self._process.stderr
        self._relay = asyncio.create_task(_log_lines(self._process.stderr))
        await self._exchange(b"", START_SECONDS)
        log.info("worker ready", pid=self._process.pid)

    async def call(self, work: Callable[[], Result], seconds: float) -> Result:
        """`work` and its result must pickle."""
        outcome, value = await self._exchange(worker.frame(work), seconds)
        if outcome != "done":
            raise NoResultError(outcome, value)
        return cast(Result, value)

    async def kill(self) -> None:
        process, self._process = self._process, None
        if process:
            if process.returncode is None:
                # Process.kill would reap a dead child behind asyncio's back.
                with suppress(ProcessLookupError):
                    os.kill(process.pid, signal.SIGKILL)
            # Unread output would keep the pipes, and so the wait, open.
            assert process.stdout
            async with self._reading:
                await process.stdout.read()
            await process.wait()

    async def _exchange(self, request: bytes, seconds: float) -> tuple[str, Any]:
        process = self._process
        assert process
        assert process.stdin
        assert process.stdout
        try:
            async with (
                self._reading,
                asyncio.timeout(seconds + START_SECONDS * self._compilers) as limit,
            ):
                process.stdin.write(request)
                await process.stdin.drain()
                while (answer := await _read_frame(process.stdout))[0] == worker.COMPILERS:
                    self._compilers += answer[1]
                    now = asyncio.get_running_loop().time()
                    limit.reschedule(now + seconds + START_SECONDS * self._compilers)
        except BaseException as error:
            await self.kill()
            if isinstance(error, TimeoutError):
                raise NoResultError("timeout", f"no answer in {seconds:g} s") from None
            if isinstance(error, OSError | EOFError):
                cause = f"the worker ended with status {process.returncode}"
                raise NoResultError("failed", cause) from None
            raise
        return answer


class WorkerPool:
    def __init__(self, size: int, niceness: int) -> None:
        self._workers = [Worker(niceness) for _ in range(size)]
        # A stack, so that a second process starts only while the first is busy.
        self._idle = list(self._workers)
        self._turn = asyncio.Semaphore(size)

    async def start_one(self) -> None:
        """It stays idle, so that a borrower waits for it and does not start a second."""
        await self._workers[-1].ensure_running()

    @asynccontextmanager
    async def borrow(self) -> AsyncIterator[Worker]:
        async with self._turn:
            borrowed = self._idle.pop()
            try:
                await borrowed.ensure_running()
                yield borrowed
            finally:
                self._idle.append(borrowed)

    async def close(self) -> None:
        await asyncio.gather(*(each.kill() for each in self._workers))
