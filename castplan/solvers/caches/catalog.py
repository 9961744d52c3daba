"""The selectable methods and their policies, by name. Importing this module loads no method."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING

from castplan.solvers.method import DEFAULT_METHOD, Method

if TYPE_CHECKING:
    from castplan.solvers.caches.problem import CacheProblem, CacheSolution

_PAPER = "castplan.solvers.caches.constructions"

METHODS: dict[str, Method[CacheProblem, CacheSolution]] = {
    DEFAULT_METHOD: Method("castplan.solvers.caches.search:solve", "castplan's own search"),
    "spanning-tree": Method(f"{_PAPER}:spanning_tree", "Oliveira's Algorithm 5"),
    "max-flow": Method(f"{_PAPER}:max_flow", "Oliveira's Algorithm 6"),
    "connect": Method(f"{_PAPER}:connect", "Oliveira's Algorithm 7"),
    "repair": Method(f"{_PAPER}:repair", "Oliveira's Algorithms 8 and 9"),
    "exact": Method("castplan.solvers.caches.exact:solve", "integer program, for small inputs"),
}


class PathPolicy(StrEnum):
    SHORTEST = "shortest"
    DEPTH_FIRST = "depth-first"
    RANDOM = "random"


class OrderPolicy(StrEnum):
    CLOSEST = "closest"
    FARTHEST = "farthest"
    LEXICOGRAPHIC = "lexicographic"


class PickPolicy(StrEnum):
    LARGEST = "largest"
    CLOSEST = "closest"
    RANDOM = "random"


@dataclass(frozen=True)
class Policies:
    """The choices that Algorithms 7 and 8 leave open."""

    path: PathPolicy = PathPolicy.SHORTEST
    """Algorithm 7: how a destination finds its supplier."""
    order: OrderPolicy = OrderPolicy.CLOSEST
    """Algorithm 7: which destination is connected next."""
    pick: PickPolicy = PickPolicy.CLOSEST
    """Algorithm 8: which node that lacks copies is dealt with next."""
