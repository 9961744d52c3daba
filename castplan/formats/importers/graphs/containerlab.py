"""A containerlab topology file. `labels` and `vars` hold the attributes of nodes and links."""

from typing import Any

import yaml

from castplan.formats.importers.graphs.elements import Element, load_graph
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.unsupported import unsupported

_OUTSIDE = {"host", "mgmt-net", "macvlan"}


def read_containerlab(text: str, reading: Reading) -> None:
    topology = _mapping(_mapping(_parse(text)).get("topology"))
    if not (declared := _mapping(topology.get("nodes"))):
        raise unsupported("YAML without containerlab's topology and nodes")
    reading.note("a containerlab topology")
    nodes = [Element([name], _attributes(_mapping(node))) for name, node in declared.items()]
    entries, links = topology.get("links") or [], []
    if not isinstance(entries, list):
        raise UnreadableError("topology.links must be a list")
    for number, link in enumerate(map(_mapping, entries), 1):
        endpoints = link.get("endpoints")
        ends = list(map(_node, endpoints)) if isinstance(endpoints, list) else []
        if "endpoint" in link or _OUTSIDE.intersection(ends) - declared.keys():
            reading.tally("links that lead out of the lab left out", f"link {number}")
        elif len(ends) == 2 and all(ends):
            links.append(Element(ends, _attributes(link)))
        else:
            raise UnreadableError(f"link {number} needs two endpoints, such as 'r1:eth1'")
    load_graph(nodes, links, reading)


def _parse(text: str) -> Any:
    try:
        # This loader builds no objects, and keeps names such as `no` and `007` as text.
        return yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        if "{{" in text:
            raise UnreadableError("this is a template: import the file that it renders") from None
        mark = getattr(error, "problem_mark", None)
        place = f"line {mark.line + 1}: " if mark else ""
        raise UnreadableError(
            f"{place}not valid YAML: {getattr(error, 'problem', error)}"
        ) from None


def _node(endpoint: object) -> str:
    name = (
        endpoint.partition(":")[0] if isinstance(endpoint, str) else _mapping(endpoint).get("node")
    )
    return name if isinstance(name, str) else ""


def _attributes(entry: dict[str, Any]) -> dict[str, str]:
    given = _mapping(entry.get("labels")) | _mapping(entry.get("vars")) | entry
    return {name: value for name, value in given.items() if isinstance(value, str)}


def _mapping(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}
