"""What must hold of groups and their users."""

import itertools
import math

from tests.model.inputs import group_rate


def check_channels(inputs, plan):
    settings, groups, wanted = inputs.settings, plan["group"], inputs.wanted()
    assert len(groups) <= settings["max_groups"]
    assert [pair for pair in wanted if not plan.delivers(*pair)] == []
    assert set(plan["user"]) == {user for user, _ in wanted}
    carried = [flow for record in groups.values() for flow in record["flows"]]
    assert set(carried) == {flow for _, flow in wanted}
    assert settings["overlap"] or len(carried) == len(set(carried))
    assert {group for record in plan["user"].values() for group in record["groups"]} == set(groups)
    rates = {group: group_rate(inputs, plan, group) for group in groups}
    delivered = math.fsum(rates[group] * len(plan.subscribers(group)) for group in groups)

    def over(amount, limit):
        return limit is not None and amount > limit * (1 + 1e-9)

    def user_limit(user):
        return inputs.users[user].get("max_groups_per_user") or settings["max_groups_per_user"]

    misplaced = {
        flow
        for group, record in groups.items()
        for flow in record["flows"]
        if inputs.flows[flow].get("group") not in (None, group)
    }
    planes = [{inputs.flows[f].get("plane") for f in g["flows"]} - {None} for g in groups.values()]
    kept_apart = set().union(*planes)
    if len(kept_apart) > settings["max_groups"]:
        kept_apart = set()
    assert all(len(inside & kept_apart) <= 1 for inside in planes)
    assert not misplaced or not pins_can_hold(inputs, carried, kept_apart)
    return {
        "channel_cost": settings["send_weight"] * math.fsum(rates.values())
        + settings["delivery_weight"] * delivered
        + settings["group_cost"] * len(groups),
        "max_groups_per_user": sum(
            over(len(record["groups"]), user_limit(user)) for user, record in plan["user"].items()
        ),
        "max_group_rate": sum(over(rate, settings["max_group_rate"]) for rate in rates.values()),
        "max_rate": sum(
            over(math.fsum(map(rates.get, record["groups"])), inputs.users[user].get("max_rate"))
            for user, record in plan["user"].items()
        ),
        "pins": len(misplaced),
        "groups": len(groups),
        "users": len(inputs.users),
        "flows": len(inputs.flows),
    }


def pins_can_hold(inputs, flows, planes):
    """Each pin needs a group, and so does each plane, though a pin and a plane may share one."""
    pinned = {}
    for flow in map(inputs.flows.get, flows):
        if flow.get("group"):
            pinned.setdefault(flow["group"], set()).update({flow.get("plane")} & planes)
    open_groups = sum(not inside for inside in pinned.values())
    homeless = len(planes.difference(*pinned.values()))
    needed = len(pinned) + max(0, homeless - open_groups)
    return needed <= inputs.settings["max_groups"] and all(len(p) <= 1 for p in pinned.values())


def limits_can_hold(inputs):
    """Whether any plan keeps the pins and all three limits, by trying every one. For tiny cases."""
    settings, wanted = inputs.settings, sorted(inputs.wanted())
    flows = sorted({flow for _, flow in wanted})
    pins = sorted({inputs.flows[flow].get("group") for flow in flows} - {None})
    names = [*pins, *range(settings["max_groups"])][: settings["max_groups"]]
    pieces = wanted if settings["overlap"] else [(None, flow) for flow in flows]
    choices = [[pin] if (pin := inputs.flows[f].get("group")) else names for _, f in pieces]

    def within(amount, limit):
        return limit is None or amount <= limit * (1 + 1e-9)

    def holds(groups):
        chosen = dict(zip(pieces, groups, strict=True))
        served = {(u, f): chosen.get((u, f), chosen.get((None, f))) for u, f in wanted}
        carried = {g: {f for (_, f), group in served.items() if group == g} for g in set(groups)}
        rates = {g: sum(inputs.flows[f]["rate"] for f in carried[g]) for g in carried}
        for name, user in inputs.users.items():
            joined = {group for (u, _), group in served.items() if u == name}
            most = user.get("max_groups_per_user") or settings["max_groups_per_user"]
            if not within(len(joined), most):
                return False
            if not within(sum(map(rates.get, joined)), user.get("max_rate")):
                return False
        return all(within(rate, settings["max_group_rate"]) for rate in rates.values())

    return len(pins) <= settings["max_groups"] and any(map(holds, itertools.product(*choices)))
