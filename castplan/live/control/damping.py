"""Flap damping: a link or node that failed and came back must prove steady before it is chosen.

As in BGP (RFC 2439), the wait grows with each failure and is capped.
"""

import heapq
import math
from collections.abc import Iterable

import orjson

from castplan.state.control import Flap, FlapState, StoredTable
from castplan.state.topology import Ends, Node, Topology, TopologyChanges, ends

FIRST_HOLD_SECONDS = 60
"""The wait after a first failure. It doubles with each further one."""
LONGEST_HOLD_SECONDS = 3600
MEMORY_SECONDS = 3600
"""A failure is forgotten once the thing has been gone, or steady, for this long."""


class Damping:
    """Keeps `Topology.damped`."""

    def __init__(self, flaps: StoredTable[Flap], topology: Topology) -> None:
        self._flaps, self._topology = flaps, topology
        self._timers: list[tuple[float, str]] = []

    @property
    def next_timer(self) -> float:
        return self._timers[0][0] if self._timers else math.inf

    def resume(self) -> None:
        """After the flaps and the topology were restored."""
        self._timers = sorted((flap["until"], key) for key, flap in self._flaps.items())
        self._update(link for key in self._flaps for link in self._links_of(key))

    def follow(self, changes: TopologyChanges, now: float) -> list[Ends]:
        """Returns the links that are no longer damped."""
        links = [*changes.failed_links, *((a, b) for a, b, _, _ in changes.links)]
        for nodes in [*changes.failed_links, *zip(changes.failed_nodes, strict=True)]:
            flap = self._flaps.get(key := _key(*nodes))
            self._set(key, flap["failures"] + 1 if flap else 1, "down", now + MEMORY_SECONDS)
        present = [(a, b) for a, b in links if b in a.links]
        for nodes in [*present, *((node,) for node in changes.nodes if node.present)]:
            if (flap := self._flaps.get(key := _key(*nodes))) and flap["state"] == "down":
                doublings = min(flap["failures"] - 1, LONGEST_HOLD_SECONDS.bit_length())
                hold = min(FIRST_HOLD_SECONDS << doublings, LONGEST_HOLD_SECONDS)
                self._set(key, flap["failures"], "damped", now + hold)
                links += self._links_of(key)
        while self.next_timer <= now:
            until, key = heapq.heappop(self._timers)
            if (flap := self._flaps.get(key)) and flap["until"] == until:
                if flap["state"] == "damped":
                    self._set(key, flap["failures"], "steady", now + MEMORY_SECONDS)
                    links += self._links_of(key)
                else:
                    del self._flaps[key]
        return self._update(links)

    def forget(self) -> list[Ends]:
        """For when damping is off. Returns the links that are no longer damped."""
        self._flaps.clear()
        self._timers = []
        return self._update(list(self._topology.damped))

    def _set(self, key: str, failures: int, state: FlapState, until: float) -> None:
        self._flaps[key] = {"failures": failures, "state": state, "until": until}
        heapq.heappush(self._timers, (until, key))
        # Each change leaves an outdated timer behind, and fast flapping must not pile them up.
        if len(self._timers) > 4 * len(self._flaps):
            self._timers = sorted((flap["until"], key) for key, flap in self._flaps.items())

    def _links_of(self, key: str) -> list[Ends]:
        node, *others = map(self._topology.nodes.get, orjson.loads(key))
        if node is None:
            return []
        return [ends(node, other) for other in others or node.links if other]

    def _update(self, links: Iterable[Ends]) -> list[Ends]:
        damped, steadied = self._topology.damped, []
        for a, b in links:
            flaps = map(self._flaps.get, (_key(a, b), _key(a), _key(b)))
            if b in a.links and any(flap and flap["state"] == "damped" for flap in flaps):
                damped[a, b] = None
            elif (a, b) in damped:
                del damped[a, b]
                if b in a.links:
                    steadied.append((a, b))
        return steadied


def _key(*nodes: Node) -> str:
    return orjson.dumps([node.name for node in nodes]).decode()
