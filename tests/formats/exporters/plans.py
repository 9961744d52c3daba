"""Small plans to export."""

from tests.commands.in_process import castplan, lines, output, usage_error
from tests.driving import event, wired

# left - hub - right, with a spur to `far`. `up` starts at left and `down` at right.
STAR = [
    event("network_configured", overlap=False, max_groups=2),
    *wired(("left", "hub"), ("hub", "right"), ("hub", "far", 5)),
    event("group_configured", group="red", address="239.192.7.1"),
    event("group_configured", group="blue", address="239.192.7.2"),
    event("flow_added", flow="up", rate=2, source="left", group="red"),
    event("flow_added", flow="down", rate=3, source="right", group="blue"),
    event("user_added", user="ann", node="hub", flows=["up"]),
    event("user_added", user="bob", node="far", flows=["up", "down"]),
]


def records(*groups, users=()):
    """A plan whose groups carry these lists of flows, and whose users join the first."""
    table = {
        f"group/g{n}": {"address": f"239.192.0.{n}", "flows": flows}
        for n, flows in enumerate(groups, 1)
    }
    table |= {f"user/{user}": {"groups": ["g1"]} for user in users}
    table["summary/plan"] = {"revision": 7}
    return [{"key": f"a--b-/{key}", "value": value} for key, value in table.items()]


def export(target, objects, *flags):
    return output("export", target, "-", "--time-limit=0", *flags, stdin=lines(objects))


def warnings(target, objects, *flags):
    result = castplan("export", target, "-", "--time-limit=0", *flags, stdin=lines(objects))
    assert result.exit_code == 0, result.stderr
    return result.stderr


def refusal(target, objects, *flags):
    return usage_error("export", target, "-", "--time-limit=0", *flags, stdin=lines(objects))
