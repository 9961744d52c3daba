"""Drives the engine in memory, and makes random event streams for it."""

import json
import random

from castplan.handlers.engine import Engine, Revision
from castplan.handlers.offline import recompute
from castplan.handlers.parser import check_event
from castplan.handlers.tasks import run_task
from tests.model import check_stream


def event(kind, **fields):
    return {"type": kind, **fields}


def wired(*links, **fields):
    """Events for links given as "ab" or ("a", "b", cost), with their nodes."""
    nodes = dict.fromkeys(end for link in links for end in link[:2])
    return [event("node_joined", node=node) for node in nodes] + [
        event("link_added", a=link[0], b=link[1], cost=link[2] if len(link) > 2 else 1, **fields)
        for link in links
    ]


def decoded(records):
    return [{"key": key, "value": value and json.loads(value)} for key, value in records]


def batches(events, rng):
    while events:
        size = rng.choice([1, 1, 1, 3, 12])
        yield events[:size]
        events = events[size:]


class Driver:
    """An engine, everything it accepted, and everything it published."""

    def __init__(self, *events, **defaults):
        self.engine = Engine(durable=True)
        self.events, self.records, self.revisions, self.stored = [], [], [], {}
        self.send(*([event("network_configured", **defaults)] if defaults else []), *events)

    def send(self, *events):
        """One batch. Returns the records that answer it."""
        for item in events:
            self.engine.apply(check_event(item))
            self.events.append(item)
        return self._publish(self.engine.close_revisions())

    def recompute(self, network="default", seconds=0.02):
        steps = list(recompute(self.engine, network, seconds))
        self._publish([step for step in steps if isinstance(step, Revision)])
        return {step.layer: step for step in steps if not isinstance(step, Revision)}

    def finish_rollout(self):
        """Returns how many revisions that took."""
        steps = 0
        while self.engine.rolling_out:
            self.send()
            steps += 1
            assert steps < 10_000, "the rollout does not end"
        return steps

    def plan(self):
        return {kind: self.table(kind) for kind in ("group", "user", "hop", "relay")}

    def measure(self, layer, events_meanwhile=(), seconds=0.1):
        """Recompute one layer, and publish nothing yet."""
        job = self.engine.begin_recomputation("default", layer, seconds)
        self.send(*events_meanwhile)
        return self.engine.finish_recomputation(job, run_task(job.task))

    def restart(self):
        self.engine = Engine(durable=True)
        for network, entries in self.stored.items():
            self.engine.restore(network, entries)

    def check(self, every=1):
        return check_stream(self.events, self.records, every)

    def table(self, kind, network="default"):
        prefix = f"{network}/{kind}/"
        records = decoded(self.engine.records(network))
        return {
            r["key"].removeprefix(prefix): r["value"]
            for r in records
            if r["key"].startswith(prefix)
        }

    @property
    def summary(self):
        return self.engine.summary("default")

    def groups(self):
        return sorted(record["flows"] for record in self.table("group").values())

    def tree_links(self):
        hops = self.table("hop").items()
        pairs = [(name.split("/", 1)[1], hop["parent"]) for name, hop in hops if hop["parent"]]
        return sorted("".join(sorted(pair)) for pair in pairs)

    def _publish(self, revisions):
        self.revisions += revisions
        for revision in revisions:
            if revision.summary is None:
                del self.stored[revision.network]
            elif revision.state.replaces:
                self.stored[revision.network] = [revision.state.data]
            else:
                self.stored[revision.network].append(revision.state.data)
        records = decoded(record for revision in revisions for record in revision.records)
        self.records += records
        return records


CONTRACT_SETTINGS = {
    "max_groups": [1, 2, 3, 5, 16],
    "overlap": [True, False],
    "send_weight": [0, 1, 3],
    "delivery_weight": [0, 1, 1],
    "group_cost": [0, 0, 4],
    "address_pool": ["239.192.0.0/16", "239.0.0.0/23", "232.1.1.0/26", "ff15::/112"],
    "max_delay": [None, 0, 3, 7],
    "radio_range": [None, 0, 4],
    "trees_on_backbone": [True, False],
}
LIMIT_SETTINGS = {
    "max_groups_per_user": [None, 1, 2],
    "max_group_rate": [None, 5, 12],
    "max_moves": [None, 1, 3],
}
LINK_AND_BRAKE_SETTINGS = {
    "link_weight": [0, 0.5, 20, "auto"],
    "duplex": [True, False],
    "routes": [True, True, False],
    "frozen": [True, False, False],
    "damping": [True, False],
}


def random_events(seed, count, size=10, limits=False, links=False):
    """Acceptable events of every kind, on a network small enough that they keep colliding.

    `limits` adds the operator's limits and pins; `links` adds planning for the links, routes and
    the brakes.
    """
    rng = random.Random(seed)
    present, declared = [], []
    settings = CONTRACT_SETTINGS | (LIMIT_SETTINGS if limits else {})
    settings |= LINK_AND_BRAKE_SETTINGS if links else {}

    def name(prefix):
        return f"{prefix}{rng.randrange(size)}"

    def some(**choices):
        return {
            field: rng.choice(values) for field, values in choices.items() if rng.random() < 0.6
        }

    def link():
        return some(
            cost=[0, 0.1, 1, 4, 9],
            delay=[0, 1, 2.5],
            setup_cost=[0, 3],
            capacity=[None, None, 0, 8],
        )

    def configure():
        setting = rng.choice(list(settings))
        return event("network_configured", **{setting: rng.choice(settings[setting])})

    def add_flow():
        fields = some(source=["n0", "n0", "n1", name("n"), None], users=[[name("u"), name("u")]])
        if links:
            fields |= some(plane=[None, None, "A", "B"], max_delay=[None, None, 2, 5])
            if rng.random() < 0.3:
                fields.pop("source", None)
                fields["sources"] = [name("n") for _ in range(rng.randrange(4))]
        pin = some(group=[None, None, None, "g1", "red", "blue"]) if limits else {}
        return event(
            "flow_added", flow=name("f/"), rate=rng.choice([0, 0.3, 1, 7]), **fields, **pin
        )

    def add_user():
        flows = [name("f/") for _ in range(rng.randrange(5))]
        fields = some(flows=[flows], node=[name("n")] * 4 + [None], activity=[1, 1, 0.25, 0.9])
        limit = some(max_groups_per_user=[None, None, 1, 3]) if limits else {}
        if links:
            fields |= some(max_delay=[None, None, 3], max_rate=[None, None, None, 4, 10])
        return event("user_added", user=name("u"), **fields, **limit)

    def join():
        node = name("n")
        links = [
            {"to": other, **link()}
            for other in present
            if other != node and rng.random() < 1 / size
        ]
        place = {"x": rng.randrange(size), "y": rng.randrange(-4, 5)} if rng.random() < 0.6 else {}
        policy = some(relay=["auto", "auto", "always", "never"]) if limits else {}
        present.extend({node} - set(present))
        return event("node_joined", node=node, links=links, **place, **policy)

    def leave():
        node = name("n")
        present[:] = [other for other in present if other != node]
        return event("node_left", node=node)

    def move():
        x, y = rng.uniform(0, size), rng.uniform(-4, 4)
        return event("node_moved", node=rng.choice(present), x=x, y=y) if present else join()

    def add_link():
        if len(present) < 2:
            return join()
        declared.append(dict(zip("ab", rng.sample(present, 2), strict=True)))
        return event("link_added", **declared[-1], **link())

    def remove_link():
        return event("link_removed", **rng.choice(declared[-3 * size :])) if declared else join()

    makers = {
        configure: 3,
        add_flow: 5,
        lambda: event("flow_removed", flow=name("f/")): 1,
        add_user: 6,
        lambda: event("user_removed", user=name("u")): 1,
        lambda: event("preference_added", user=name("u"), flow=name("f/")): 5,
        lambda: event("preference_removed", user=name("u"), flow=name("f/")): 4,
        join: 6,
        leave: 1.5,
        move: 2,
        add_link: 7,
        remove_link: 5,
    }
    return [make() for make in rng.choices(list(makers), list(makers.values()), k=count)]
