"""What `export` writes, `import` reads back."""

import csv
import io
import random

import pytest

from tests.commands.in_process import castplan
from tests.driving import event
from tests.formats.exporters.plans import export, records, warnings
from tests.formats.importers.imported import Imported, imported

IDS = ["=1+1", "-2", "@a", "007", 'a,"b"', "two\nlines", "<&>'", "é/ü", " pad ", "# x", "#", "'=a"]
IDS += ['="q"', "a;b|c", "Total", "flow", "1,5", "[1]", "\ttab", "cr\rlf", "x", '\'"j"', "a*", "ab"]


def given(rng, **choices):
    return {name: rng.choice(values) for name, values in choices.items() if rng.random() < 0.4}


def random_inputs(rng):
    flows = {
        flow: {"rate": rng.choice([0, 1, 1.234, 1200, 5e-05])}
        | given(rng, plane="AB", max_delay=[2.5])
        | rng.choice([{}, {"source": rng.choice(IDS)}, {"sources": sorted(rng.sample(IDS, 2))}])
        for flow in rng.sample(IDS, 12)
    }
    flows[next(iter(flows))]["group"] = "kept"
    users = {
        user: given(
            rng, node=IDS, activity=[0.25], max_groups_per_user=[5], max_rate=[9e3], max_delay=[7]
        )
        for user in rng.sample(IDS, 8)
    }
    wants = {user: set(rng.sample(sorted(flows), 4)) for user in users}
    wants[next(iter(users))] = set(flows)
    return flows, users, wants


@pytest.mark.parametrize("seed", range(12))
def test_flows_and_users_come_back_with_their_groups(tmp_path, seed):
    flows, users, wants = random_inputs(random.Random(seed))
    events = [event("network_configured", max_groups=6)]
    events += [event("flow_added", flow=flow, **fields) for flow, fields in flows.items()]
    events += [event("user_added", user=u, flows=sorted(wants[u]), **f) for u, f in users.items()]
    for target in ("flows", "users"):
        (tmp_path / target).write_bytes(export(target, events).encode())
    back = Imported(castplan("import", tmp_path / "flows", tmp_path / "users", "--no-pins"))
    groups = {
        (flow, group)
        for flow, fields in back.flows.items()
        for group in fields.pop("current_groups", None) or [fields["group"]]
    }
    assert (back.flows, back.users, back.wants) == (flows, users, wants)
    _, *rows = csv.reader(io.StringIO(export("flows", events, "--verbatim"), newline=""))
    assert groups == {(row[0], row[1]) for row in rows}
    assert back.addresses == {row[1]: row[2] for row in rows}


@pytest.mark.slow
def test_a_plan_that_is_loaded_without_pins_is_the_same_plan_and_can_improve():
    sheet = "user,flow,rate,address\n" + "".join(
        f"{user},{user}{n},{n},233.252.0.{n}\n" for user in ("ann", "bob") for n in (1, 2)
    )

    def addresses(flags, seconds):
        events = imported(sheet, *flags).events
        _, *rows = csv.reader(export("flows", events, f"--time-limit={seconds}").splitlines())
        return {row[0]: row[2] for row in rows}

    today = {f"{user}{n}": f"233.252.0.{n}" for user in ("ann", "bob") for n in (1, 2)}
    assert addresses(["--no-pins"], 0) == addresses([], 0.1) == today
    planned = addresses(["--no-pins"], 0.1)
    assert {planned["ann1"], planned["ann2"]}.isdisjoint({planned["bob1"], planned["bob2"]})


def test_an_export_of_records_warns_that_it_has_no_rates():
    plan = records(["a", "b"], ["b"], users=["ann"])
    assert "the rate 1" in warnings("flows", plan)
    assert imported(export("flows", plan)).flows == {
        "a": {"rate": 1, "group": "g1"},
        "b": {"rate": 1, "current_groups": ["g1", "g2"]},
    }
    assert list(imported(export("users", plan)).users) == ["ann"]


@pytest.mark.parametrize("target", ["vni", "cyclonedds"])
def test_maps_come_back_as_assignments(target):
    back = imported(export(target, records(["10", "20"], ["30"])))
    assert {flow: back.addresses[fields["group"]] for flow, fields in back.flows.items()} == {
        "10": "239.192.0.1",
        "20": "239.192.0.1",
        "30": "239.192.0.2",
    }


def test_a_topology_comes_back_from_graphml():
    nodes = {"a": {"lat": -33.9, "lon": 18.4}, "b": {"x": 1.234, "y": 0, "relay": "never"}, "c": {}}
    link = {"cost": 5e-05, "delay": 2, "setup_cost": 3, "capacity": 1200}
    events = [event("node_joined", node=node, **fields) for node, fields in nodes.items()]
    back = imported(export("graphml", [*events, event("link_added", a="a", b="b", **link)]))
    assert (back.nodes, back.links) == (nodes, {("a", "b"): link})
