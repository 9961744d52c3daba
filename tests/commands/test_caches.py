import csv
import json
from dataclasses import replace
from pathlib import Path

import pytest

from castplan.solvers.caches import search
from castplan.solvers.caches.catalog import METHODS
from tests.commands.in_process import castplan, lines, output, usage_error
from tests.driving import event, random_events, wired

FIGURE_3_3 = "sa", "sb", "ac", "bc", "cx", "cy"


def stream(flow, rate, source, *nodes):
    """A flow in a group of its own name, with one user at each of `nodes`."""
    users = [event("user_added", user=flow + node, node=node, flows=[flow]) for node in nodes]
    return [event("flow_added", flow=flow, rate=rate, source=source, group=flow), *users]


def answers(events, *flags):
    return json.loads(output("caches", "-", "--format", "json", *flags, stdin=lines(events)))


def test_the_example():
    header, row = output("caches", Path("examples/replication.jsonl")).splitlines()
    cells = dict(zip(header.split(), row.split(), strict=False))
    assert (cells["status"], cells["count"], cells["caches"]) == ("fewest", "1", "metro")


def test_one_tree_needs_a_cache_where_two_paths_need_none():
    events = wired(*FIGURE_3_3, capacity=5) + stream("f", 5, "s", "x", "y")
    assert [answer["caches"] for answer in answers(events)] == [[]]
    assert [answer["caches"] for answer in answers(events, "--tree")] == [["c"]]


@pytest.mark.parametrize(
    ("capacity", "rate", "caches"),
    [(0.3, 0.1, []), (0.29, 0.1, ["r"]), (None, 1e12, []), (0, 0, []), (1e12, 1e-300, [])],
)
def test_capacity_counts_in_whole_copies_of_the_rate(capacity, rate, caches):
    events = wired("sr", "ra", "rb", "rc", capacity=capacity) + stream("f", rate, "s", *"abc")
    assert answers(events)[0]["caches"] == caches


def test_infeasible_cases_are_named_and_the_rest_is_served():
    events = wired("sr", "ra", "rb", capacity=2) + wired("rn", capacity=1) + wired("pq")
    events += stream("f", 2, "s", "a", "b", "n", "p", "absent") + stream("g", 1, "gone", "a")
    partly, sourceless = answers(events)
    assert (partly["status"], partly["caches"]) == ("infeasible", ["r"])
    assert partly["unserved"] == ["absent", "n", "p"]
    assert partly["note"] == (
        "2 with no path from the source, 1 behind links without room for one copy"
    )
    assert (sourceless["status"], sourceless["note"]) == ("infeasible", "the source is not there")


def test_flows_of_one_group_and_source_are_one_stream():
    events = wired("sr", "ra", "rb", capacity=2)
    events += [event("user_added", user=node, node=node, flows=[node]) for node in "ab"]
    events += [event("flow_added", flow=flow, rate=1, source="s") for flow in "ab"]
    assert [answer["caches"] for answer in answers(events)] == [[], []]
    (shared,) = answers(events, "--set", "max_groups=1")
    assert (shared["flows"], shared["rate"], shared["caches"]) == (["a", "b"], 2, ["r"])


def test_together_leaves_room_for_every_group():
    events = wired("sr", "ra", "rb", capacity=2)
    events += stream("f", 1, "s", "a", "b") + stream("g", 1, "s", "a", "b")
    assert "overload 1 of its links" in castplan("caches", "-", stdin=lines(events)).stderr
    assert [answer["caches"] for answer in answers(events)] == [[], []]
    assert [answer["caches"] for answer in answers(events, "--together")] == [["r"], ["r"]]


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_together_never_overloads_a_link_of_a_random_network(method):
    rows = 0
    for seed in range(4):
        flags = "--together", "--method", method, "--time-limit", 0.01, "--format", "json"
        result = castplan("caches", "-", *flags, stdin=lines(random_events(seed, 150)))
        assert result.exit_code == 0
        assert "overload" not in result.stderr
        rows += len(json.loads(result.stdout))
    assert rows


def test_ids_stay_text_in_every_format():
    hub = "=cmd,\x1b[31m"
    events = wired(("s", hub), (hub, "a"), (hub, "b"), capacity=1) + stream("f", 1, "s", "a", "b")
    assert answers(events)[0]["caches"] == [hub]
    assert "\x1b" not in output("caches", "-", stdin=lines(events))
    (row,) = csv.DictReader(output("caches", "-", "--format", "csv", stdin=lines(events)).split())
    assert json.loads(row["caches"]) == [hub]


def test_a_wrong_answer_is_not_printed(monkeypatch):
    def forgetful(problem, budget, rng, solve=search.solve):
        solution = solve(problem, budget, rng)
        return replace(solution, caches=solution.caches & False)

    monkeypatch.setattr(search, "solve", forgetful)
    result = castplan("caches", Path("examples/replication.jsonl"))
    assert (result.exit_code, result.stdout) == (3, "")
    assert "misses a destination" in result.stderr


def test_refusals_rejections_and_wrong_usage():
    text = lines(wired(*FIGURE_3_3) + stream("f", 1, "s", "x"))
    refused = castplan("caches", "-", "--tree", "--method", "repair", stdin=text)
    assert (refused.exit_code, "not down one tree" in refused.stdout) == (2, True)
    rejected = castplan("caches", "-", stdin=text + "{\n")
    assert (rejected.exit_code, "fewest" in rejected.stdout) == (1, True)
    assert "not one of castplan" in usage_error("caches", "-", "--method", "best", stdin=text)
    assert "no group has a source" in castplan("caches", "-", stdin="").stderr
