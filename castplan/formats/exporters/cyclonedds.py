"""Cyclone DDS network partitions: a flow is a topic, and a group is a network partition.

Cyclone matches `PARTITION.TOPIC` against the mappings in order and takes the first match. It has
no escape for the wildcards `*` and `?`, and it expands `${NAME}` from the environment.
"""

import re
from xml.etree.ElementTree import Comment, Element, SubElement, indent, tostring

from castplan.errors import UsageError
from castplan.formats.exporters.plan import Plan, check_fits_xml
from castplan.formats.importers.mappings import ROS_MARK, ROS_PREFIX

_INTERPRETED = re.compile(r"[*?]|\$\{")


def partitions_xml(plan: Plan, partition: str, ros2: bool = False) -> str:
    group_of = plan.only_group_of_flows("Cyclone DDS")
    if ros2:
        group_of = _by_dds_name(group_of)
    check_fits_xml([partition, *group_of])
    for flow in group_of:
        if found := _INTERPRETED.search(flow):
            raise UsageError(
                f"the flow {flow!r} has {found[0]!r}, which Cyclone DDS would not take literally"
            )
    root = Element("CycloneDDS", xmlns="https://cdds.io/config")
    root.append(Comment(f" {re.sub('-(?=-)', '- ', plan.title)}{f', {ROS_MARK}' * ros2} "))
    partitioning = SubElement(SubElement(root, "Domain", Id="any"), "Partitioning")
    networks = SubElement(partitioning, "NetworkPartitions")
    # Cyclone ignores case in these names, and groups' names do not; addresses are unique to both.
    for group in plan.groups.values():
        SubElement(networks, "NetworkPartition", Name=group.address, Address=group.address)
    mappings = SubElement(partitioning, "PartitionMappings")
    # `*.b` also matches the topic `a.b`, so topics with more dots go first.
    for flow in sorted(group_of, key=lambda flow: -flow.count(".")):
        SubElement(
            mappings,
            "PartitionMapping",
            DCPSPartitionTopic=f"{partition}.{flow}",
            NetworkPartition=plan.groups[group_of[flow]].address,
        )
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _by_dds_name(group_of: dict[str, str]) -> dict[str, str]:
    flow_of: dict[str, str] = {}
    for flow in group_of:
        name = f"{ROS_PREFIX}/{flow.removeprefix('/')}"
        if flow_of.setdefault(name, flow) != flow:
            raise UsageError(f"the flows {flow_of[name]!r} and {flow!r} are the same ROS 2 topic")
    return {name: group_of[flow] for name, flow in flow_of.items()}
