"""What the tests of the operator's routes share, in both modes."""

from tests.daemon.processes import wait_until
from tests.driving import event

RECOMPUTE = event("recompute_requested")


def badly_split(size=2, placed_by="current_groups", **settings):
    """Each of `size` users wants `size` flows of rate 10, and gets one from each of `size` groups.

    With 2, that costs 2 × 20 × 3 = 120. A group for each user costs 2 × 20 × 2 = 80.
    """
    brakes = {"frozen": True, "approval": True}
    places = [f"old{n}" if placed_by == "group" else [f"old{n}"] for n in range(size)]
    return [
        event("network_configured", max_groups=size, overlap=False, **brakes | settings),
        *(
            event("flow_added", flow=f"f{user}.{n}", rate=10, users=[f"u{user}"], **{placed_by: at})
            for user in range(size)
            for n, at in enumerate(places)
        ),
    ]


def wait_for_proposal(daemon):
    return wait_until(lambda: (daemon.summary() or {}).get("proposals"))[0]


def moves_of_revisions(records):
    """For each revision after the first: joins, leaves, and flows that enter a group."""
    table, before, moves = {}, None, []
    for record in records:
        _, kind, name = record["key"].split("/", 2)
        if kind in ("group", "user"):
            value = record["value"] or {}
            table[kind, name] = {*value.get("flows" if kind == "group" else "groups", ())}
        elif kind == "summary":
            if before is not None:
                pairs = [(key[0], before.get(key, set()), now) for key, now in table.items()]
                moves.append(sum(len(b - a if of == "group" else a ^ b) for of, a, b in pairs))
            before = dict(table)
    return moves


def check_shown(daemon, table):
    """Each network of a restored `table` has its metrics and views, and looking moves nobody."""
    summaries = {k.split("/")[0]: value for k, value in table.items() if "/summary/" in k}
    for name, summary in summaries.items():

        def view(route, name=name):
            reply = daemon.get(f"/dashboard/{route}?network={name}")
            assert reply.status == 200, reply.body
            return reply.json()

        assert view("overview")["network"]["summary"] == summary
        assert (view("control")["proposals"], view("control")["rollouts"]) == ([], [])
        assert view("overlay")["topology_version"] == view("topology")["topology_version"]
        compared = wait_until(lambda: view("channels")["baselines"])
        assert compared["plan"]["channel_cost"] == summary["channel_cost"]
        for metric, expected in [
            ("channel_cost", summary["channel_cost"]),
            ("hashing_channel_cost", compared["hashing"]["channel_cost"]),
            ("moves_total", 0),
            ("frozen", 0),
        ]:
            assert daemon.metric(f"castplan_{metric}", network=name) == expected, metric
    assert {key: v for name in summaries for key, v in daemon.records(name).items()} == table
