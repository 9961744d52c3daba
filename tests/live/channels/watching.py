"""What the tests of the channel layer share: short events, and a count of moves from records."""

from tests.driving import Driver, event

NOTHING = event("user_removed", user="nobody")


def flow(name, rate, users=(), **fields):
    return event("flow_added", flow=name, rate=rate, users=list(users), **fields)


def configure(**settings):
    return event("network_configured", **settings)


def layer(driver: Driver):
    return driver.engine.networks["default"].layers["channels"]


def assignment(driver):
    """Every (user, group) and every (group, flow) of the published plan."""
    users, groups = driver.table("user"), driver.table("group")
    return (
        {(user, group) for user, record in users.items() for group in record["groups"]},
        {(group, name) for group, record in groups.items() for name in record["flows"]},
    )


def moves_of(driver, *events):
    """Send one batch. Returns its joins, its leaves and the flows that entered a group."""
    joined, carried = assignment(driver)
    driver.send(*events)
    now_joined, now_carried = assignment(driver)
    return len(joined ^ now_joined) + len(now_carried - carried)
