import asyncio

from castplan.daemon.service.pacing import Paced


def counting(rest_per_work):
    runs = []

    async def work(timer):
        with timer():
            await asyncio.sleep(0)
            runs.append(None)
        return len(runs)

    return Paced(work, rest_per_work)


async def test_work_is_shared_and_is_repeated_only_for_a_new_version():
    paced = counting(rest_per_work=0)
    assert await asyncio.gather(paced.get(0), paced.get(0), paced.get(1)) == [1, 1, 2]


async def test_work_rests_after_every_run_but_the_first():
    paced = counting(rest_per_work=1e12)
    assert [await paced.get(version) for version in range(4)] == [1, 2, 2, 2]
