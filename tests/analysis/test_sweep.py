import zlib
from itertools import product

import pytest

from castplan.analysis.copy import Copy
from castplan.analysis.counts import parse_counts
from castplan.analysis.sweep import sweep
from castplan.solvers.method import MethodRefusedError
from tests.analysis.networks import shared_trunk, split_by_name
from tests.driving import Driver, event, wired

FLOWS = {"a": (5, "pq"), "b": (1, "pq"), "c": (2, "qr"), "d": (7, "s"), "e": (1, "rs")}
EVENTS = [
    event("flow_added", flow=f, rate=rate, users=[*fans]) for f, (rate, fans) in FLOWS.items()
]


def cost(labels):
    groups = [[FLOWS[f] for f, at in zip(FLOWS, labels, strict=True) if at == g] for g in {*labels}]
    return sum(
        sum(rate for rate, _ in group) * (1 + len({user for _, fans in group for user in fans}))
        for group in groups
    )


def run(counts, *events, **settings):
    answer = sweep(Copy.of(Driver(*events, **settings).engine, "default"), counts, seconds=0.5)
    return answer["facts"], answer["tables"]["costs"]["rows"]


def test_costs_match_exhaustive_search_and_hashing_by_hand():
    facts, rows = run([], *EVENTS, max_groups=2, overlap=False)
    assert [row["max_groups"] for row in rows] == [1, 2, 3, 4, 5]
    for count, row in enumerate(rows, 1):
        assert row["cost"] == min(map(cost, product(range(count), repeat=len(FLOWS))))
        assert row["hashing_cost"] == cost([zlib.crc32(f.encode()) % count for f in FLOWS])
        assert row["saving"] == pytest.approx(1 - row["cost"] / row["hashing_cost"])
    assert (facts["max_groups"], facts["floor"], facts["enough_groups"]) == (2, 41, 4)


def test_a_count_that_breaks_a_limit_is_not_enough():
    same_fans = [event("flow_added", flow=f, rate=5, users=["ann"]) for f in "abc"]
    facts, rows = run([1, 3], *same_fans, max_group_rate=5)
    assert [row["broken_limits"] for row in rows] == [["max_group_rate"], []]
    assert facts["enough_groups"] == 3


def test_what_cannot_be_swept_is_refused():
    with pytest.raises(MethodRefusedError, match="no user wants a flow"):
        run([1], event("node_joined", node="a"))
    with pytest.raises(MethodRefusedError, match="300 groups"):
        run([300], *EVENTS, address_pool="239.192.1.0/24")


def test_lists_of_counts():
    assert parse_counts("8, 2-4,3") == [2, 3, 4, 8]
    for text in ("0", "4-2", "a", "1,,2", "1-999999999"):
        with pytest.raises(ValueError, match=r"expected numbers|at most 64"):
            parse_counts(text)


@pytest.mark.parametrize("brakes", [{}, {"frozen": True, "approval": True, "max_moves": 1}])
def test_it_says_what_pins_prevent(brakes):
    driver = Driver(*split_by_name("group"), **brakes)
    answer = sweep(Copy.of(driver.engine, "default"), [1, 2, 4], seconds=0.1)
    rows = answer["tables"]["costs"]["rows"]
    assert [row["cost"] for row in rows] == [140, 140, 140]
    assert [row["cost_without_pins"] for row in rows] == [140, 80, 80]
    (note,) = answer["notes"]
    assert "a saving of 43%" in note
    assert "max_groups 2." in note


def test_link_traffic_stands_beside_hashing_s():
    answer = sweep(Copy.of(Driver(*shared_trunk()).engine, "default"), [1, 2], seconds=0.1)
    rows = answer["tables"]["costs"]["rows"]
    assert [(r["link_traffic"], r["hashing_link_traffic"]) for r in rows] == [
        (300, 300),
        (400, 300),
    ]
    assert answer["notes"][0].startswith("The plan for 2 groups puts 33% more traffic")


def test_a_tree_method_that_refuses_does_not_stop_it():
    ring = wired(*((str(i), str((i + 1) % 600)) for i in range(600)))
    users = [event("user_added", user=f"u{i}", node=str(i), flows=["f"]) for i in range(1, 600, 9)]
    flow = event("flow_added", flow="f", rate=1, source="0")
    driver = Driver(*ring, flow, *users, tree_method="exact")
    with pytest.raises(MethodRefusedError):
        driver.recompute()
    answer = sweep(Copy.of(driver.engine, "default"), [1], seconds=0.05)
    assert answer["tables"]["costs"]["rows"][0]["link_traffic"] == driver.summary["link_traffic"]
