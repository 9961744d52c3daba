import asyncio

from castplan.daemon.service import pacing
from castplan.daemon.service.pacing import Paced


async def test_work_is_shared_and_rests_in_proportion_to_its_length(monkeypatch):
    runs = []

    async def work(timer):
        with timer():
            await asyncio.sleep(0)
            runs.append(None)
        return len(runs)

    paced = Paced(work)
    monkeypatch.setattr(pacing, "REST_PER_WORK", 0)
    assert await asyncio.gather(paced.get(0), paced.get(0)) == [1, 1]
    monkeypatch.setattr(pacing, "REST_PER_WORK", 1e12)
    assert [await paced.get(1), await paced.get(2)] == [2, 2]
