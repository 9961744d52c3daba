"""The fastest paths from the nodes that delay repair starts at, kept up to date as links change."""

import math
from collections.abc import Iterable
from heapq import heapify, heappop, heappush

from castplan.solvers.tolerance import ROUNDING
from castplan.state.topology import Ends, Node

_MOST_NODES_KEPT = 500_000
"""In all origins' paths together, which is about 50 MB."""
_MOST_LINKS_FOLLOWED = 64
"""After more changes than this, searching afresh is about as quick."""


class FastestPaths:
    """From one origin to the nodes within `reach`. On the backbone, only relays forward."""

    def __init__(self, origin: Node, reach: float, on_backbone: bool) -> None:
        self.origin, self.reach, self._on_backbone = origin, reach, on_backbone
        self.delay = {origin: 0.0}
        self.previous: dict[Node, Node] = {}
        self.rerouted: list[Node] = []
        """The nodes that got another path when it last caught up."""
        self.changed_links: list[Ends] = []
        self._spread([origin])

    def path_to(self, node: Node) -> list[Node]:
        path = [node]
        while path[-1] is not self.origin:
            path.append(self.previous[path[-1]])
        return path[::-1]

    def catch_up(self) -> None:
        """Search again only below the changed links that were in use, and beyond the others."""
        if not self.changed_links:
            return
        delay, previous, links, self.changed_links = (
            self.delay,
            self.previous,
            self.changed_links,
            [],
        )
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
        self._paths[origin] = paths
        paths.catch_up()
        return paths

    def follow(self, links: list[Ends]) -> None:
        """Note links that came, went or have another delay. Paths catch up when they are used."""
        for origin, paths in list(self._paths.items()):
            if len(paths.changed_links) + len(links) > _MOST_LINKS_FOLLOWED:
                del self._paths[origin]
            else:
                paths.changed_links += links

    def may_have_rerouted(self, origin: Node, nodes: dict[Node, None]) -> bool:
        """Whether the last change of links may have given any of these another path."""
        if paths := self._paths.get(origin):
            paths.catch_up()
        return paths is None or not nodes.keys().isdisjoint(paths.rerouted)
