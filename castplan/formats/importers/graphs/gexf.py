"""GEXF 1.1 to 1.3, Gephi's format. networkx's reader has the faults that its GraphML reader has."""

from typing import Any
from xml.etree.ElementTree import Element as Xml

from castplan.formats.importers.graphs.elements import (
    Element,
    chosen_graphs,
    load_graph,
    typed,
    without_containers,
)
from castplan.formats.importers.reading import Reading
from castplan.formats.importers.xml_trees import parse_xml

_NUMERIC = ("float", "double", "bigdecimal")


def read_gexf(text: str, reading: Reading) -> None:
    reading.note("GEXF")
    graphs = parse_xml(text).findall("graph")
    for graph in chosen_graphs(graphs, [graph.get("name", "") for graph in graphs], reading):
        if graph.get("mode") == "dynamic":
            reading.note("the graph changes over time; all its nodes and links are read as one")
        of_nodes, of_edges = _declared(graph, "node"), _declared(graph, "edge")
        found = list(graph.iter("node"))
        nodes = [Element([node.get("id")], _attributes(node, of_nodes)) for node in found]
        links = [
            Element([edge.get("source"), edge.get("target")], _attributes(edge, of_edges))
            for edge in graph.iter("edge")
        ]
        # Gephi leaves out a weight of 1.
        if any("weight" in link.attributes for link in links):
            links = [Element(ends, {"weight": 1, **attributes}) for ends, attributes in links]
        containers = [node.get("id") for node in found if node.find("nodes/node") is not None]
        containers += filter(None, (node.get("pid") for node in found))
        load_graph(without_containers(nodes, links, containers, reading), links, reading)


def _declared(graph: Xml, of: str) -> dict[str, Xml]:
    return {a.get("id", ""): a for a in graph.findall(f"attributes[@class='{of}']/attribute")}


def _attributes(element: Xml, declared: dict[str, Xml]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if (position := element.find("position")) is not None:
        found = {axis: typed(position.get(axis, "")) for axis in "xy"}
    if "label" in element.attrib:
        found["label"] = element.attrib["label"]
    if "weight" in element.attrib:
        found["weight"] = typed(element.attrib["weight"])
    texts: dict[str, list[str]] = {}
    for value in element.findall("attvalues/attvalue"):
        texts.setdefault(value.get("for") or value.get("id", ""), []).append(value.get("value", ""))
    for key, attribute in declared.items():
        if (default := attribute.findtext("default")) and attribute.get("title") not in found:
            texts.setdefault(key, [default])
    for key, given in texts.items():
        about = declared[key].attrib if key in declared else {}
        values = [typed(t) if about.get("type") in _NUMERIC else t for t in dict.fromkeys(given)]
        name = about.get("title") or key
        # Several values over time stay a list, which is refused if it is used.
        found["weight" if name == "Weight" else name] = values if len(values) > 1 else values[0]
    return found
