"""Small networks whose figures can be worked out by hand, and seeded larger ones."""

import random

from tests.driving import event, wired

EAST, WEST = ["e1", "e2", "e3"], ["w1", "w2", "w3"]


def split_by_name(field):
    """Two desks, each wanting a flow of each group. It costs 140 today, and 80 at best."""
    homes = {"a": ("am", EAST), "b": ("am", WEST), "y": ("nz", EAST), "z": ("nz", WEST)}
    return [event("network_configured", max_groups=2)] + [
        event(
            "flow_added",
            flow=flow,
            rate=5,
            users=users,
            **{field: group if field == "group" else [group]},
        )
        for flow, (group, users) in homes.items()
    ]


def shared_trunk():
    """Receivers gain if the heavy flow is in both groups, and then the dear link has it twice."""
    desks = {"a": EAST, "b": WEST}
    return [
        event("network_configured", max_groups=2),
        *wired(("source", "site", 10)),
        *(event("user_added", user=user, node="site") for user in EAST + WEST),
        *(
            event("flow_added", flow=f, rate=10, source="source", users=users, current_groups=[f])
            for f, users in desks.items()
        ),
        event(
            "flow_added",
            flow="c",
            rate=10,
            source="source",
            users=EAST + WEST,
            current_groups=["a", "b"],
        ),
    ]


def branching(seed, groups, flows=30, today=None):
    """A topology without cycles. `today` names the field that splits the flows in order."""
    rng = random.Random(seed)
    nodes = [f"n{number}" for number in range(14)]
    links = [(rng.choice(nodes[:i]), nodes[i], rng.randint(1, 5)) for i in range(1, len(nodes))]
    users = [f"u{number}" for number in range(20)]
    events = [event("network_configured", max_groups=groups), *wired(*links)]
    for user in users:
        activity = rng.choice([1, 1, 0.5])
        events.append(event("user_added", user=user, node=rng.choice(nodes), activity=activity))
    for number in range(flows):
        group = f"part{number * groups // flows}"
        events.append(
            event(
                "flow_added",
                flow=f"f{number}",
                rate=rng.randint(1, 20),
                sources=rng.sample(nodes[:4], rng.randint(1, 2)),
                users=rng.sample(users[number % 4 :: 4], 3),
                **{today: group if today == "group" else [group]} if today else {},
            )
        )
    return events
