"""GraphML, with nested graphs and yEd's labels and geometry.

networkx's reader is not used: it drops nested graphs, lets edges that share an id overwrite each
other, and stops at a bad value of any attribute.
"""

from typing import Any
from xml.etree.ElementTree import Element as Xml

from castplan.formats.importers.graphs.elements import (
    Element,
    chosen_graphs,
    load_graph,
    typed,
    without_containers,
)
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.xml_trees import parse_xml

_NUMERIC = ("float", "double")


def read_graphml(text: str, reading: Reading) -> None:
    reading.note("GraphML")
    root = parse_xml(text)
    keys, graphs = _Keys(root.findall("key")), root.findall("graph")
    for graph in chosen_graphs(graphs, [graph.get("id", "") for graph in graphs], reading):
        if graph.find(".//hyperedge") is not None:
            raise UnreadableError("a hyperedge is no link: replace it by a node and plain edges")
        found = list(graph.iter("node"))
        nodes = [Element([node.get("id")], keys.attributes(node)) for node in found]
        links = [
            Element([edge.get("source"), edge.get("target")], keys.attributes(edge))
            for edge in graph.iter("edge")
        ]
        containers = [node.get("id") for node in found if node.find("graph") is not None]
        load_graph(without_containers(nodes, links, containers, reading), links, reading)


class _Keys:
    def __init__(self, keys: list[Xml]) -> None:
        self._declared: dict[str, dict[str, Xml]] = {"node": {}, "edge": {}}
        self._defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
        for key in keys:
            for tag in self._declared:
                if key.get("for", "all") in (tag, "all"):
                    self._declared[tag][key.get("id", "")] = key
                    if default := key.findtext("default"):
                        self._defaults[tag] |= self._value(tag, key.get("id", ""), default)

    def attributes(self, element: Xml) -> dict[str, Any]:
        drawn: dict[str, Any] = {}
        given: dict[str, Any] = {}
        for data in element.findall("data"):
            if len(data):
                drawn |= _drawn(data)
            elif data.text and not data.text.isspace():
                given |= self._value(element.tag, data.get("key", ""), data.text)
        return self._defaults[element.tag] | drawn | given

    def _value(self, tag: str, key_id: str, text: str) -> dict[str, Any]:
        """A key that is not declared goes by its id."""
        key = self._declared[tag].get(key_id)
        about = {} if key is None else key.attrib
        value = typed(text) if about.get("attr.type") in _NUMERIC else text
        return {about.get("attr.name") or key_id: value}


def _drawn(data: Xml) -> dict[str, Any]:
    drawn: dict[str, Any] = {}
    if (geometry := data.find(".//Geometry")) is not None:
        drawn = {axis: typed(geometry.get(axis, "")) for axis in "xy"}
    labels = (label.text for tag in ("NodeLabel", "EdgeLabel") for label in data.iter(tag))
    if label := next((text.strip() for text in labels if text and text.strip()), None):
        drawn["label"] = label
    return drawn
