"""Embedded mode: one shard, committed to SQLite.

A submission is stored whole or not at all, and answered only afterwards. Those that arrive
during a commit share the next. After a failed commit the state is read from the file again.
"""

import asyncio
import sqlite3
from collections import deque
from collections.abc import Sequence
from pathlib import Path

import structlog

from castplan.client.waiting import first_of, in_thread
from castplan.daemon.embedded.database import Database, own_directory, read_state
from castplan.daemon.embedded.submission import SharedBatch, Submission
from castplan.daemon.service.batch import Batch, Rejection
from castplan.daemon.service.health import STARTING
from castplan.daemon.service.service import Service
from castplan.daemon.service.shard import Shard, ShardLostError
from castplan.handlers.engine import Revision
from castplan.handlers.events import Entry

log = structlog.get_logger()

EVENTS_PER_SHARED_BATCH = 5_000
RETRY_SECONDS = 1


class SqliteStore:
    max_record_bytes: int | None = None

    def __init__(self, database: Database) -> None:
        self._database = database
        self._turn = asyncio.Lock()

    async def commit(
        self, revisions: Sequence[Revision], rejections: Sequence[Rejection], batch: Batch
    ) -> None:
        receipts = batch.receipts(rejections) if isinstance(batch, SharedBatch) else {}
        if revisions or receipts:
            async with self._turn:
                await in_thread(lambda: self._database.commit(revisions, receipts))

    async def receipts(self, keys: Sequence[str]) -> dict[str, bytes]:
        if not keys:
            return {}
        async with self._turn:
            return await in_thread(lambda: self._database.receipts(keys))

    async def close(self) -> None:
        async with self._turn:
            await in_thread(self._database.close)


class EmbeddedMode:
    name = "embedded"

    def __init__(self, data_dir: Path) -> None:
        self._data_dir = data_dir
        self._waiting: deque[Submission] = deque()
        self._arrival = asyncio.Event()
        self._has_stopped = False

    async def submit(self, entries: list[Entry], key: str | None = None) -> list[Rejection]:
        """Wait until the entries are stored. Raises ShardLostError if they may not be."""
        if self._has_stopped:
            raise ShardLostError("the daemon is stopping; nothing was stored")
        submission = Submission(entries, key=key)
        self._waiting.append(submission)
        self._arrival.set()
        return await submission.answer

    async def run(self, service: Service) -> None:
        service.health.set_unready(STARTING, "restoring")
        try:
            with own_directory(self._data_dir) as path:
                while not service.stopping.is_set():
                    try:
                        await self._restore_and_serve(service, path)
                    except (sqlite3.Error, ShardLostError) as error:
                        log.error("store failed; restoring", path=str(path), cause=str(error))
                        service.health.set_unready(STARTING, f"restoring after: {error}")
                        self._refuse_waiting(f"{error}; nothing was stored")
                        await first_of(service.stopping.wait(), seconds=RETRY_SECONDS)
        finally:
            self._has_stopped = True
            self._refuse_waiting("the daemon is stopping; nothing was stored")

    def _refuse_waiting(self, cause: str) -> None:
        while self._waiting:
            self._waiting.popleft().settle(ShardLostError(cause))

    async def _restore_and_serve(self, service: Service, path: Path) -> None:
        restoring = asyncio.create_task(self._restore(service, path))
        await first_of(restoring, service.stopping.wait())
        if restoring.cancelled():
            return
        shard, store = restoring.result()
        service.health.set_ready(STARTING)
        log.info("ready", path=str(path), networks=len(shard.summaries))
        try:
            while not service.stopping.is_set():
                if shard.lost.is_set():
                    raise ShardLostError(f"a commit failed: {shard.failure}")
                if self._waiting:
                    await self._commit_next(shard, store)
                else:
                    self._arrival.clear()
                    await first_of(self._arrival.wait(), shard.lost.wait(), service.stopping.wait())
        finally:
            await service.drop_shard(shard)
            await store.close()

    async def _restore(self, service: Service, path: Path) -> tuple[Shard, SqliteStore]:
        log.info("restoring", path=str(path))
        state = await in_thread(lambda: read_state(path))
        store = SqliteStore(await in_thread(lambda: Database(path)))
        return await service.open_shard(str(path), store, state), store

    async def _commit_next(self, shard: Shard, store: SqliteStore) -> None:
        submissions = self._take_waiting()
        try:
            receipts = await store.receipts([each.key for each in submissions if each.key])
            fresh = []
            for submission in submissions:
                if submission.key in receipts:
                    submission.settle_from(receipts[submission.key])
                else:
                    fresh.append(submission)
            if fresh:
                batch = SharedBatch(fresh)
                for submission, rejections in batch.split(await shard.submit(batch)):
                    submission.settle(rejections)
        except BaseException as error:
            for submission in submissions:
                submission.settle(ShardLostError(str(error) or "the daemon is stopping"))
            raise

    def _take_waiting(self) -> list[Submission]:
        taken: list[Submission] = []
        events = 0
        while self._waiting and events < EVENTS_PER_SHARED_BATCH:
            key = self._waiting[0].key
            if key and any(each.key == key for each in taken):
                break
            taken.append(self._waiting.popleft())
            events += len(taken[-1].entries)
        return taken
