import math
import random

import networkx as nx
import pytest

from castplan.state.spatial import SpatialIndex
from tests.driving import Driver, event, random_events
from tests.model import Inputs


@pytest.mark.parametrize("seed", range(5))
def test_links_and_components_match_networkx_after_every_event(seed):
    driver, inputs = Driver(), Inputs()
    for item in random_events(seed, 300, size=20):
        driver.send(item)
        inputs.apply(item)
        topology, graph = driver.engine.networks["default"].topology, inputs.graph()
        links = {frozenset((a.name, b.name)) for a, b, _ in topology.links()}
        assert links == set(map(frozenset, graph.edges))
        parts = {frozenset(n.name for n in c.members) for c in topology.components.of.values()}
        assert parts == set(map(frozenset, nx.connected_components(graph)))
        assert topology.components.count == len(parts)


@pytest.mark.parametrize("reach", [0, 5e-324, 0.1, 1, 3, 1e18])
@pytest.mark.parametrize("offset", [0, -7.3, 1e15])
def test_the_spatial_index_finds_exactly_those_in_range(reach, offset):
    rng, index = random.Random(1), SpatialIndex(reach)
    points = [
        (offset + rng.randrange(-20, 20) / 10, rng.randrange(-20, 20) / 10) for _ in range(150)
    ]
    for number, point in enumerate(points):
        index.add(number, point)
    for x, y in points:
        expected = [n for n, (a, b) in enumerate(points) if math.hypot(a - x, b - y) <= reach]
        assert sorted(index.near((x, y))) == expected


def test_a_declared_link_overrides_the_radio_link_until_it_is_removed():
    driver = Driver(
        event("node_joined", node="a", x=0, y=0),
        event("node_joined", node="b", x=3, y=4, links=[{"to": "a", "cost": 9}]),
        event("flow_added", flow="f", rate=1, source="a"),
        event("user_added", user="u", node="b", flows=["f"]),
        radio_range=5,
    )
    assert driver.summary["tree_cost"] == 9
    driver.send(event("link_removed", a="a", b="b"), event("link_removed", a="a", b="b"))
    assert driver.summary["tree_cost"] == 1
    driver.send(event("node_moved", node="b", x=3, y=4.01))
    assert driver.table("tree")["g1"]["unreachable"] == ["b"]
