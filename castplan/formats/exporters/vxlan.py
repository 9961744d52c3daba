"""A VNI-to-group map, as commands for iproute2's `bridge -batch`. A flow's id is its VNI."""

import re

from castplan.errors import UsageError
from castplan.formats.exporters.interfaces import checked_interface
from castplan.formats.exporters.plan import Plan

LARGEST_VNI = 2**24 - 1


def vni_commands(plan: Plan, device: str) -> str:
    checked_interface(device)
    lines = [f"# {plan.title}"]
    flow_of: dict[int, str] = {}
    for flow, group in plan.only_group_of_flows("VXLAN").items():
        if not re.fullmatch("[0-9]+", flow) or not 1 <= (vni := int(flow)) <= LARGEST_VNI:
            raise UsageError(f"the flow {flow!r} is not a VNI, a number from 1 to {LARGEST_VNI}")
        if flow_of.setdefault(vni, flow) != flow:
            raise UsageError(f"the flows {flow_of[vni]!r} and {flow!r} are the same VNI")
        lines.append(f"vni add dev {device} vni {vni} group {plan.groups[group].address}")
    return "\n".join(lines) + "\n"
