"""The choices that Oliveira's cache placement algorithms leave open."""

from dataclasses import dataclass
from enum import StrEnum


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
