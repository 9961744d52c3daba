"""Small networks for the tests of the live trees, and ways to watch their links move."""

import random

from tests.driving import Driver, event

IDLE = event("link_removed", a="nowhere", b="either")
"""It changes nothing, but makes a revision."""


def multicast(links, receivers, activity=1, **settings):
    """One flow of rate 5 from node s."""
    users = [event("user_added", user=n, node=n, flows=["f"], activity=activity) for n in receivers]
    return Driver(*links, event("flow_added", flow="f", rate=5, source="s"), *users, **settings)


def grid(seed, side=7, groups=3, users=14, **link_fields):
    """Random costs on a grid, and pinned groups with one, two and three sources."""
    rng = random.Random(seed)
    names = [f"{x}.{y}" for x in range(side) for y in range(side)]
    events = [event("node_joined", node=name) for name in names]
    for x in range(side):
        for y in range(side - 1):
            for a, b in (f"{x}.{y}", f"{x}.{y + 1}"), (f"{y}.{x}", f"{y + 1}.{x}"):
                events.append(event("link_added", a=a, b=b, cost=rng.randint(1, 30), **link_fields))
    for g in range(groups):
        sources = rng.sample(names, 1 + g % 3)
        events.append(event("flow_added", flow=f"f{g}", rate=2 + g, sources=sources, group=f"p{g}"))
        events += [
            event("user_added", user=f"u{g}.{node}", node=node, flows=[f"f{g}"])
            for node in rng.sample(names, users)
        ]
    return events


def network_of(driver):
    return driver.engine.networks["default"]


def links_of(driver):
    """As they are now, published or not."""
    return {
        (tree.name, *sorted((node.name, vertex.parent.node.name)))
        for tree in network_of(driver).trees.trees.values()
        for node, vertex in tree.vertices.items()
        if vertex.parent
    }


def moves_of(before, after):
    return len(before ^ after)


def revise(driver, *events):
    """Returns how many links one batch adds or removes."""
    before = links_of(driver)
    driver.send(*events)
    return moves_of(before, links_of(driver))


def roll_out(driver):
    """Returns the links at the start and after each revision."""
    states = [links_of(driver)]
    while network_of(driver).layers["trees"].is_rolling_out:
        assert len(states) < 500
        driver.send(IDLE)
        states.append(links_of(driver))
    return states
