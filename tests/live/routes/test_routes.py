"""Routes and steps. `Driver.check` follows packets through every step, in a random order."""

import pytest

from castplan.live.routes import network_routes
from tests.driving import Driver, decoded, event, wired
from tests.live.routes.networks import flow, parts, ring, run_with_routes, users
from tests.model import Inputs, Plan
from tests.model.routes import check_steps, split_steps


def steps_of(records, kinds=("group", "route", "user")):
    return [
        {f"{kind}/{name}": value for kind, name, value in step if kind in kinds}
        for step in split_steps(parts(records))
    ]


def entry(sources, entrance, exits, local=False):
    return {"sources": list(sources), "from": entrance, "to": list(exits), "local": local}


def test_each_source_is_sent_only_towards_subscribers():
    both = event("flow_added", flow="f", rate=1, sources=["a", "c"], users=["u", "v"])
    driver = Driver(*wired("ab", "bc", "bd"), *users(u="d", v="c"), both, routes=True)
    assert driver.table("route") == {
        "g1/a": {"entries": [entry("a", None, "b")]},
        "g1/b": {"entries": [entry("a", "a", "cd"), entry("c", "c", "d")]},
        "g1/c": {"entries": [entry("a", "b", "", local=True), entry("c", None, "b")]},
        "g1/d": {"entries": [entry("ac", "b", "", local=True)]},
    }


def test_a_subscriber_on_the_way_changes_one_route_and_no_hop():
    driver = ring()
    records = driver.send(event("user_removed", user="u"))
    assert steps_of(records, ("route", "hop")) == [
        {},
        {"route/g1/b": {"entries": [entry("a", "a", "c")]}},
    ]


def turn(driver):
    return driver.send(
        event("link_added", a="a", b="b", cost=9), event("link_added", a="a", b="d", cost=1)
    )


def test_entrances_switch_from_the_source_downwards():
    driver = ring()
    steps = [step for step in steps_of(turn(driver)) if step]
    entrances = [{key[-1]: route["entries"][0]["from"] for key, route in s.items()} for s in steps]
    assert entrances[1:4] == [{"d": "a"}, {"c": "d"}, {"b": "c"}]
    driver.check()


def test_the_model_notices_entrances_that_switch_together():
    driver, plan = ring(), Plan()
    for record in parts(driver.records):
        plan.put(*record)
    first, *switches, last = split_steps(parts(turn(driver)))
    with pytest.raises(AssertionError, match="cuts a flow off"):
        check_steps(Inputs(driver.events), plan, [first, *switches[::-1], last])


def test_nodes_that_a_failure_cut_off_all_switch_in_the_first_step():
    driver = ring()
    records = driver.send(event("link_removed", a="a", b="b"))
    first = steps_of(records)[0]
    assert [first[f"route/g1/{node}"]["entries"][0]["from"] for node in "dcb"] == ["a", "d", "c"]
    assert driver.table("step")["plan"]["lost_links"] == [["a", "b"]]
    driver.check()


def test_lost_links_that_no_route_uses_are_named_too_but_only_so_many(monkeypatch):
    monkeypatch.setattr(network_routes, "_MOST_OTHER_LOST_LINKS", 1)
    driver = ring()
    driver.send(*wired(("a", "c", 30), ("b", "d", 30)))
    driver.send(*(event("link_removed", a=a, b=b) for a, b in ("ca", "bd", "ab")))
    assert ["a", "b"] in (named := first_step_record(driver)["lost_links"])
    assert len(named) == 2
    driver.check()


def first_step_record(driver):
    records = decoded(driver.revisions[-1].records)
    return next(record["value"] for record in records if record["key"] == "default/step/plan")


def test_a_group_uses_both_addresses_while_it_moves():
    driver = ring()
    assert steps_of(driver.send(event("network_configured", address_pool="ff15::/112"))) == [
        {"group/g1": {"address": "239.192.0.1", "flows": ["f"], "next_address": "ff15::1"}},
        {"group/g1": {"address": "ff15::1", "flows": ["f"]}},
    ]


def test_two_groups_swap_addresses_by_way_of_spare_ones():
    def pins(**addresses):
        return [event("group_configured", group=g, address=a) for g, a in addresses.items()]

    driver = ring()
    driver.send(flow("f", "a", group="x"), flow("h", "c", "u", group="y"))
    driver.send(*pins(x="239.192.9.1", y="239.192.9.2"))
    records = driver.send(*pins(x=None, y="239.192.9.1"), *pins(x="239.192.9.2"))
    assert len(steps_of(records)) == 4
    assert driver.table("group")["x"]["address"] == "239.192.9.2"
    driver.check()


def test_in_a_full_pool_a_new_group_waits_for_the_address_of_the_old():
    driver = ring(max_groups=1, address_pool="239.1.1.1/32")
    steps = steps_of(driver.send(flow("f", "a", group="x")), ["group"])
    assert steps[0] == {"group/x": {"address": None, "flows": ["f"]}}
    assert steps[2] == {"group/g1": None}
    assert steps[-1] == {"group/x": {"address": "239.1.1.1", "flows": ["f"]}}
    driver.check()


def test_routes_come_and_go_with_the_setting_even_across_a_restart():
    driver = ring()
    routes = driver.table("route")
    driver.restart()
    driver.send(event("network_configured", routes=False))
    assert driver.table("route") == driver.table("step") == {}
    driver.restart()
    driver.send(event("network_configured", routes=True))
    assert driver.table("route") == routes
    driver.restart()
    assert len(driver.send(event("node_joined", node="a"))) == 1
    driver.send(event("network_removed"))
    driver.check()


def test_a_whole_table_has_routes_after_their_groups_and_before_their_users():
    kinds = [key.split("/")[1] for key, _ in ring().engine.records("default")]
    order = ["relay", "group", "hop", "route", "user", "tree", "step", "summary"]
    assert list(dict.fromkeys(kinds)) == order


@pytest.mark.parametrize("seed", range(10))
def test_no_packet_is_lost_in_any_order_of_any_step(seed):
    run_with_routes(seed).check()


def test_routes_change_nothing_else_in_the_plan():
    on, off = run_with_routes(3), run_with_routes(3, routes=False)
    for kind in "relay", "group", "hop", "user", "tree", "summary":
        assert on.table(kind) == off.table(kind)


def test_a_branch_that_passes_to_another_component_gets_its_sources():
    both = event("flow_added", flow="f", rate=1, sources=["a", "z"], users=["u", "v", "w"])
    links = wired("ab", "bm", "mn", "no", "zy")
    driver = Driver(*links, *users(u="b", v="o", w="y"), both, routes=True)
    moves = [event("link_removed", a="b", b="m"), event("link_added", a="y", b="m")]
    driver.send(*moves)
    assert driver.table("route")["g1/o"] == {"entries": [entry("z", "n", "", local=True)]}
    driver.check()
