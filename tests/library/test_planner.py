import json

import networkx as nx
import numpy as np
import pytest

from castplan import MethodRefusedError, Planner, RejectedError
from tests.commands.in_process import lines, output
from tests.driving import event, random_events, wired
from tests.model import check_stream


def test_its_records_are_valid_and_are_those_of_replay():
    events = [each for each in random_events(3, 200) if each["type"] != "recompute_requested"]
    planner = Planner(recompute_seconds=0.01, recompute_every=50, seed=2)
    batches = (events[first : first + 20] for first in range(0, len(events), 20))
    records = [record for batch in batches for record in planner.apply(batch)]
    flags = "--batch", 20, "--recompute-every", 50, "--recompute-seconds", 0.01, "--seed", 2
    replayed = output("replay", "-", *flags, stdin=lines(events))
    assert records == list(map(json.loads, replayed.splitlines()))
    check_stream(events, records, 1)


def test_a_requested_recomputation_runs_and_is_rolled_out_to_its_end():
    planner = Planner(max_moves=1, min_gain=0, recompute_seconds=0.05)
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(10, 10))
    planner.apply(wired(*np.array(grid.edges)))
    records = planner.apply(event("recompute_requested"))
    summaries = [record["value"] for record in records if record["key"] == "default/summary/plan"]
    assert len(summaries) > 2
    assert summaries[0]["backbone_size"] > summaries[-1]["backbone_size"]
    assert planner.plan().summary == summaries[-1]
    assert nx.is_connected_dominating_set(grid, set(map(int, planner.plan().relays)))
    assert planner.apply() == []


def test_a_rejected_event_raises_and_loses_no_record_of_those_before_it():
    planner = Planner()
    good, bad = (event("flow_added", flow="a", rate=rate, users=["u"]) for rate in (1, -2))
    with pytest.raises(RejectedError, match=r"^rate: must be at least 0"):
        planner.apply(bad)
    assert planner.networks == []
    with pytest.raises(RejectedError, match=r"^events\[1\]: rate: must be at least 0"):
        planner.apply([good, bad, event("flow_removed", flow="a")])
    assert list(planner.plan().groups.values()) == [["a"]]
    assert planner.apply() == Planner().apply(good)


def test_a_refusal_leaves_the_planner_working():
    planner = Planner(backbone_method="exact")
    path = wired(*((n, n + 1) for n in range(70)))
    with pytest.raises(MethodRefusedError, match="up to 60 nodes"):
        planner.apply([*path, event("recompute_requested")])
    assert sum("/relay/" in record["key"] for record in planner.apply()) == 69


def test_networks_come_and_go():
    planner = Planner()
    planner.apply(event("node_joined", network="east", node=1))
    assert planner.plan("east").relays == {"1"}
    assert {r["value"] for r in planner.apply(event("network_removed", network="east"))} == {None}
    with pytest.raises(KeyError, match="no network 'east'"):
        planner.plan("east")


def test_a_damped_link_is_steady_once_enough_time_has_passed():
    planner = Planner(damping=True)
    link = {"a": "a", "b": "b"}
    planner.apply(wired("ab", "bc", "ca"), now=1000)
    planner.apply(event("link_removed", **link), now=1001)
    planner.apply(event("link_added", **link), now=1002)
    assert planner.plan().summary["damped_links"] == 1
    planner.apply(now=100_000)
    assert planner.plan().summary["damped_links"] == 0


@pytest.mark.parametrize("brake", ["frozen", "approval"])
def test_a_brake_holds_a_recomputation_back(brake):
    planner = Planner(max_moves=1, min_gain=0, recompute_seconds=0.05, **{brake: True})
    planner.apply(wired(*nx.convert_node_labels_to_integers(nx.grid_2d_graph(10, 10)).edges))
    before = planner.plan().relays
    planner.apply(event("recompute_requested"))
    assert planner.plan().relays == before
    released = event("network_configured", frozen=False), event("recompute_requested")
    planner.apply(released if brake == "frozen" else event("proposal_approved", proposal=1))
    assert len(planner.plan().relays) < len(before)
