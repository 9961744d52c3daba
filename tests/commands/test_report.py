import csv
import io
import json
import re
import shutil

import pytest
from playwright.async_api import async_playwright

from tests.analysis.networks import branching, shared_trunk, split_by_name
from tests.commands.in_process import castplan, lines, output, usage_error
from tests.driving import event, random_events

ODD_IDS = {
    "u1": "<img src=x onerror=alert(1)>",
    "u2": "=1+1",
    "u3": "long" * 60,
    "n1": "</svg><script>alert(1)</script>",
    "u4": "\u202eright to left",
}
ODD = re.sub(
    r'"(\w+)"',
    lambda word: json.dumps(ODD_IDS.get(word[1], word[1])),
    lines(branching(0, 4, today="current_groups")),
)


def report(events, *flags):
    text = events if isinstance(events, str) else lines(events)
    return output("report", "-", "--time-limit", 0.1, *flags, stdin=text)


def figures(events, *flags):
    answer = json.loads(report(events, "--format=json", *flags))
    return answer["facts"], {row["measure"]: row for row in answer["tables"]["plans"]["rows"]}


@pytest.mark.parametrize("field", ["group", "current_groups"])
def test_today_is_what_the_file_gives(field):
    facts, plans = figures(split_by_name(field))
    assert (facts["today"], facts["flows_given"]) == ("file", 4)
    assert (plans["channel_cost"]["today"], plans["channel_cost"]["planned"]) == (140, 80)
    assert "would cut what hosts receive by 50%" in report(split_by_name(field))


def test_settings_that_would_regroup_today_hold_only_for_the_new_plan():
    _, plans = figures(split_by_name("current_groups"), "--set=max_groups=1", "--set=group_cost=10")
    assert (plans["groups"]["today"], plans["groups"]["planned"]) == (2, 1)
    assert plans["channel_cost"]["today"] == 160
    _, plans = figures(shared_trunk(), "--set=overlap=false")
    assert plans["link_traffic"]["today"] == 400


def test_hashing_stands_in_for_a_file_without_groups_and_the_page_says_so():
    facts, plans = figures(branching(0, 4))
    assert facts["today"] == "hashing"
    assert all(row["today"] == pytest.approx(row["hashing"]) for row in plans.values())
    page = report(branching(0, 4))
    assert "does not say which groups are used today" in page
    assert ">Today<" not in page


def test_a_plan_that_burdens_the_links_carries_the_warning():
    result = castplan("report", "-", "--time-limit=0.1", stdin=lines(shared_trunk()))
    assert "Set link_weight to" in result.stdout
    assert "Set link_weight to" in result.stderr


def test_a_dearer_plan_says_what_it_is_for():
    tight = [*shared_trunk(), event("link_added", a="source", b="site", capacity=35)]
    assert "would relieve 1 overloaded link, for " in report(tight)
    few_joins = report(
        split_by_name("current_groups"), "--set=max_groups_per_user=1", "--set=delivery_weight=0"
    )
    assert "would keep limits that are broken now, at about the same cost" in few_joins


def test_one_run_writes_the_same_figures_in_three_forms(tmp_path):
    paths = [tmp_path / f"report.{suffix}" for suffix in ("html", "json", "csv")]
    assert report(ODD, "--limit=50", *(f"--output={path}" for path in paths)) == ""
    page, answer, sheet = (path.read_text() for path in paths)
    answer = json.loads(answer)
    cells = {tuple(row[:3]): row[3] for row in csv.reader(io.StringIO(sheet))}
    for name, table in answer["tables"].items():
        for number, row in enumerate(table["rows"], 1):
            for column, value in row.items():
                if isinstance(value, float):
                    assert float(cells[name, str(number), column]) == value
    assert "'=1+1" in cells.values()
    assert f"{answer['facts']['moves']:,}" in page
    users = report(ODD, "--format=csv", "--table=users_gaining", "--limit=3").splitlines()
    assert (users[0], len(users)) == ("user,node,wanted,today,hashing,planned,saving", 4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_any_file_gives_a_page(seed):
    events = [*random_events(seed, 150, limits=True, links=True)]
    events += [event("flow_added", flow="only", rate=seed % 2, users=["one"])]
    page = report(events)
    assert page.startswith("<!DOCTYPE html>")
    assert not re.search(r"\b(nan|inf|None)\b", page)


def test_wrong_usage_and_rejected_events(tmp_path):
    text = lines(split_by_name("group"))
    for flags, message in [
        (["--output=report.pdf"], "must end in .html"),
        ([f"--output={tmp_path}/none/report.html"], "no folder"),
        (["--table=plans"], "--format csv"),
        (["--set=max_groups=70000"], "max_groups"),
    ]:
        assert message in usage_error("report", "-", *flags, stdin=text)
    result = castplan("report", "-", "--time-limit=0", stdin=text + "{}\n")
    assert (result.exit_code, "One event was rejected" in result.stdout) == (1, True)


@pytest.mark.browser
@pytest.mark.slow
async def test_in_a_browser_it_loads_nothing_ids_stay_text_and_it_fits(tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on PATH")
    path, requests, complaints = tmp_path / "report.html", [], []
    report(ODD, "--limit=50", "--output", path)
    flags = ["--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server"]
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium, args=flags)
        page = await browser.new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        await page.goto(path.as_uri())
        assert (requests, complaints) == ([path.as_uri()], [])
        assert await page.locator("script, img").count() == 0
        shown = await page.locator("bdi").all_inner_texts()
        assert {ODD_IDS["u1"], ODD_IDS["n1"], "\\u202eright to left"} <= set(shown)
        assert await page.locator("svg.plot").count() == 3
        for media, width in ("screen", 1200), ("screen", 360), ("print", 670):
            await page.emulate_media(media=media)
            await page.set_viewport_size({"width": width, "height": 800})
            assert await page.evaluate("document.documentElement.scrollWidth") <= width
