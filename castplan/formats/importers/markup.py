"""GraphML, GML and edge lists with attributes, parsed by networkx.

networkx is asked for multigraphs, so that parallel links reach the code that reports them.
"""

import re
import warnings
from typing import Any
from xml.etree import ElementTree

import networkx as nx
from networkx.readwrite.graphml import GraphMLReader

from castplan.formats.importers.graphs import Element, load_graph
from castplan.formats.importers.reading import Reading, UnreadableError

# networkx reports damage with whatever error its parser happens to meet.
_DAMAGE = (nx.NetworkXError, ValueError, LookupError, TypeError, AttributeError, RecursionError)
_GML_TOKEN = re.compile(
    r'"[^"]*"|#.*|\b(?P<key>id|source|target)\s+(?P<id>"[^"]*"|[\w.+-]+)'
    r"|(?P<multigraph>\bmultigraph\s+\d)|(?P<graph>\bgraph\s*\[)|\b(?P<within>node|edge)\s*\["
)
_UNDECLARED = "castplan_undeclared"


def read_graphml(text: str, reading: Reading) -> None:
    reading.note("GraphML")
    text = re.sub(r"<graphml\s*>", f'<graphml xmlns="{GraphMLReader.NS_GRAPHML}">', text.strip())
    reader = GraphMLReader(force_multigraph=True)
    try:
        with warnings.catch_warnings(action="ignore"):
            graphs = list(reader(string=text))
    except ElementTree.ParseError as error:
        raise UnreadableError(f"not well-formed XML: {error}") from None
    except _DAMAGE as error:
        raise UnreadableError(f"not valid GraphML: {error}") from None
    if len(graphs) != 1:
        raise UnreadableError(f"{len(graphs)} graphs in the GraphML namespace; one is needed")
    (graph,) = graphs
    declared = {node.get("id") for node in reader.xml.iterfind(".//{*}node")}
    for_nodes, for_links = graph.graph["node_default"], graph.graph["edge_default"]
    nodes = [Element([n], for_nodes | data) for n, data in graph.nodes.items() if n in declared]
    load_graph(nodes, _links(graph, for_links), reading)


def read_gml(text: str, reading: Reading) -> None:
    reading.note("GML")
    try:
        graph = nx.parse_gml(_tolerable_gml(text).split("\n"), label=None)
    except _DAMAGE as error:
        raise UnreadableError(f"not valid GML: {error}") from None
    nodes = [Element([n], data) for n, data in graph.nodes.items() if _UNDECLARED not in data]
    load_graph(nodes, _links(graph, {}), reading, label="label")


def read_attributed_edges(text: str, reading: Reading) -> None:
    reading.note("an edge list with attributes, as networkx writes it")
    graph = nx.MultiDiGraph()
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        try:
            ((a, b, data),) = nx.parse_edgelist([line], comments=None).edges(data=True)
        except _DAMAGE:
            raise UnreadableError(f"line {number}: not two ids and a dictionary") from None
        graph.add_edges_from([(a, b, data)])
    load_graph([], _links(graph, {}), reading)


def _links(graph: Any, defaults: dict[str, Any]) -> list[Element]:
    return [Element([a, b], defaults | data) for a, b, data in graph.edges(data=True)]


def _tolerable_gml(text: str) -> str:
    """Declare what networkx would refuse: parallel links, and nodes that only links name."""
    linked: dict[str, None] = {}
    declared, within, start, is_multigraph = set(), None, None, False
    for token in _GML_TOKEN.finditer(text):
        within = token["within"] or within
        if token["graph"] and start is None:
            start = token.end()
        elif token["multigraph"]:
            text, is_multigraph = text[: token.end() - 1] + "1" + text[token.end() :], True
        elif token["key"] == "id" and within == "node":
            declared.add(token["id"])
        elif token["key"] in ("source", "target") and within == "edge":
            linked[token["id"]] = None
    if start is None:
        return text
    added = [f" node [ id {one} {_UNDECLARED} 1 ]" for one in linked if one not in declared]
    return (
        text[:start]
        + ("" if is_multigraph else " multigraph 1")
        + "".join(added)
        + " "
        + text[start:]
    )
