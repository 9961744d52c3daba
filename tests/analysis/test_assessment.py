import pytest

from castplan.analysis.assessment.assess import assess
from castplan.analysis.assessment.loads import link_rates
from castplan.analysis.copy import Copy
from castplan.solvers.method import MethodRefusedError
from tests.analysis.networks import branching, split_by_name
from tests.driving import Driver, event, random_events


def ask(driver, limit=100, **options):
    answer = assess(Copy.of(driver.engine, "default"), 0.1, limit, **options)
    tables = {name: table["rows"] for name, table in answer["tables"].items()}
    return answer, answer["facts"], {row["measure"]: row for row in tables["plans"]}, tables


@pytest.mark.parametrize("brakes", [{}, {"frozen": True, "approval": True, "max_moves": 2}])
def test_figures_worked_out_by_hand(brakes):
    _, facts, plans, tables = ask(Driver(*split_by_name("current_groups"), **brakes))
    assert (plans["channel_cost"]["today"], plans["channel_cost"]["planned"]) == (140, 80)
    assert (plans["received_traffic"]["today"], plans["unwanted_traffic"]["today"]) == (120, 60)
    assert "link_traffic" not in plans
    assert [(r["today"], r["planned"], r["wanted"]) for r in tables["users_gaining"]] == [
        (20, 10, 10)
    ] * 6
    assert (facts["moves"], facts["flows_moved"], tables["users_losing"]) == (8, 2, [])
    changes = [(len(r["flows"]), r["leaves"], r["moves"]) for r in tables["first_changes"]]
    assert changes == [(1, 3, 4), (1, 3, 8)]
    assert [row["channel_cost"] for row in tables["moves"]] == [140, 125, 80]


def test_pins_on_most_flows_are_today_and_others_are_kept():
    everything = Driver(*split_by_name("group"))
    _, facts, plans, _ = ask(everything)
    assert (facts["pins_kept"], plans["channel_cost"]["planned"]) == (False, 80)
    answer, facts, _, tables = ask(everything, keep_pins=True)
    assert (facts["saving"], tables["moves"]) == (0, [])
    assert "a saving of 43%" in answer["notes"][0]
    some = Driver(*split_by_name("current_groups"))
    some.send(*(event("flow_added", flow=flow, group="am") for flow in "ab"))
    assert ask(some)[1]["pins_kept"]


@pytest.mark.slow
@pytest.mark.parametrize("weight", [0, 0.5, "auto"])
@pytest.mark.parametrize("seed", range(2))
def test_the_tables_agree_with_each_other(seed, weight):
    driver = Driver(*branching(seed, 4, today="group"), link_weight=weight)
    _, facts, plans, tables = ask(driver)
    for kind, measure in ("users", "received_traffic"), ("links", "link_traffic"):
        rows = tables[f"{kind}_gaining"] + tables[f"{kind}_losing"]
        relief = sum((row["today"] - row["planned"]) * row.get("cost", 1) for row in rows)
        assert relief == pytest.approx(plans[measure]["today"] - plans[measure]["planned"])
    first, *_, last = tables["moves"]
    assert (first["moves"], first["channel_cost"]) == (0, driver.summary["channel_cost"])
    assert last["channel_cost"] == plans["channel_cost"]["planned"]
    assert (last["share_of_gain"], last["saving"]) == pytest.approx((1, facts["saving"]))
    assert tables["first_changes"][-1]["moves"] == last["moves"] == facts["moves"]
    assert facts["moves"] >= facts["joins"] + facts["leaves"] + facts["flows_moved"]
    (own,) = (row for row in tables["groups"] if row["max_groups"] == 4)
    assert own["hashing_link_traffic"] == plans["link_traffic"]["hashing"]
    assert own["channel_cost"] == plans["channel_cost"]["planned"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_any_network_has_an_answer_and_its_links_add_up(seed):
    driver = Driver(*random_events(seed, 200, limits=True, links=True))
    network = driver.engine.networks["default"]
    nodes = network.topology.nodes
    rates = link_rates(network.trees).items()
    traffic = sum(rate * nodes[a].links[nodes[b]].cost for (a, b), rate in rates)
    assert traffic == pytest.approx(driver.summary["link_traffic"])
    if driver.summary["groups"]:
        _, _, plans, tables = ask(driver, limit=2)
        assert plans["channel_cost"]["today"] == driver.summary["channel_cost"]
        assert len(tables["users_gaining"]) <= 2


def test_a_network_without_groups_is_refused():
    with pytest.raises(MethodRefusedError, match="no user wants a flow"):
        ask(Driver(event("node_joined", node="a")))
