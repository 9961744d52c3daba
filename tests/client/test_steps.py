"""Merging and pacing. The pacers run on a clock that jumps, so these tests never wait."""

import asyncio
import random
import selectors
from itertools import chain, pairwise

import pytest

from castplan.client.plan_table import PlanTable
from castplan.client.steps import pacer
from castplan.client.steps.merging import condense, merge, moves_an_address
from castplan.client.steps.pacer import Pacer, TimestampPacer
from castplan.client.steps.step import Step, apply
from tests.driving import decoded, event, wired
from tests.live.routes.networks import flow, parts, ring, run_with_routes, users
from tests.model import Inputs, Plan
from tests.model.routes import check_steps

PACE = 0.1


def check_merged(driver, table, revisions, rest=()):
    """Holds the merged steps against the model, and returns them."""
    changes = [rest, *(revision.records for revision in revisions)]
    steps = merge("default", table, changes)
    plan, reached, expected = Plan(), dict(table), dict(table)
    for record in parts(decoded(table.items())):
        plan.put(*record)
    inputs = Inputs(driver.events[: revisions[-1].summary["events"]])
    values = [record["value"] or {} for record in decoded(chain(*changes))]
    # Behind a link that failed and came back, the model would expect packets that were lost.
    if not any(inputs.graph().has_edge(*link) for v in values for link in v.get("lost_links", ())):
        check_steps(inputs, plan, [parts(decoded(step.records)) for step in steps])
    apply(expected, chain(*changes))
    apply(reached, records_of(steps))
    assert reached == expected
    assert [step.kind for step in steps] == ["step"] * (len(steps) - 1) + ["revision"]
    assert steps[-1].records[-1][0] == "default/summary/plan"
    return steps


def records_of(steps):
    return [record for step in steps for record in step.records]


@pytest.mark.parametrize("seed", range(20, 26))
def test_merged_revisions_lose_no_packet_even_if_they_interrupt_others(seed):
    driver, rng, table, rest = run_with_routes(seed), random.Random(seed), {}, []
    revisions = driver.revisions
    while revisions:
        count = rng.choice([1, 2, 3, 6])
        steps = check_merged(driver, table, revisions[:count], rest)
        taken = rng.randint(1, len(steps))
        if any(map(moves_an_address, records_of(steps))):
            taken = len(steps)
        apply(table, records_of(steps[:taken]))
        revisions, rest = revisions[count:], records_of(steps[taken:])


def test_a_repair_that_is_merged_with_other_changes_is_still_in_the_first_step():
    driver = ring()
    table = dict(driver.engine.records("default"))
    driver.send(event("user_added", user="x", node="c", flows=["f"]))
    driver.send(event("link_removed", a="a", b="b"))
    driver.send(event("user_removed", user="x"))
    condensed = condense([revision.records for revision in driver.revisions[1:]])
    first = decoded(merge("default", table, [condensed])[0].records)
    assert first == decoded(check_merged(driver, table, driver.revisions[1:])[0].records)
    entrances = {record["key"][-1]: record["value"]["entries"][0]["from"] for record in first}
    assert entrances == {"a": None, "d": "a", "c": "d", "b": "c"}


def test_users_that_a_repair_finds_between_groups_do_not_wait_for_entrances_to_switch():
    driver = ring()
    driver.send(*wired(("a", "e", 1), ("d", "e", 30)), *users(x="e"), flow("h", "a", "x"))
    table = dict(driver.engine.records("default"))
    driver.send(*wired(("a", "b", 20), ("a", "d", 1))[-2:])
    driver.send(event("network_configured", max_groups=1))
    driver.send(event("link_removed", a="a", b="e"))
    steps = check_merged(driver, table, driver.revisions[-3:])
    kinds = [{kind for kind, _, _ in parts(decoded(step.records))} for step in steps]
    assert kinds[1:-1] == [{"user"}, {"route"}, {"route"}, {"route"}]


def test_a_snapshot_gives_only_what_differs_from_the_table():
    driver, plan = ring(), PlanTable("default")
    plan.apply(Step("default", "snapshot", driver.engine.records("default")))
    driver.send(event("user_removed", user="u"))
    changes = plan.apply(Step("default", "snapshot", driver.engine.records("default")))
    keys = [key.removeprefix("default/") for key, _ in changes]
    assert keys == ["route/g1/b", "step/plan", "user/u", "summary/plan"]
    assert plan.addresses_of_user("v") == plan.addresses_of_flow("f") == ["239.192.0.1"]
    assert plan.addresses_of_user("u") == []


class JumpingSelector(selectors.DefaultSelector):
    now = 0.0

    def select(self, timeout=None):
        self.now += timeout
        return []


def run_without_waiting(coroutine):
    selector = JumpingSelector()
    loop = asyncio.SelectorEventLoop(selector)
    loop.time = lambda: selector.now
    with asyncio.Runner(loop_factory=lambda: loop) as runner:
        return runner.run(coroutine)


@pytest.fixture(scope="module")
def busy():
    """Revisions with the times of their commits, which come five times as fast as steps go."""
    revisions = run_with_routes(30, count=400).revisions
    return [(number * PACE / 4.93, each.records) for number, each in enumerate(revisions)]


def paced(kind, busy, monkeypatch, lag=lambda: 0.0, clock_error=0.0):
    """The steps that go out, each with its time."""

    async def at_once(work):
        return work()

    async def follow():
        loop, pacing, arrival = asyncio.get_running_loop(), kind("default", {}, PACE), 0.0
        for committed, records in busy:
            arrival = max(arrival + 1e-6, committed + lag())
            loop.call_at(arrival, pacing.add, records, committed + clock_error)
        loop.call_at(arrival + 1e-6, pacing.close)
        return [(loop.time(), step) async for step in pacing.steps()]

    monkeypatch.setattr(pacer, "in_thread", at_once)
    return run_without_waiting(follow())


def test_steps_keep_their_distance_and_no_revision_waits_for_more_than_one(busy, monkeypatch):
    steps = paced(Pacer, busy, monkeypatch)
    assert min(b - a for (a, _), (b, _) in pairwise(steps)) == pytest.approx(PACE)
    ends = [(at, decoded(s.records)[-1]["value"]) for at, s in steps if s.kind == "revision"]
    assert ends[-1][1]["revision"] == len(busy) > 3 * len(ends)
    for number, (committed, _) in enumerate(busy, 1):
        assert sum(at > committed and summary["revision"] < number for at, summary in ends) <= 1


def test_a_repair_interrupts_a_planned_change_but_not_an_interruption(monkeypatch):
    driver = ring()
    driver.send(*wired(("a", "c", 20), ("b", "d", 20)))
    driver.send(*wired(("a", "b", 9), ("a", "d", 1))[-2:])
    driver.send(event("link_removed", a="a", b="d"))
    driver.send(event("link_removed", a="c", b="d"))
    times = [0, 1, 2, 2 + 1.5 * PACE, 2 + 2.5 * PACE]
    commits = [(at, each.records) for at, each in zip(times, driver.revisions, strict=True)]
    steps = paced(Pacer, commits, monkeypatch)
    assert revisions_ended(steps) == [1, 2, 4, 5]
    at_d = [(at, entrance) for at, entrance in entrances_at("d", steps) if at > 2]
    assert at_d[:2] == [(pytest.approx(2 + PACE), "a"), (pytest.approx(2 + 2 * PACE), "c")]


def revisions_ended(steps):
    return [decoded(s.records)[-1]["value"]["revision"] for _, s in steps if s.kind == "revision"]


def entrances_at(node, steps):
    """When the node's entrance was set, and to what."""
    return [
        (at, record["value"]["entries"][0]["from"])
        for at, step in steps
        for record in decoded(step.records)
        if record["key"] == f"default/route/g1/{node}"
    ]


def lose_a_link_while_the_ring_turns(a, b, monkeypatch):
    """The plan has left the link from a to b, but b is the last to switch."""
    driver = ring()
    driver.send(*wired(("a", "c", 30)))
    driver.send(*wired(("a", "b", 20), ("a", "d", 1))[-2:])
    assert driver.table("route")["g1/b"]["entries"][0]["from"] == "c"
    driver.send(event("link_removed", a=a, b=b))
    driver.check()
    times = [0, 1, 2, 2 + 0.5 * PACE]
    commits = [(at, each.records) for at, each in zip(times, driver.revisions, strict=True)]
    steps = paced(Pacer, commits, monkeypatch)
    switched = next(at for at, entrance in entrances_at("b", steps) if entrance == "c")
    return switched, revisions_ended(steps)


def test_a_lost_link_that_the_plan_has_left_but_the_routers_have_not_is_a_repair(monkeypatch):
    switched, ends = lose_a_link_while_the_ring_turns("a", "b", monkeypatch)
    assert (switched, ends) == (pytest.approx(2 + PACE), [1, 2, 4])


def test_a_lost_link_that_no_router_uses_interrupts_nothing(monkeypatch):
    switched, ends = lose_a_link_while_the_ring_turns("a", "c", monkeypatch)
    assert (switched, ends) == (pytest.approx(2 + 3 * PACE), [1, 2, 3, 4])


def test_a_long_wait_is_condensed_and_leads_to_the_same_table(busy, monkeypatch):
    monkeypatch.setattr(pacer, "_MOST_WAITING", 3)
    table, expected = {}, {}
    for _, step in paced(Pacer, busy, monkeypatch):
        apply(table, step.records)
    for _, records in busy:
        apply(expected, records)
    assert table == expected


def test_followers_of_a_log_take_the_same_steps_whatever_their_lags_and_clocks(busy, monkeypatch):
    rng = random.Random(1)
    first, second = (
        paced(TimestampPacer, busy, monkeypatch, lambda: rng.uniform(0, 0.4 * PACE), error)
        for error in (0, 3600)
    )
    assert [step for _, step in first] == [step for _, step in second]
    times = [(a, b) for (a, _), (b, _) in zip(first, second, strict=True)]
    assert all(max(step) < min(after) for step, after in pairwise(times))
