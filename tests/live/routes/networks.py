"""Small networks with `routes` on."""

import random

from tests.driving import Driver, event, random_events, wired


def parts(records):
    return [(*record["key"].split("/", 2)[1:], record["value"]) for record in records]


def flow(name, source, *users, **fields):
    return event("flow_added", flow=name, rate=1, source=source, users=list(users), **fields)


def users(**nodes):
    return [event("user_added", user=user, node=node) for user, node in nodes.items()]


def ring(**settings):
    """The source a feeds b, c and d in turn. The link from a to d costs too much."""
    links = wired("ab", "bc", "cd", ("a", "d", 9))
    listeners = users(u="b", v="c", w="d")
    return Driver(*links, *listeners, flow("f", "a", "u", "v", "w"), routes=True, **settings)


def run_with_routes(seed, routes=True, count=150):
    rng = random.Random(seed)
    events = random_events(seed, count, rng.choice([5, 8, 12]), limits=True, links=True)
    events = [item for item in events if "routes" not in item]
    links = [(f"n{n}", f"n{n + 1}", rng.randrange(1, 9)) for n in range(7)]
    driver = Driver(*wired(*links), routes=routes)
    while events:
        size = rng.choice([1, 1, 4, 12])
        driver.send(*events[:size])
        events = events[size:]
        if rng.random() < 0.1:
            driver.restart()
        if rng.random() < 0.05:
            driver.recompute(seconds=0.002)
    return driver
