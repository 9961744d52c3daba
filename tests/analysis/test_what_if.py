import pytest

from castplan.analysis.copy import Copy
from castplan.analysis.what_if import what_if
from castplan.formats.event_files import entries_of
from castplan.handlers.engine import Engine
from tests.commands.in_process import lines
from tests.driving import Driver, event, random_events, wired


def ask(engine, events, seconds=0, network="default"):
    answer = what_if(
        Copy.of(engine, network), entries_of(lines(events).encode()), seconds, limit=1000
    )
    tables = {name: table["rows"] for name, table in answer["tables"].items()}
    return answer["facts"], {row["measure"]: row for row in tables["measures"]}, tables


def test_a_failed_link_shows_its_detour():
    driver = Driver(
        *wired("ab", ("a", "c", 2), ("c", "b", 3)),
        event("flow_added", flow="f", rate=1, source="a"),
        event("user_added", user="ann", node="b", flows=["f"]),
    )
    facts, measures, tables = ask(driver.engine, [event("link_removed", a="a", b="b")])
    assert measures["tree_cost"] == {"measure": "tree_cost", "before": 1, "after": 5, "change": 4}
    assert (facts["joins"], facts["hop_changes"]) == (0, 3)
    assert [(row["node"], row["before"], row["after"]) for row in tables["hops"]] == [
        ("a", ["b"], ["c"]),
        ("b", ["a"], ["c"]),
        ("c", [], ["a", "b"]),
    ]


@pytest.mark.parametrize("seed", range(10))
def test_it_commits_nothing_and_foretells_what_a_restored_engine_does(seed):
    events = random_events(seed, 220, limits=True)
    driver = Driver(*events[:200])
    untouched = driver.engine.checkpoint("default")
    _, measures, tables = ask(driver.engine, events[200:])
    assert driver.engine.checkpoint("default") == untouched
    joined = {user: set(record["groups"]) for user, record in driver.table("user").items()}
    for row in tables["users"]:
        joined[row["user"]] = joined.get(row["user"], set()) - {*row["leaves"]} | {*row["joins"]}
    driver.engine.restore("default", [untouched])
    driver.send(*events[200:])
    for name in ("channel_cost", "tree_cost", "backbone_size"):
        assert measures[name]["after"] == driver.summary[name]
    foretold = {user: {"groups": sorted(groups)} for user, groups in joined.items() if groups}
    assert foretold == driver.table("user")


def test_the_copy_keeps_the_engine_s_defaults_and_takes_events_without_a_network():
    engine = Engine({"max_groups": 1})
    engine.apply(event("flow_added", network="east", flow="f", rate=1.0, users=["ann"]))
    engine.close_revisions()
    events = [
        event("flow_added", flow="g", rate=3, users=["bob"]),
        event("flow_removed", network="west", flow="f"),
        event("network_removed"),
        event("flow_added", flow="h", rate=-1),
    ]
    facts, measures, tables = ask(engine, events, network="east")
    assert (measures["groups"]["after"], measures["channel_cost"]["after"]) == (1, 12)
    assert tables["flows"] == [{"flow": "g", "enters": ["g1"], "leaves": []}]
    assert (facts["accepted"], [row["line"] for row in tables["rejected"]]) == (1, [2, 3, 4])


def test_a_recomputation_is_run_with_and_without_the_events():
    flows = [event("flow_added", flow=name, rate=1, users=[name]) for name in "abcd"]
    driver = Driver(*flows, max_groups=1)
    _, measures, _ = ask(driver.engine, [event("network_configured", max_groups=4)], seconds=0.1)
    assert (measures["channel_cost"]["after"], measures["channel_cost"]["without_events"]) == (
        8,
        20,
    )
