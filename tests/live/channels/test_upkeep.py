"""The live rules where interests move or limits bind, and the work that changed settings take."""

import random

import pytest

from benchmarks.workloads import Size, feed
from castplan.handlers.engine import Engine
from castplan.handlers.parser import check_event
from castplan.live.channels.plan import ChannelPlan
from tests.driving import Driver, event
from tests.live.channels.watching import NOTHING, configure, flow, moves_of


@pytest.mark.parametrize("overlap", [True, False])
def test_a_group_with_two_audiences_is_cut_and_two_alike_merge(overlap):
    """No single flow or user gains by moving: each would bring most of its group along."""
    camps = {"north": ("abcd", "both"), "south": ("wxyz", "both"), "east": ("klmn", "east")}
    flows = [
        flow(f"{camp}{i}", 1, users, current_groups=[group])
        for camp, (users, group) in camps.items()
        for i in range(6)
    ]
    flows += [flow(f"far{i}", 1, "klmno", current_groups=["far"]) for i in range(6)]
    driver = Driver(*flows, flow("gone", 1, "a"), max_groups=3, overlap=overlap)
    driver.send(event("flow_removed", flow="gone"), *[NOTHING] * 300)
    prefixes = [{name[:-1] for name in names} for names in driver.groups()]
    assert prefixes == [{"east", "far"}, {"north"}, {"south"}]
    driver.check()


def test_flows_spread_over_the_groups_that_a_join_limit_leaves():
    rng, driver = random.Random(1), Driver(max_groups_per_user=6, overlap=False)
    for i in range(18):
        driver.send(flow(f"f{i}", rng.randint(2, 9), ["archive"]))
    for i in range(18):
        driver.send(event("user_added", user=f"viewer{i}", flows=[f"f{i}"]))
    assert not driver.summary["broken_limits"]["max_groups_per_user"]
    assert driver.recompute()["channels"].drift < 0.1


@pytest.mark.parametrize(
    ("setting", "rule"),
    [("flow_rule", "sga"), ("user_rule", "icnu"), ("preference_rule", "single-preference")],
)
def test_there_is_no_upkeep_on_top_of_a_papers_rule(setting, rule):
    events = list(feed(1, Size(10, 40, 30, 6), churn=0))
    names = [item["flow"] for item in events if item["type"] == "flow_added"]
    changes = [flow(name, 1 + 40 * (i % 3)) for i, name in enumerate(names)]
    assert moves_of(Driver(*events), *changes) > 0
    assert moves_of(Driver(*events, **{setting: rule}), *changes) == 0


@pytest.mark.slow
def test_no_change_of_settings_moves_each_preference_more_than_a_few_times(monkeypatch):
    """A load serves each once. Counting that stands in for time."""
    events = [e for e in feed(1, Size(5, 300, 2_500, 32), churn=0) if e["type"] != "node_joined"]
    events = [item for item in events if item["type"] != "link_added"]
    engine, served, serve = Engine(), [0], ChannelPlan.serve

    def counting(*arguments):
        served[0] += 1
        serve(*arguments)

    def work(batch):
        served[0] = 0
        for item in batch:
            engine.apply(check_event(item))
        engine.close_revisions()
        return served[0]

    monkeypatch.setattr(ChannelPlan, "serve", counting)
    load = work(events)
    channels = engine.networks["default"].channels
    changes = [
        [configure(max_groups=16)],
        [configure(max_groups_per_user=3)],
        [configure(overlap=False)],
        [configure(max_groups_per_user=None, max_group_rate=40)],
        [
            flow(name, each.rate, plane="AB"[i % 2])
            for i, (name, each) in enumerate(channels.flows.items())
        ],
        [event("user_added", user=name, max_rate=50) for name in channels.users],
    ]
    ratios = []
    for change in changes:
        ratios.append(work(change) / load)
        assert not channels.broken_limits["max_groups_per_user"]
    assert max(ratios) < 4, ratios
