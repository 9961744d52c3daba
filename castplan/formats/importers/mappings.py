"""Lists of flows that are no tables: what ROS prints, and two of the files that `export` writes."""

import re

from castplan.formats.importers.loading import load
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.roles import Kind
from castplan.formats.importers.table import Row, Table
from castplan.formats.importers.xml_trees import parse_xml

_TOPIC = re.compile(r"(?:\* )?(/\S*)(?: \[.*\])?(?: \d+ (?:publisher|subscriber)s?)?")
_TOPIC_HEADINGS = ("Published topics:", "Subscribed topics:")
_VNI = re.compile(r"vni add dev \S+ vni (\d+) group (\S+)")
ROS_PREFIX = "rt"
"""ROS 2 puts this before a topic's name to make its name in DDS."""
ROS_MARK = "ROS 2 topics"
"""In the comment of a Cyclone DDS file whose topics have that prefix."""


def read_topic_list(text: str, reading: Reading) -> None:
    reading.note("a list of ROS topics")
    _load(_matching(text, _TOPIC, "a topic", _TOPIC_HEADINGS), reading)


def read_vni_map(text: str, reading: Reading) -> None:
    reading.note("a map of VNIs to groups")
    _load(_matching(text, _VNI, "a 'vni add' command with a group"), reading)


def read_cyclonedds(text: str, reading: Reading) -> None:
    reading.note("Cyclone DDS network partitions")
    root, rows = parse_xml(text), []
    addresses = {p.get("Name", "").lower(): p.get("Address") for p in root.iter("NetworkPartition")}
    for number, mapping in enumerate(root.iter("PartitionMapping"), 1):
        topic = mapping.get("DCPSPartitionTopic", "").partition(".")[2]
        if not (address := addresses.get(mapping.get("NetworkPartition", "").lower())):
            raise UnreadableError(f"mapping {number} names no network partition with an address")
        if "*" in topic or "?" in topic:
            reading.tally("mappings with wildcards left out", topic)
        else:
            topic = topic.removeprefix(ROS_PREFIX) if ROS_MARK in text else topic
            rows.append(Row(f"mapping {number}", [topic, address]))
    _load(rows, reading)


def _matching(
    text: str, form: re.Pattern[str], what: str, skipped: tuple[str, ...] = ()
) -> list[Row]:
    rows = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if found := form.fullmatch(line):
            rows.append(Row(f"line {number}", found.groups()))
        elif line and not line.startswith(("#", *skipped)):
            raise UnreadableError(f"line {number}: {line!r:.60} is not {what}")
    return rows


def _load(rows: list[Row], reading: Reading) -> None:
    if not rows:
        raise UnreadableError("it lists no flows")
    load(Table(Kind.FLOWS, ["flow", "address"], {"flow": 0, "address": 1}, rows), reading)
