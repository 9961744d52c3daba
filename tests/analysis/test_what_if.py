import pytest

from castplan.analysis.copy import Copy
from castplan.analysis.what_if import what_if
from castplan.formats.event_files import entries_of
from castplan.handlers.engine import Engine
from tests.analysis.networks import shared_trunk, split_by_name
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
    while driver.engine.rolling_out:
        driver.send()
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


@pytest.mark.parametrize(
    "brakes", [{"min_gain": 1}, {"frozen": True}, {"approval": True}, {"max_moves": 1}]
)
def test_a_recomputation_shows_the_plan_that_the_brakes_hold_back(brakes):
    driver = Driver(*split_by_name("current_groups"), **brakes)
    facts, measures, _ = ask(driver.engine, [], seconds=0.05)
    assert (measures["channel_cost"]["before"], measures["channel_cost"]["after"]) == (140, 80)
    assert facts["flows_moved"] == 2


def test_lifting_a_freeze_runs_the_rollout_that_it_held_to_the_end():
    driver = Driver(*split_by_name("current_groups"), approval=True, max_moves=1, frozen=True)
    driver.recompute()
    driver.send(event("proposal_approved", proposal=1))
    _, measures, _ = ask(driver.engine, [])
    assert measures["channel_cost"]["change"] == 0
    facts, measures, _ = ask(driver.engine, [event("network_configured", frozen=False)])
    assert (measures["channel_cost"]["after"], facts["flows_moved"]) == (80, 2)
    assert facts["revisions"] >= facts["leaves"] + facts["flows_moved"] == 8


def test_a_new_pool_changes_every_address_and_a_new_flow_none():
    driver = Driver(*split_by_name("group"))
    events = [
        event("network_configured", address_pool="239.193.0.0/16"),
        event("flow_added", flow="new", rate=1, users=["e1"]),
    ]
    assert ask(driver.engine, events)[0]["flows_moved"] == 4


def test_link_traffic_stands_beside_hashing_s():
    copy = Copy.of(Driver(*shared_trunk(), frozen=True).engine, "default")
    change = lines([event("flow_added", flow="c", rate=20)]).encode()
    answer = what_if(copy, entries_of(change), 0, limit=10)
    measures = {row["measure"]: row["after"] for row in answer["tables"]["measures"]["rows"]}
    assert (measures["link_traffic"], measures["hashing_link_traffic"]) == (600, 400)
    assert "50% more traffic" in answer["notes"][0]
    assert "frozen" in answer["notes"][1]
