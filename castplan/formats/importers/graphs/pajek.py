"""Pajek's .net files, and the networks in its .paj projects.

networkx's reader is not used: it needs a line for every vertex, which igraph does not write, and
it misreads lists of neighbours and files with both arcs and edges.
"""

import html
import re
from dataclasses import dataclass, field
from typing import Any

from castplan.formats.importers.graphs.elements import Element, chosen_graphs, load_graph, typed
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.handlers.limits import NODES

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_RELATION = re.compile(r"^\s*\d+:")
_NOT_NETWORKS = {"partition", "vector", "permutation", "cluster", "hierarchy"}


@dataclass
class _Network:
    name: str
    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)
    first_mode: int = 0
    """In a two-mode network, how many vertices head the rows of its matrix."""
    links: list[Element] = field(default_factory=list)
    matrix_rows: int = 0

    def open(self, section: str, words: list[str]) -> None:
        self.matrix_rows = 0
        if section == "vertices":
            if not words or not words[0].isdecimal() or float(words[0]) > NODES:
                raise ValueError(f"*Vertices needs a count of at most {NODES:,}")
            self.nodes = {str(number + 1): {} for number in range(int(words[0]))}
            self.first_mode = int(words[1]) if words[1:] and words[1].isdecimal() else 0
        elif section not in ("network", "edges", "arcs", "edgeslist", "arcslist", "matrix"):
            raise ValueError(f"*{section} is not a section of a Pajek network")

    def take(self, section: str, words: list[str]) -> None:
        if section == "vertices":
            self._describe(self._vertex(words[0]), words[1:])
        elif section in ("edges", "arcs"):
            rest = words[2:]
            has_weight = bool(rest) and not rest[0][:1].isalpha()
            pairs = rest[has_weight:]
            attributes: dict[str, Any] = dict(zip(pairs[::2], pairs[1::2], strict=False))
            self._link(words[0], "".join(words[1:2]), attributes | _weight(rest[:has_weight]))
        elif section == "matrix":
            self.matrix_rows += 1
            if len(words) != len(self.nodes) - self.first_mode:
                raise ValueError("a row of the matrix needs a number for each vertex")
            for column, word in enumerate(words, self.first_mode + 1):
                if typed(word) != 0:
                    self._link(str(self.matrix_rows), str(column), _weight([word]))
        else:
            for other in words[1:]:
                self._link(words[0], other, {})

    def _describe(self, vertex: str, words: list[str]) -> None:
        if words:
            self.nodes[vertex]["label"] = html.unescape(words[0]) if "&#" in words[0] else words[0]
        position = list(map(typed, words[1:3]))
        # networkx puts every vertex that has no position at the origin.
        if len(position) == 2 and all(isinstance(n, float) for n in position) and any(position):
            self.nodes[vertex]["pos"] = position

    def _link(self, a: str, b: str, attributes: dict[str, Any]) -> None:
        self.links.append(Element([self._vertex(a), self._vertex(b)], attributes))

    def _vertex(self, word: str) -> str:
        if (number := word.lstrip("0")) not in self.nodes:
            raise ValueError(f"{word!r:.40} is not a vertex from 1 to {len(self.nodes)}")
        return number


def read_pajek(text: str, reading: Reading) -> None:
    reading.note("Pajek")
    networks = _parse(text)
    for network in chosen_graphs(networks, [network.name for network in networks], reading):
        nodes = [Element([number], attributes) for number, attributes in network.nodes.items()]
        load_graph(nodes, network.links, reading, "label")


def _parse(text: str) -> list[_Network]:
    networks: list[_Network] = []
    section, is_skipped = "", False
    for number, line in enumerate(text.split("\n"), 1):
        words = ["".join(parts) for parts in _WORD.findall(_RELATION.sub("", line))]
        if not words or words[0].startswith("%"):
            continue
        try:
            if words[0].startswith("*"):
                section = words[0][1:].lower()
                is_skipped = section in _NOT_NETWORKS or (is_skipped and section != "network")
                if is_skipped:
                    continue
                if (
                    section == "network"
                    or not networks
                    or (section == "vertices" and networks[-1].nodes)
                ):
                    networks.append(_Network(" ".join(words[1:]) if section == "network" else ""))
                networks[-1].open(section, words[1:])
            elif section in ("", "network"):
                raise ValueError("the network must begin with *Vertices")
            elif not is_skipped:
                networks[-1].take(section, words)
        except ValueError as error:
            raise UnreadableError(f"line {number}: {error}") from None
    return networks


def _weight(words: list[str]) -> dict[str, Any]:
    return {"weight": typed(words[0])} if words else {}
