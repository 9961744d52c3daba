import pickle
import zlib
from dataclasses import asdict

import pytest

from castplan.analysis.copy import Copy
from castplan.analysis.figures import Figures
from castplan.analysis.hashing import HashedPlan, baselines, link_warning
from castplan.analysis.pins import pin_saving
from tests.analysis.networks import branching, shared_trunk, split_by_name
from tests.driving import Driver, event, random_events


def pinned_to_hashes(events, count):
    flows = [e["flow"] for e in events if e["type"] == "flow_added"]
    pins = {flow: f"h{zlib.crc32(flow.encode()) % count}" for flow in flows}
    return Driver(*events, *(event("flow_added", flow=f, group=pins[f]) for f in flows))


@pytest.mark.parametrize("seed", range(8))
def test_it_costs_what_the_engine_does_with_every_flow_pinned_to_its_hash(seed):
    """The topology is a tree, so there is only one way to route."""
    events = branching(seed, groups=5)
    found = baselines(Copy.of(Driver(*events).engine, "default"), seconds=0)
    pinned = Figures.of(pinned_to_hashes(events, 5).engine.networks["default"])
    assert asdict(found.hashing) == pytest.approx(asdict(pinned))
    assert found.one_group_cost == pytest.approx(
        pinned_to_hashes(events, 1).summary["channel_cost"]
    )
    assert pickle.loads(pickle.dumps(found)) == found


@pytest.mark.parametrize("seed", range(10))
def test_it_leaves_the_network_as_it_is(seed):
    events = random_events(seed, 260, limits=True, links=True)
    asked, untouched = Driver(*events[:200]), Driver(*events[:200])
    assert HashedPlan(asked.engine.networks["default"], 0.01).figures.channel_cost >= 0
    assert asked.send(*events[200:]) == untouched.send(*events[200:])


def test_link_traffic_is_estimated_from_some_of_the_groups():
    network = Driver(*branching(1, groups=8, flows=200)).engine.networks["default"]
    sample = HashedPlan(network, 0, most_terminals=30)
    exact = HashedPlan(network, 0).figures.link_traffic
    assert sample.figures.link_traffic == pytest.approx(exact, rel=0.1)
    assert sample.share_with_trees < 0.6


def test_a_plan_that_loads_the_links_more_than_hashing_is_told_the_setting():
    found = baselines(Copy.of(Driver(*shared_trunk()).engine, "default"), seconds=0)
    assert found.plan.channel_cost < found.hashing.channel_cost
    assert found.plan.link_traffic > found.hashing.link_traffic
    assert 'Set link_weight to "auto"' in found.link_warning
    assert link_warning(100, 100, 0) is None
    assert "50% more" in link_warning(150, 100, 0)
    assert "Raise link_weight from 0.5" in link_warning(150, 100, 0.5)


@pytest.mark.parametrize("brakes", [{}, {"frozen": True, "approval": True, "max_moves": 1}])
def test_what_pins_prevent(brakes):
    driver = Driver(*split_by_name("group"), **brakes)
    found = pin_saving(Copy.of(driver.engine, "default"), seconds=0.05)
    assert (found.with_pins.channel_cost, found.without_pins.channel_cost) == (140, 80)
    assert found.sentence == (
        "Pins prevent a saving of 43%: if the 4 pinned flows were free to move, "
        "the channel cost would be 80 instead of 140."
    )


def test_drift_is_not_blamed_on_pins():
    driver = Driver(*split_by_name("current_groups"))
    assert pin_saving(Copy.of(driver.engine, "default"), seconds=0.05) is None
    driver.send(event("network_configured", frozen=True), event("flow_added", flow="a", group="am"))
    assert driver.summary["channel_cost"] == 140
    assert pin_saving(Copy.of(driver.engine, "default"), seconds=0.05).sentence is None
