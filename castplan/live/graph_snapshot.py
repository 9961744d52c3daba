"""The topology as the arrays that solvers take."""

import numpy as np

from castplan.solvers.arrays import Ints
from castplan.solvers.graph import Graph
from castplan.state.topology import Link, Topology


class GraphSnapshot:
    def __init__(self, topology: Topology) -> None:
        self.nodes = list(topology.nodes.values())
        self.index = index = {node: i for i, node in enumerate(self.nodes)}
        self.links: list[Link] = []
        tails, heads = [], []
        for tail, node in enumerate(self.nodes):
            for other, link in node.links.items():
                if (head := index[other]) > tail:
                    tails.append(tail)
                    heads.append(head)
                    self.links.append(link)
        self.graph = Graph(len(self.nodes), np.array(tails, np.int64), np.array(heads, np.int64))
        keys = self._keys(self.graph.tails, self.graph.heads)
        self._by_key = np.argsort(keys)
        self._sorted_keys = keys[self._by_key]

    def link_numbers(self, a: Ints, b: Ints) -> Ints:
        return self._by_key[np.searchsorted(self._sorted_keys, self._keys(a, b))]

    def _keys(self, a: Ints, b: Ints) -> Ints:
        keys: Ints = np.minimum(a, b) * len(self.nodes) + np.maximum(a, b)
        return keys
