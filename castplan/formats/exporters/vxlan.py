"""A VNI-to-group map, as commands for iproute2's `bridge -batch`. A flow's id is its VNI."""

import re

from castplan.errors import UsageError
from castplan.formats.exporters.interfaces import checked_interface
from castplan.formats.exporters.plan import Plan

LARGEST_VNI = 2**24 - 1


def vni_groups(plan: Plan, user: str | None) -> dict[str, str]:
    """The group of each VNI, or of each that one tunnel endpoint serves."""
    group_of = plan.only_group_of_flows("VXLAN")
    if user is None:
        return group_of
    if user not in plan.joined:
        raise UsageError(f"the plan has no user {user!r} that is in a group")
    served = {flow for flows in plan.wanted_by(user).values() for flow in flows}
    return {flow: group for flow, group in group_of.items() if flow in served}


def vni_commands(plan: Plan, device: str, user: str | None = None) -> str:
    checked_interface(device)
    lines = [
        f"# {plan.title}",
        f"# To replace a map: take {device} down, delete its VNIs, load this, bring it up.",
    ]
    flow_of: dict[int, str] = {}
    for flow, group in vni_groups(plan, user).items():
        if not re.fullmatch("[0-9]+", flow) or not 1 <= (vni := int(flow)) <= LARGEST_VNI:
            raise UsageError(f"the flow {flow!r} is not a VNI, a number from 1 to {LARGEST_VNI}")
        if flow_of.setdefault(vni, flow) != flow:
            raise UsageError(f"the flows {flow_of[vni]!r} and {flow!r} are the same VNI")
        lines.append(f"vni add dev {device} vni {vni} group {plan.groups[group].address}")
    return "\n".join(lines) + "\n"
