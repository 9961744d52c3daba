"""GML, as networkx, igraph, Gephi, yEd and the Topology Zoo write it.

networkx's reader is not used: it reads `5e-05` as 5, and refuses NaN, parallel links that are not
announced, and nodes that only a link names.
"""

import html
import re
from collections import Counter
from typing import Any

from castplan.formats.importers.graphs.elements import (
    Element,
    chosen_graphs,
    load_graph,
    typed,
    without_containers,
)
from castplan.formats.importers.reading import Reading, UnreadableError

Block = dict[str, list[Any]]
"""Each key's values, as a key may be repeated."""

_TOKEN = re.compile(r'#.*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_ENTITY = re.compile(r"&#?\w+;")
_INTEGER = re.compile(r"[+-]?[0-9]{1,100}")


def read_gml(text: str, reading: Reading) -> None:
    reading.note("GML")
    graphs = _blocks(_parse(text), "graph")
    names = [str((graph.get("label") or graph.get("name") or [""])[0]) for graph in graphs]
    for graph in chosen_graphs(graphs, names, reading):
        nodes = [_element(node, "node", "id") for node in _blocks(graph, "node")]
        links = [_element(edge, "edge", "source", "target") for edge in _blocks(graph, "edge")]
        for node, count in Counter(node.ids[0] for node in nodes).items():
            if count > 1:
                raise UnreadableError(f"not valid GML: {count} nodes have the id {node!r}")
        containers = [node.ids[0] for node in nodes if node.attributes.get("isGroup") == 1]
        load_graph(without_containers(nodes, links, containers, reading), links, reading, "label")


def _parse(text: str) -> Block:
    open_blocks: list[Block] = [{}]
    key = None
    for found in _TOKEN.finditer(text):
        token = found[0]
        if token.startswith("#"):
            continue
        if key is None and token == "]" and len(open_blocks) > 1:
            open_blocks.pop()
        elif key is None and _KEY.fullmatch(token):
            key = token
        elif key is None or token in ("]", '"'):
            line = text.count("\n", 0, found.start()) + 1
            expected = "a key" if key is None else f"a value for {key!r}"
            raise UnreadableError(f"line {line}: not valid GML: {token!r:.40} is not {expected}")
        else:
            inner: Block = {}
            open_blocks[-1].setdefault(key, []).append(
                inner if token == "[" else _value(key, token)
            )
            open_blocks += [inner] * (token == "[")
            key = None
    if key or len(open_blocks) > 1:
        raise UnreadableError("not valid GML: a '[' is never closed; is the file cut short?")
    return open_blocks[0]


def _value(key: str, token: str) -> Any:
    if token.startswith('"'):
        return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1])
    if key in ("label", "name"):
        return token
    return int(token) if _INTEGER.fullmatch(token) else typed(token)


def _blocks(block: Block, key: str) -> list[Block]:
    if not all(isinstance(value, dict) for value in block.get(key, ())):
        raise UnreadableError(f"not valid GML: {key!r} must be followed by '['")
    return block.get(key, [])


def _element(block: Block, kind: str, *keys: str) -> Element:
    attributes = _unlisted(block)
    if not all(isinstance(attributes.get(key), str | int | float) for key in keys):
        raise UnreadableError(f"not valid GML: every {kind} needs one {' and one '.join(keys)}")
    ids = [attributes.pop(key) for key in keys]
    return Element(
        ids, {k: _unlisted(v) if isinstance(v, dict) else v for k, v in attributes.items()}
    )


def _unlisted(block: Block) -> dict[str, Any]:
    return {key: values if len(values) > 1 else values[0] for key, values in block.items()}
