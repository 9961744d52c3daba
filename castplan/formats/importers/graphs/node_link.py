"""Node-link JSON and NetJSON's NetworkGraph, which differ only in their envelope.

They are not read through networkx, which would make two nodes of 7 and "7".
"""

import json
from typing import Any

from castplan.formats.importers.graphs.elements import Element, chosen_graphs, load_graph
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.unsupported import refuse_known_json, unsupported

_LISTS = {"links", "edges"}
_ID_KEYS = [("id",), ("node_id",), ("name",)]
_END_KEYS = [("source", "target"), ("from", "to"), ("a", "b")]


def read_node_link(text: str, reading: Reading) -> None:
    try:
        _read(text, reading)
    except UnreadableError:
        refuse_known_json(text)
        raise


def _read(text: str, reading: Reading) -> None:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg == "Extra data" and text[error.pos] == "{":
            raise unsupported("JSON Lines that are not events") from None
        raise UnreadableError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError) as error:
        raise UnreadableError(f"not usable JSON: {error}") from None
    graphs = [document]
    if isinstance(document, dict) and document.get("type") == "NetworkCollection":
        collection = _objects(document, "collection")
        graphs = [one for one in collection if one.get("type") == "NetworkGraph"]
    elif isinstance(document, list):
        graphs = document
    if not graphs or not all(isinstance(g, dict) and len(g.keys() & _LISTS) == 1 for g in graphs):
        raise unsupported('JSON without a list of either "links" or "edges"')
    labels = [
        str(g.get("label") or g.get("topology_id") or g.get("router_id") or "") for g in graphs
    ]
    for graph in chosen_graphs(graphs, labels, reading):
        _load(graph, reading)


def _load(document: dict[str, Any], reading: Reading) -> None:
    (key,) = document.keys() & _LISTS
    reading.note("NetJSON" if document.get("type") == "NetworkGraph" else "node-link JSON")
    nodes = _elements(document, "nodes", _ID_KEYS)
    links = _elements(document, key, _END_KEYS)
    linked = [end for link in links for end in link.ids]
    are_positions = all(type(end) is int and 0 <= end < len(nodes) for end in linked)
    if linked and are_positions and {str(n.ids[0]) for n in nodes}.isdisjoint(map(str, linked)):
        reading.note("links name their nodes by position in the list, as D3 does")
        links = [Element([nodes[i].ids[0] for i in ends], data) for ends, data in links]
    load_graph(nodes, links, reading)


def _objects(document: dict[str, Any], name: str) -> list[dict[str, Any]]:
    entries = document.get(name, [])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise UnreadableError(f'"{name}" must be a list of objects')
    return entries


def _elements(document: dict[str, Any], name: str, keys: list[Any]) -> list[Element]:
    elements = []
    for index, entry in enumerate(_objects(document, name)):
        found = next((names for names in keys if entry.keys() >= set(names)), None)
        if found is None:
            raise UnreadableError(f"{name}[{index}] needs {' and '.join(map(repr, keys[0]))}")
        elements.append(Element([entry.pop(key) for key in found], entry))
    return elements
