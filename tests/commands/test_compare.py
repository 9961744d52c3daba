import json
from collections import Counter

import pytest

from castplan.live.choices import CHOICES, METHOD_SETTING
from tests.commands.in_process import castplan, lines, output, usage_error
from tests.driving import Driver, event, wired

pytestmark = pytest.mark.xdist_group("compare")

LOAD = [
    event("network_configured", max_groups=2),
    *wired(("a", "b", 3), ("b", "c", 3), ("c", "d", 1), ("d", "e", 1), ("e", "a", 2)),
    *(
        event("flow_added", flow=f, rate=r, source="a")
        for f, r in zip("xyz", (1, 2, 5), strict=True)
    ),
    event("user_added", user="u", node="b", flows=["x", "y"]),
    event("user_added", user="v", node="c", flows=["z"]),
]
CHURN = [
    event("user_added", user="w", node="d", flows=["x", "z"]),
    event("flow_added", flow="late", rate=1, source="a", users=["u", "v"]),
    event("preference_added", user="v", flow="y"),
    event("link_removed", a="a", b="b"),
]


def compare(events, *flags):
    flags = "--format", "json", "--time-limit", 0.05, *flags
    return json.loads(output("compare", "-", *flags, stdin=lines(events)))


@pytest.fixture(scope="module")
def rows():
    return compare([*LOAD, event("recompute_requested"), *CHURN], "--time-limit", 2)


@pytest.mark.slow
def test_every_method_and_rule_has_a_row(rows):
    listed = {(row["setting"], row["method"]) for row in rows}
    for setting, names in CHOICES.items():
        for name in names:
            is_own_rule = name == "castplan" and setting not in METHOD_SETTING.values()
            assert (None if is_own_rule else setting, name) in listed


def test_costs_are_held_against_the_best_bound(rows):
    for row in rows:
        own_groups = (row["layer"], row["kind"]) == ("trees", "incremental")
        assert "live groups" in row["note"] if own_groups else row["note"] is None
        assert row["gap_percent"] == pytest.approx(100 * (row["cost"] / row["bound"] - 1), abs=0.01)
        assert row["gap_percent"] >= 0
        assert (row["moves"] is None) == (row["kind"] == "full")
    proved = [
        row["gap_percent"] for row in rows if row["method"] in ("exact", "exact-unconstrained")
    ]
    assert proved == [0, 0, 0]


def test_a_full_method_costs_what_solve_gives(rows):
    solved = output("solve", "-", "--channel-method", "hash", stdin=lines(LOAD + CHURN))
    (row,) = (row for row in rows if row["method"] == "hash")
    assert row["cost"] == json.loads(solved.splitlines()[-1])["value"]["channel_cost"]


def test_a_rule_costs_and_moves_what_the_engine_gives():
    driver = Driver(flow_rule="icnf")
    for one in LOAD + CHURN:
        driver.send(one)
    moves = sum((Counter(revision.moves) for revision in driver.revisions), Counter())
    (row,) = (r for r in compare(LOAD + CHURN, "--layer", "channels") if r["method"] == "icnf")
    assert (row["cost"], row["moves"]) == (driver.summary["channel_cost"], moves["channels"])


def test_refusals_are_rows_with_their_reason():
    events = [event("network_configured", channel_method="ubm", overlap=True), *LOAD]
    by_method = {
        r["method"]: r for r in compare(events, "--layer", "channels", "--set", "overlap=false")
    }
    for method in "ubm", "icnf":
        assert by_method[method]["cost"] is None
        assert "overlap" in by_method[method]["note"]
    ring = wired(*((str(i), str((i + 1) % 70)) for i in range(70)))
    (exact,) = (row for row in compare(ring) if row["method"] == "exact")
    assert exact["note"] == "refused: the exact backbone takes components of up to 60 nodes, not 70"


def test_a_broken_limit_is_shown():
    events = [*wired("ab", "bc"), event("node_joined", node="b", relay="never")]
    assert {row["note"] for row in compare(events)} == {"breaks limits: relay_never 1"}


def test_each_network_counts_from_its_last_removal():
    events = [*wired("ab", "bc", "cd"), event("network_removed"), *wired("ab")]
    events += [one | {"network": "other"} for one in wired("ab", "bc", "cd", "de")]
    assert {(row["network"], row["cost"]) for row in compare(events)} == {
        ("default", 1),
        ("other", 3),
    }
    assert {row["network"] for row in compare(events, "--network", "other")} == {"other"}


def test_plot(tmp_path):
    compare(wired("ab", "bc"), "--plot", tmp_path / "costs.svg")
    assert "distributed" in (tmp_path / "costs.svg").read_text()


def test_wrong_usage_and_rejected_events():
    text = lines(wired("ab"))
    assert "no network 'x'" in usage_error("compare", "-", "--network", "x", stdin=text)
    assert "every method" in usage_error("compare", "-", "--set", "tree_method=kmb", stdin=text)
    assert "max_groups" in usage_error("compare", "-", "--set", "max_groups=0", stdin=text)
    result = castplan("compare", "-", stdin=text + "[1]\n")
    assert (result.exit_code, "removal" in result.stdout) == (1, True)
    assert "anything to compare" in castplan("compare", "-", stdin="").stderr
