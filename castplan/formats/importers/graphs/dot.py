"""Graphviz DOT, parsed by pydot. Ports are dropped, and subgraphs only lend their defaults."""

import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import accumulate
from typing import Any

from pydot.dot_parser import graphparser
from pyparsing import ParseBaseException

from castplan.formats.importers.graphs.elements import Element, chosen_graphs, load_graph, typed
from castplan.formats.importers.reading import Reading, UnreadableError

Attributes = dict[str, Any]

# Each level of subgraphs doubles the time that pydot takes.
_DEEPEST = 10
_STRING = r'"(?:[^"\\]|\\.)*+"'
_TEXT = rf"{_STRING}|<(?:[^<>]|<[^<>]*>)*+>|/\*.*?\*/|//[^\n]*"
_NODE = re.compile(rf"{_STRING}|<.*>|[^:]*", re.DOTALL)
_NUMERAL = re.compile(r"-?(?:\d+\.?\d*|\.\d+)")
_ATTRIBUTE_LIST = re.compile(rf'{_TEXT}|(?P<list>\[(?:{_TEXT}|[^\]"<])*+\])', re.DOTALL)
# pydot fails on these in a list of attributes: a semicolon, a number with a unit or an exponent,
# and the names of its own arguments.
_AWKWARD = re.compile(
    rf"{_TEXT}|(?P<semicolon>;)|(?P<equals>=\s*)(?P<value>-?[\d.]+[^\W\d][\w/+-]*)"
    r"|\b(?P<name>name|src|dst|self|obj_dict)(?=\s*=)",
    re.DOTALL,
)


def read_dot(text: str, reading: Reading) -> None:
    reading.note("Graphviz DOT")
    braces = re.findall("[{}]", re.sub(_TEXT, "", text, flags=re.DOTALL))
    if max(accumulate(1 if brace == "{" else -1 for brace in braces), default=0) > _DEEPEST:
        raise UnreadableError(f"subgraphs are nested more than {_DEEPEST} deep")
    try:
        graphs = list(graphparser.parse_string(_plainer(text), parse_all=True))
    except ParseBaseException as error:
        raise UnreadableError(
            f"line {error.lineno}: not valid DOT from here on: {error.line.strip()!r:.60}"
        ) from None
    for graph in chosen_graphs(graphs, [_unquoted(g.get_name()) for g in graphs], reading):
        walk = _Walk(graph.obj_dict["strict"], graph.get_type() == "digraph")
        walk.statements(graph.obj_dict, {"node": {}, "edge": {}})
        nodes = [Element([node], attributes) for node, attributes in walk.nodes.items()]
        load_graph(nodes, list(walk.links.values()), reading)


class _Walk:
    def __init__(self, is_strict: bool, is_directed: bool) -> None:
        self.nodes: dict[str, Attributes] = {}
        self.links: dict[object, Element] = {}
        self._is_strict = is_strict
        self._is_directed = is_directed

    def statements(self, graph: Mapping[str, Any], outer: dict[str, Attributes]) -> list[str]:
        """Take in a graph or a subgraph in the order of the file, and return its nodes."""
        defaults, members = dict(outer), []
        parts = [
            (part["sequence"], kind, part)
            for kind in ("nodes", "edges", "subgraphs")
            for alike in graph[kind].values()
            for part in alike
        ]
        for _, kind, part in sorted(parts, key=lambda entry: entry[0]):
            attributes = _attributes(part["attributes"])
            if kind == "subgraphs":
                members += self.statements(part, defaults)
            elif kind == "edges":
                tails, heads = (self._end(point, defaults) for point in part["points"])
                members += tails + heads
                for ends in ((tail, head) for tail in tails for head in heads):
                    self._link(ends, defaults["edge"], attributes)
            elif (name := part["name"]) in defaults:
                defaults[name] = defaults[name] | attributes
            elif name != "graph":
                members += self._end(name, defaults)
                self.nodes[members[-1]].update(attributes)
        return list(dict.fromkeys(members))

    def _end(self, point: str | Mapping[str, Any], defaults: dict[str, Attributes]) -> list[str]:
        if not isinstance(point, str):
            return self.statements(point, defaults)
        node = _unquoted(_NODE.findall(point)[0])
        self.nodes.setdefault(node, dict(defaults["node"]))
        return [node]

    def _link(self, ends: tuple[str, str], defaults: Attributes, attributes: Attributes) -> None:
        # In a strict graph, naming an edge again describes the same edge.
        same = ends if self._is_directed else frozenset(ends)
        key = same if self._is_strict else len(self.links)
        known = self.links.get(key, Element(ends, defaults))
        self.links[key] = Element(known.ids, {**known.attributes, **attributes})


def _attributes(raw: Mapping[str, str | None]) -> Attributes:
    attributes: Attributes = {}
    for name, value in raw.items():
        text = _unquoted(value or "")
        attributes[_unquoted(name)] = (
            typed(text) if name not in ("label", '"name"') and _NUMERAL.fullmatch(text) else text
        )
    with suppress(KeyError, ValueError, AttributeError):
        attributes["pos"] = [float(n) for n in attributes["pos"].rstrip("!").split(",")[:2]]
    return attributes


def _unquoted(text: str) -> str:
    if text.startswith('"'):
        return text[1:-1].replace('\\"', '"')
    return text[1:-1] if text.startswith("<") else text


def _plainer(text: str) -> str:
    def respelled(found: re.Match[str]) -> str:
        if word := found["value"] or found["name"]:
            return f'{found["equals"] or ""}"{word}"'
        return "," if found["semicolon"] else found[0]

    return _ATTRIBUTE_LIST.sub(lambda m: _AWKWARD.sub(respelled, m[0]) if m["list"] else m[0], text)
