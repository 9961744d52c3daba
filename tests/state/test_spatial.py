import math
import random
from itertools import combinations

import pytest

from castplan.handlers import limits
from castplan.handlers.errors import RejectedError
from tests.driving import Driver, event

ZURICH, BERN = {"lat": 47.3769, "lon": 8.5417}, {"lat": 46.948, "lon": 7.4474}


def haversine(a, b):
    lat_a, lat_b = math.radians(a["lat"]), math.radians(b["lat"])
    across = (
        math.cos(lat_a) * math.cos(lat_b) * math.sin(math.radians(a["lon"] - b["lon"]) / 2) ** 2
    )
    return 2 * 6_371_008.8 * math.asin(math.sqrt(math.sin((lat_a - lat_b) / 2) ** 2 + across))


def placed(*places, **settings):
    nodes = (event("node_joined", node=f"n{i}", **place) for i, place in enumerate(places))
    return Driver(*nodes, **settings)


@pytest.mark.parametrize(("metres", "links"), [(500, 0), (95_000, 0), (96_000, 1)])
def test_with_degrees_the_range_is_metres_on_the_globe(metres, links):
    driver = placed(ZURICH, BERN, radio_range=metres)
    driver.restart()
    assert driver.engine.networks["default"].topology.link_count == links


@pytest.mark.parametrize("metres", [0, 3e5, 4e6, 1.9e7, 1e9])
def test_links_agree_with_the_haversine_formula_at_the_poles_and_the_date_line(metres):
    rng = random.Random(1)
    places = [
        {
            "lat": rng.choice([-88, 0, 88]) + rng.uniform(-2, 2),
            "lon": rng.choice([-178, 0, 178]) + rng.uniform(-2, 2),
        }
        for _ in range(60)
    ]
    expected = sum(haversine(a, b) <= metres for a, b in combinations(places, 2))
    assert placed(*places, radio_range=metres).summary["links"] == expected


def test_x_and_y_come_before_degrees_and_the_two_kinds_never_link():
    driver = placed(ZURICH | {"x": 0, "y": 0}, BERN | {"x": 1, "y": 0}, ZURICH, radio_range=2)
    assert driver.summary["links"] == 1
    driver.send(event("node_moved", node="n0", **ZURICH), event("node_moved", node="n1", **ZURICH))
    assert driver.summary["links"] == 3
    with pytest.raises(RejectedError, match="lon: is required with lat"):
        driver.send(event("node_joined", node="new", lat=1))


def test_a_range_that_would_add_too_many_links_at_once_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "NEW_RADIO_LINKS", 100)
    driver = placed(*({"x": x, "y": 0} for x in range(60)), radio_range=1)
    with pytest.raises(RejectedError, match=r"radio_range: 1000 would take .* from 59 links"):
        driver.send(event("network_configured", radio_range=1000))
    for reach in 2, 4, 8, 16, 32, 1000:
        driver.send(event("network_configured", radio_range=reach))
    assert driver.summary["links"] == 60 * 59 // 2
