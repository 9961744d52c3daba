"""The fastest paths from the nodes that delay repair starts at, kept up to date as links change."""

import math
from collections.abc import Iterable
from heapq import heapify, heappop, heappush

from castplan.solvers.tolerance import ROUNDING
from castplan.state.topology import Ends, Node

_MOST_NODES_KEPT = 500_000
"""In all origins' paths together, which is about 50 MB."""
_MOST_LINKS_FOLLOWED = 256
"""After more changes than this in one revision, searching afresh is about as quick."""


class FastestPaths:
    """From one origin to the nodes within `reach`. On the backbone, only relays forward."""

    def __init__(self, origin: Node, reach: float, on_backbone: bool) -> None:
        self.origin, self.reach, self._on_backbone = origin, reach, on_backbone
        self.delay = {origin: 0.0}
        self.previous: dict[Node, Node] = {}
        self.rerouted: list[Node] = []
        """The nodes that got another path at the last change of links."""
        self.upkeep_since_use = 0
        self._spread([origin])

    def path_to(self, node: Node) -> list[Node]:
        path = [node]
        while path[-1] is not self.origin:
            path.append(self.previous[path[-1]])
        return path[::-1]

    def follow(self, links: list[Ends]) -> None:
        """Search again only below the changed links that were in use, and beyond the others."""
        delay, previous = self.delay, self.previous
        cut_off = []
        for a, b in links:
            for upper, lower in (a, b), (b, a):
                if previous.get(lower) is upper:
                    del previous[lower], delay[lower]
                    cut_off.append(lower)
        for node in cut_off:
            for other in node.links:
                if previous.get(other) is node:
                    del previous[other], delay[other]
                    cut_off.append(other)
        rim = {other: None for node in cut_off for other in node.links if other in delay}
        rim.update((node, None) for link in links for node in link if node in delay)
        self.rerouted = self._spread(rim)
        self.upkeep_since_use += len(links) + len(cut_off) + len(self.rerouted)

    def _spread(self, starts: Iterable[Node]) -> list[Node]:
        """Dijkstra's algorithm from nodes that have their delay. Returns those that it improved."""
        delays, previous, improved = self.delay, self.previous, []
        queue = [(delays[node], order, node) for order, node in enumerate(starts)]
        heapify(queue)
        order, reach = len(queue), self.reach + ROUNDING
        while queue:
            delay, _, node = heappop(queue)
            if delay > delays[node] or (self._on_backbone and not node.is_relay):
                continue
            for other, link in node.links.items():
                further = delay + link.delay
                if further <= reach and further < delays.get(other, math.inf):
                    delays[other], previous[other] = further, node
                    improved.append(other)
                    order += 1
                    heappush(queue, (further, order, other))
        return improved


class FastestPathCache:
    """Trees with the same sources, or the same centre, share their searches."""

    def __init__(self) -> None:
        self._paths: dict[Node, FastestPaths] = {}
        self._on_backbone = False

    def reset(self, on_backbone: bool) -> None:
        self._paths, self._on_backbone = {}, on_backbone

    def get(self, origin: Node, reach: float) -> FastestPaths:
        paths = self._paths.pop(origin, None)
        if paths is None or paths.reach < reach:
            paths = FastestPaths(origin, reach, self._on_backbone)
            while len(self._paths) * len(paths.delay) > _MOST_NODES_KEPT:
                del self._paths[next(iter(self._paths))]
        self._paths[origin], paths.upkeep_since_use = paths, 0
        return paths

    def follow(self, links: list[Ends]) -> None:
        """Take in links that came, went or have another delay."""
        kept = {} if len(links) > _MOST_LINKS_FOLLOWED else self._paths
        # Paths go once keeping them has cost as much as finding them again would.
        self._paths = {o: p for o, p in kept.items() if p.upkeep_since_use <= len(p.delay)}
        for paths in self._paths.values():
            paths.follow(links)

    def may_have_rerouted(self, origin: Node, nodes: dict[Node, None]) -> bool:
        """Whether the last change of links may have given any of these another path."""
        paths = self._paths.get(origin)
        return paths is None or not nodes.keys().isdisjoint(paths.rerouted)
