"""The selectable methods, by name. Importing this module loads none of them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from castplan.solvers.method import DEFAULT_METHOD, Method

if TYPE_CHECKING:
    from castplan.solvers.trees.problem import TreeProblem, TreeSolution

METHODS: dict[str, Method[TreeProblem, TreeSolution]] = {
    DEFAULT_METHOD: Method("castplan.solvers.trees.search:solve", "castplan's own search"),
}
