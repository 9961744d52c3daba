"""The selectable methods, by name. Importing this module loads none of them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from castplan.solvers.method import DEFAULT_METHOD, Method

if TYPE_CHECKING:
    from castplan.solvers.trees.problem import TreeProblem, TreeSolution

_PAPERS = "castplan.solvers.trees.papers"

METHODS: dict[str, Method[TreeProblem, TreeSolution]] = {
    DEFAULT_METHOD: Method("castplan.solvers.trees.search:solve", "castplan's own search"),
    "shortest-path": Method(f"{_PAPERS}.classic:shortest_path", "cheapest paths from the source"),
    "kmb": Method(f"{_PAPERS}.classic:kmb", "Kou, Markowsky and Berman's spanning trees"),
    "takahashi-matsuyama": Method(
        f"{_PAPERS}.classic:takahashi_matsuyama", "join the nearest terminal, again and again"
    ),
    "destination-driven": Method(
        f"{_PAPERS}.classic:destination_driven", "Shaikh and Shin's paths through receivers"
    ),
    "centre-based": Method(f"{_PAPERS}.classic:centre_based", "cheapest paths from a centre"),
    "kmb-repair": Method(
        f"{_PAPERS}.kmb_repair:solve", "Oliveira's KMB with delay and capacity repair"
    ),
    "grasp": Method(f"{_PAPERS}.grasp:solve", "Oliveira's GRASP with path relinking"),
    "lagrangean": Method(f"{_PAPERS}.lagrangean:solve", "Lin's relaxation, with its lower bound"),
    "exact": Method(f"{_PAPERS}.exact:solve", "the optimum, for small inputs"),
}
