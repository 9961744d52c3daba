"""Node-link JSON and NetJSON's NetworkGraph, which differ only in their envelope.

They are not read through networkx, which would make two nodes of 7 and "7".
"""

import json
from typing import Any

from castplan.formats.importers.graphs import Element, load_graph
from castplan.formats.importers.reading import Reading, UnreadableError

_ID_KEYS = [("id",), ("node_id",), ("name",)]
_END_KEYS = [("source", "target"), ("from", "to"), ("a", "b")]


def read_node_link(text: str, reading: Reading) -> None:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise UnreadableError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError) as error:
        raise UnreadableError(f"not usable JSON: {error}") from None
    if isinstance(document, dict) and document.get("type") == "NetworkCollection":
        collection = _objects(document, "collection")
        graphs = [one for one in collection if one.get("type") == "NetworkGraph"]
        if len(graphs) != 1:
            raise UnreadableError(f"the collection has {len(graphs)} graphs; one is needed")
        (document,) = graphs
    if not isinstance(document, dict) or len(lists := document.keys() & {"links", "edges"}) != 1:
        raise UnreadableError('a graph in JSON is an object with either "links" or "edges"')
    reading.note("NetJSON" if document.get("type") == "NetworkGraph" else "node-link JSON")
    nodes = _elements(document, "nodes", _ID_KEYS)
    links = _elements(document, lists.pop(), _END_KEYS)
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
