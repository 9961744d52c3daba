import asyncio
import time
from functools import partial

import pytest

from castplan.daemon.service.pool import NoResultError, WorkerPool


@pytest.mark.slow
async def test_closing_the_pool_ends_a_call_that_is_under_way():
    pool = WorkerPool(1, 0)
    async with pool.borrow() as worker:
        call = asyncio.create_task(worker.call(partial(time.sleep, 300), 300))
        await asyncio.sleep(0)
        await pool.close()
        with pytest.raises(NoResultError, match="the worker ended"):
            await call
