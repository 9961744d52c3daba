"""What `solve`, `compare` and `sweep` say about hashing, the links and pins."""

import json

import pytest

from tests.analysis.networks import shared_trunk, split_by_name
from tests.commands.in_process import castplan, lines, output

TRUNK = lines(shared_trunk())
WARNING = 'puts 33% more traffic on the links than hashing would. Set link_weight to "auto"'


def solve(text, *flags):
    return castplan("solve", "-", "--time-limit=0.2", *flags, stdin=text)


def test_solve_sets_link_traffic_beside_hashing_s_and_names_the_setting():
    said = solve(TRUNK).stderr
    assert "link traffic 400, against 300 with hashing" in said
    assert WARNING in said


def test_solve_says_what_pins_prevent_but_prints_the_plan_that_keeps_them():
    result = solve(lines(split_by_name("group")))
    assert "Pins prevent a saving of 43%" in result.stderr
    assert json.loads(result.stdout.splitlines()[-1])["value"]["channel_cost"] == 140
    assert "Pins" not in solve(lines(split_by_name("current_groups"))).stderr


def test_compare_sets_link_traffic_beside_hashing_s():
    flags = "--layer=channels", "--time-limit=0.05", "--format=json"
    result = castplan("compare", "-", *flags, stdin=TRUNK)
    rows = {row["method"]: row for row in json.loads(result.stdout) if row["kind"] == "full"}
    assert (rows["castplan"]["link_traffic"], rows["hash"]["link_traffic"]) == (400, 300)
    assert {row["hashing_link_traffic"] for row in rows.values() if row["cost"]} == {300}
    assert WARNING in result.stderr


def test_sweep_keeps_the_columns_that_came_first_and_warns_in_every_format():
    flags = "--groups=2", "--time-limit=0.05"
    result = castplan("sweep", "-", *flags, "--format=csv", stdin=TRUNK)
    columns = "max_groups,groups,cost,bound,unwanted_traffic,hashing_cost,saving,broken_limits,"
    assert result.stdout.startswith(columns)
    assert WARNING in result.stderr
    assert WARNING in " ".join(output("sweep", "-", *flags, stdin=TRUNK).split())


@pytest.mark.parametrize("weight", [1, "auto"])
def test_with_a_weight_the_cost_is_what_is_minimised_and_the_warning_goes(weight):
    result = solve(TRUNK, f"--set=link_weight={weight}")
    summary = json.loads(result.stdout.splitlines()[-1])["value"]
    cost = summary["channel_cost"] + summary["link_weight"] * summary["link_traffic"]
    assert f"x link traffic {cost:,.8g}, lower bound" in result.stderr
    assert (summary["link_traffic"], "warning" in result.stderr) == (300, False)

    flags = "-", f"--set=link_weight={weight}", "--time-limit=0.05", "--format=json"
    answer = json.loads(output("sweep", *flags, stdin=TRUNK))
    swept = answer["tables"]["costs"]["rows"]
    compared = json.loads(output("compare", *flags, "--layer=channels", stdin=TRUNK))
    for rows in swept, [row for row in compared if row["cost"]]:
        weights = [(row["cost"] - row["channel_cost"]) / row["link_traffic"] for row in rows]
        assert weights == pytest.approx([weights[0]] * len(rows))
        assert weights[0] > 0
        assert all(row["bound"] <= row["cost"] for row in rows)
