"""What a simulated network offers to the story, and what the simulations share.

The same seed and the same calls give the same events. Nothing here reads a clock.
"""

import random
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any

import networkx as nx

Event = dict[str, Any]
Point = tuple[float, float]


class Scenario(ABC):
    """One simulated network. Its events are for the network called `name`."""

    name: str

    def __init__(self, seed: int) -> None:
        self.random = random.Random(f"{self.name}/{seed}")
        self.failed: str | None = None

    @abstractmethod
    def start(self) -> list[Event]:
        """The settings, topology, flows and users that the network begins with."""

    @abstractmethod
    def step(self) -> list[Event]:
        """The changes of one tick."""

    @abstractmethod
    def topology(self) -> nx.Graph:
        """The nodes and links as they are now, while no node has failed."""

    @abstractmethod
    def hosts(self) -> set[str]:
        """The nodes that have a source or a user."""

    @abstractmethod
    def join(self, node: str) -> Event:
        """The event that brings `node` back."""

    def event(self, kind: str, **fields: object) -> Event:
        return {"type": kind, "network": self.name, **fields}

    def fail(self, preferred: Collection[str]) -> list[Event]:
        """Take down the first of `preferred`, or else the most central node, that can be spared.

        Such a node hosts nobody and is not the only way between two others, so the trees can heal.
        """
        graph = self.topology()
        spare = set(graph) - self.hosts() - set(nx.articulation_points(graph))
        centrality = nx.closeness_centrality(graph)
        ranked = [*preferred, *sorted(graph, key=centrality.get, reverse=True)]
        self.failed = next((node for node in ranked if node in spare), None)
        return [self.event("node_left", node=self.failed)] if self.failed else []

    def recover(self) -> list[Event]:
        node, self.failed = self.failed, None
        return [self.join(node)] if node else []

    def scatter(self, columns: int, rows: int, spacing: float, jitter: float) -> list[Point]:
        """Points on a honeycomb, each shaken by up to `jitter`: irregular, but without holes."""
        return [
            self.near((spacing * (column + row % 2 / 2), spacing * row * 0.87), jitter)
            for row in range(rows)
            for column in range(columns)
        ]

    def near(self, point: Point, reach: float) -> Point:
        x, y = (round(value + self.random.uniform(-reach, reach), 1) for value in point)
        return x, y
