import pytest

from castplan.analysis.copy import Copy
from castplan.analysis.preview import preview
from castplan.analysis.report import NotFoundError
from tests.analysis.networks import branching, split_by_name
from tests.driving import Driver, event, wired


def ask(driver, **which):
    answer = preview(Copy.of(driver.engine, "default"), **which)
    tables = {name: table["rows"] for name, table in answer["tables"].items()}
    return answer["facts"], {row["measure"]: row for row in tables["measures"]}, tables


def proposed(*events, **brakes):
    driver = Driver(*events, approval=True, **brakes)
    driver.recompute()
    (waiting,) = (each for each in driver.summary["proposals"] if each["layer"] == "channels")
    return driver, waiting["proposal"]


def run_out(driver, *events):
    driver.send(*events)
    while driver.engine.rolling_out:
        driver.send()


@pytest.mark.parametrize("brakes", [{}, {"frozen": True}, {"max_moves": 1}])
def test_a_proposal_shows_its_gain_its_moves_and_who_is_affected(brakes):
    driver, number = proposed(*split_by_name("current_groups"), **brakes)
    facts, measures, tables = ask(driver, proposal=number)
    assert (facts["live_cost"], facts["new_cost"], facts["dropped"]) == (140, 80, None)
    assert facts["gain"] == pytest.approx(60 / 140)
    assert (facts["moves"], facts["flows_moved"], facts["joins"], facts["leaves"]) == (8, 2, 0, 6)
    assert measures["unwanted_traffic"]["after"] == 0
    assert [(r["received_before"], r["received_after"]) for r in tables["users"]] == [(20, 10)] * 6


@pytest.mark.parametrize("seed", range(3))
def test_it_foretells_an_approval_under_a_budget_and_the_way_back(seed):
    driver, number = proposed(*branching(seed, 4, today="current_groups"), max_moves=3)
    before = driver.table("user"), driver.summary["channel_cost"]
    _, measures, tables = ask(driver, proposal=number)
    run_out(driver, event("plan_saved", name="old"), event("proposal_approved", proposal=number))
    for name in "channel_cost", "link_traffic":
        assert measures[name]["after"] == pytest.approx(driver.summary[name])
    moved = {user for user, record in driver.table("user").items() if record != before[0][user]}
    assert {row["user"] for row in tables["users"]} == moved != set()
    facts, measures, _ = ask(driver, plan="old")
    assert measures["channel_cost"]["after"] == before[1]
    assert facts["moves"] > facts["joins"] > 0


def test_a_return_that_only_reroutes_counts_its_links_as_moves():
    driver = Driver(
        *wired(("a", "b", 3), "ac", "cb"),
        event("flow_added", flow="f", rate=1, source="a"),
        event("user_added", user="ann", node="b", flows=["f"]),
        event("plan_saved", name="old"),
    )
    driver.send(event("link_added", a="a", b="b", cost=1))
    assert driver.tree_links() == ["ab"]
    facts, _, _ = ask(driver, plan="old")
    assert (facts["moves"], facts["hop_changes"], facts["joins"]) == (3, 3, 0)


def test_a_proposal_that_no_longer_pays_says_so():
    driver, number = proposed(*split_by_name("current_groups"), frozen=True)
    driver.send(*(event("flow_removed", flow=flow) for flow in "bz"))
    driver.send(event("user_added", user="e1", flows=["a"]))
    facts, _, tables = ask(driver, proposal=number)
    assert "no better" in facts["dropped"]
    assert tables["users"] == []


@pytest.mark.parametrize("which", [{"proposal": 7}, {"plan": "old"}])
def test_what_is_not_there_is_named(which):
    with pytest.raises(NotFoundError, match=r"no waiting proposal 7|no saved plan 'old'"):
        ask(Driver(*split_by_name("group")), **which)
