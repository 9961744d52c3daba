"""The story, told to the engine in memory. Its effects must not hang on the default seed."""

import asyncio
from collections import defaultdict

import pytest

from castplan.demo.demo import SCENARIOS
from castplan.demo.story import Story, Target
from castplan.demo.targets import rank_relays
from castplan.handlers.adoption import Measurement
from castplan.handlers.offline import recompute
from castplan.state.records import as_line
from tests.driving import Driver, decoded
from tests.model import check_table


class TheEndError(Exception):
    pass


class Audience(Target):
    """Files what happens under the first words of the caption, and leaves after one telling."""

    def __init__(self, network):
        self.network, self.driver = network, Driver()
        self.act, self.measured, self.failure = None, defaultdict(list), None

    def say(self, caption):
        if caption.startswith("The failed nodes return"):
            raise TheEndError
        self.act = caption.split()[0]

    async def send(self, events):
        driver, kinds = self.driver, [event["type"] for event in events]
        if "node_left" in kinds:
            before = driver.table("hop", self.network)
        driver.send(*events)
        if "node_left" in kinds:
            after = driver.table("hop", self.network)
            self.failure = events[0]["node"], before, after, driver.engine.summary(self.network)
        if "recompute_requested" in kinds:
            steps = recompute(driver.engine, self.network, seconds=0.15)
            self.measured[self.act].append([s for s in steps if isinstance(s, Measurement)])

    async def proposals(self, network):
        return self.driver.engine.summary(network)["proposals"]

    async def busiest_relays(self, network):
        return rank_relays(map(as_line, self.driver.engine.records(network)))


@pytest.mark.parametrize("make", SCENARIOS.values())
@pytest.mark.slow
async def test_drift_builds_up_is_taken_back_and_the_trees_heal(make):
    scenario = make(seed=5)
    audience = Audience(scenario.name)
    with pytest.raises(TheEndError):
        await Story([scenario], audience, audience.say, speed=1e9).tell()

    assert {m.outcome for layers in audience.measured["Drift"] for m in layers} == {"kept"}
    (taken_back,) = audience.measured["Approval"]
    worst = max(taken_back, key=lambda measurement: measurement.drift)
    assert (worst.outcome, worst.drift > 0.03) == ("proposed", True)
    log = audience.driver.engine.networks[scenario.name].control.log.values()
    actions = [entry["action"] for entry in log if entry.get("layer") == worst.layer]
    assert actions[-4:] == ["proposed", "approved", "adopted", "rolled_out"]

    relay, hops_before, hops_after, summary = audience.failure
    assert audience.act == "Relay"
    assert any(hop["parent"] == relay for hop in hops_before.values())
    assert not any(hop["parent"] == relay for hop in hops_after.values())
    assert summary["unreachable"] == 0
    since_removal = audience.driver.events[1:]
    check_table(since_removal, decoded(audience.driver.engine.records(scenario.name)))


@pytest.mark.parametrize("make", SCENARIOS.values())
def test_a_seed_gives_the_same_events_and_another_seed_gives_others(make):
    def events(seed):
        scenario = make(seed)
        return [scenario.start(), scenario.step(), scenario.fail([]), scenario.step()]

    assert events(3) == events(3) != events(4)


@pytest.mark.parametrize("make", SCENARIOS.values())
def test_a_failed_node_returns_with_all_its_links(make):
    scenario = make(1)
    driver = Driver(*scenario.start())
    for _ in range(3):
        driver.send(*scenario.fail([]))
        driver.send(*(event for _ in range(20) for event in scenario.step()))
        assert scenario.failed not in driver.engine.networks[scenario.name].topology.nodes
        driver.send(*scenario.recover())
        assert driver.engine.summary(scenario.name)["links"] == len(scenario.topology().edges)


async def test_the_networks_keep_changing_while_the_solvers_compile():
    class Compiling(Target):
        def __init__(self):
            self.kinds, self.compiled = [], asyncio.Event()

        async def prepare(self):
            await self.compiled.wait()

        async def send(self, events):
            self.kinds.append(events[0]["type"])
            if self.kinds.count("node_moved") == 2:
                self.compiled.set()
            if "recompute_requested" in self.kinds:
                raise TheEndError

    target = Compiling()
    with pytest.raises(TheEndError):
        await Story([SCENARIOS["mesh"](0)], target, print, speed=1e9).tell()
    assert target.kinds[-3:] == ["node_moved", "node_moved", "recompute_requested"]
