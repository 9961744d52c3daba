"""The client on a real broker."""

import asyncio
import json
from contextlib import aclosing

from castplan.client.follow import Follower
from tests.daemon.kafka.deployment import COMPACT, ON_THE_BROKER
from tests.daemon.processes import wait_until
from tests.driving import event
from tests.live.routes.networks import ring

pytestmark = ON_THE_BROKER


def publish(kafka, records):
    async def send():
        for key, value in records:
            await kafka.producer.send_and_wait(kafka.topic("assignments"), value, key.encode())

    kafka.call(send())


def updates_of(kafka, **options):
    source = f"kafka://{kafka.address}/{kafka.topic('assignments')}"
    return aclosing(Follower(source, **options).updates())


def table_of(driver):
    return {key: json.loads(value) for key, value in driver.engine.records("default")}


def change(driver, *events):
    driver.send(*events)
    return driver.revisions[-1].records


async def test_a_follower_starts_with_a_snapshot_and_again_when_it_has_missed_records(kafka):
    driver = ring()
    kafka.create("assignments", settings=COMPACT)
    publish(kafka, [("foreign", b"?"), *driver.revisions[0].records])
    publish(kafka, change(driver, event("user_removed", user="u")))
    async with updates_of(kafka, pace=0) as updates:
        kind, _, plan = await anext(updates)
        assert (kind, dict(plan.records())) == ("snapshot", table_of(driver))

        publish(kafka, change(driver, event("link_removed", a="a", b="b")))
        assert [(await anext(updates)).kind for _ in range(2)] == ["step", "revision"]
        assert dict(plan.records()) == table_of(driver)

        # Compaction has taken a summary, as it does for a reader that is far behind.
        publish(kafka, change(driver, event("user_added", user="x", node="b", flows=["f"]))[:-1])
        publish(kafka, change(driver, event("node_joined", node="z")))
        assert (await anext(updates)).kind == "snapshot"
        assert dict(plan.records()) == table_of(driver)

        kafka.call(kafka.admin.delete_topics([kafka.topic("assignments")]))
        wait_until(lambda: not kafka.partitions("assignments"))
        kafka.create("assignments", settings=COMPACT)
        driver.send(event("user_removed", user="x"))
        kafka.producer = kafka.client(type(kafka.producer))
        publish(kafka, driver.engine.records("default"))
        kind, changes, _ = await anext(updates)
        assert (kind, ("default/user/x", None) in changes) == ("snapshot", True)
        assert dict(plan.records()) == table_of(driver)


async def test_a_paced_follower_reaches_the_daemons_plan(kafka):
    kafka.start().wait_ready()
    kafka.send(ring().events)
    async with updates_of(kafka, pace=0.05, nodes=["c"], kinds=["route"]) as updates:
        plan = (await anext(updates)).plan
        await asyncio.to_thread(kafka.send, [event("link_removed", a="a", b="b")])
        while plan["summary"]["plan"]["events"] < len(kafka.sent):
            await anext(updates)
    assert plan["route"] == {"g1/c": kafka.table()["default/route/g1/c"]}
    assert plan["route"]["g1/c"]["entries"][0]["from"] == "d"
