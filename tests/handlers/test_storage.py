import json
from pathlib import Path

import pytest

from benchmarks.workloads import Size, feed
from castplan.handlers.engine import Engine
from castplan.handlers.errors import StoredStateError
from castplan.handlers.storage import FORMAT_VERSION
from tests.driving import Driver, decoded, event, random_events, wired
from tests.model import check_table

FIXTURES = Path(__file__).parent / "stored"


def driven(events, batch):
    driver = Driver()
    for start in range(0, len(events), batch):
        driver.send(*events[start : start + batch])
    return driver


def test_a_restart_moves_nobody_even_with_overlapping_groups():
    driver = driven(list(feed(1, Size(30, 60, 150, 6), churn=500)), 100)
    driver.recompute(seconds=0.2)
    assert driver.engine.networks["default"].channels.plan.extra_copies
    driver.restart()
    assert driver.send() == []
    assert driver.engine.networks["default"].close_revision()[0][:-1] == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_first_revision_after_any_restart_changes_nothing_by_itself(seed):
    driver, events = Driver(), random_events(seed, 600, size=25)
    for start in range(0, len(events), 30):
        driver.send(*events[start : start + 30])
        driver.restart()
        copy = Engine()
        copy.restore("default", driver.stored["default"])
        assert copy.networks["default"].close_revision()[0][:-1] == []


def test_a_copy_that_records_cannot_account_for_goes_cleanly_with_the_next_revision():
    driver = Driver(
        *wired("sm", "mt", "mz"),
        event("flow_added", flow="a", rate=1, source="s", users=["u"], group="red"),
        event("flow_added", flow="b", rate=1, source="t", users=["v"], group="blue"),
        event("user_added", user="u", node="z"),
        event("flow_added", flow="b", group=None),
    )
    network = driver.engine.networks["default"]
    network.table.put("group/red", driver.table("group")["red"] | {"flows": ["a", "b"]})
    network.table.put("hop/red/m", {"parent": "s", "children": ["t", "z"]})
    network.table.put("hop/red/t", {"parent": "m", "children": []})
    driver.engine.restore("default", [driver.engine.checkpoint("default")])
    driver.send(event("user_removed", user="nobody"))
    check_table(driver.events, decoded(driver.engine.records("default")))


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_version_still_opens_whole(version):
    folder = FIXTURES / f"v{version}"
    entries = [path.read_bytes() for path in sorted(folder.glob("*.entry"))]
    expected = json.loads((folder / "expected.json").read_text())
    engine = Engine()
    engine.restore("default", entries)
    assert len(entries) > 1
    assert {r["key"]: r["value"] for r in decoded(engine.records("default"))} == expected["records"]
    assert sorted(engine.dump("default"), key=str) == sorted(expected["events"], key=str)


def test_stored_size_follows_the_state_not_the_history():
    driver = driven(list(feed(1, Size(20, 48, 40, 4), churn=8000)), 50)
    stored = sum(map(len, driver.stored["default"]))
    written = sum(len(revision.state.data) for revision in driver.revisions)
    assert stored < 8 * len(driver.engine.checkpoint("default")) < written / 4


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda entries: entries[1:], "is missing"),
        (lambda entries: entries[:1] + entries[2:], "is missing"),
        (lambda entries: [], "no checkpoint"),
        (lambda entries: [entries[0][:-1]], "checksum is wrong"),
        (lambda entries: [b"junk"], "damaged"),
        (lambda entries: [entries[0][:8] + b"\0\x63" + entries[0][10:]], "format version 99"),
    ],
)
def test_damaged_or_newer_state_is_refused(damage, message):
    driver = driven(random_events(1, 30), 10)
    before = driver.engine.records("default")
    with pytest.raises(StoredStateError, match=message):
        driver.engine.restore("default", damage(driver.stored["default"]))
    assert driver.engine.records("default") == before


def test_a_request_survives_a_restart_until_it_is_answered():
    driver = Driver(
        event("flow_added", flow="f", rate=1, users=["u"]), event("recompute_requested")
    )
    driver.restart()
    assert driver.engine.requested() == ["default"]
    driver.recompute()
    driver.restart()
    assert driver.engine.requested() == []


def stored_in(version):
    driver, folder = Driver(), FIXTURES / f"v{version}"
    driver.stored["default"] = [path.read_bytes() for path in sorted(folder.glob("*.entry"))]
    driver.restart()
    return driver


def test_version_1_goes_on_with_entries_of_today_and_moves_nobody():
    driver = stored_in(1)
    plan = driver.plan()
    driver.send(event("plan_saved", name="today"))
    driver.restart()
    driver.send(event("plan_restored", name="today"))
    assert driver.plan() == plan


def test_version_2_keeps_its_rollout_its_proposal_and_its_saved_plan():
    driver = stored_in(2)
    before = driver.summary
    assert (before["rolling_out"], before["damped_links"]) == (True, 1)
    driver.send(event("network_configured", frozen=False, max_moves=None))
    driver.send(event("proposal_approved", proposal=before["proposals"][0]["proposal"]))
    assert driver.summary["backbone_size"] < before["backbone_size"]
    assert driver.summary["channel_cost"] < before["channel_cost"]
    driver.send(event("plan_restored", name="today"))
    assert driver.summary["channel_cost"] == pytest.approx(before["channel_cost"])
