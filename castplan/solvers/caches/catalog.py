"""The selectable methods, by name. Importing this module loads no method."""

from __future__ import annotations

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
