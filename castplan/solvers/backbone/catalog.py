"""The selectable methods, by name. Importing this module loads none of them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from castplan.solvers.method import DEFAULT_METHOD, Method

if TYPE_CHECKING:
    from castplan.solvers.backbone.problem import BackboneProblem, BackboneSolution

METHODS: dict[str, Method[BackboneProblem, BackboneSolution]] = {
    DEFAULT_METHOD: Method("castplan.solvers.backbone.search:solve", "castplan's own search"),
    "removal": Method("castplan.solvers.backbone.removal:solve", "Oliveira's Algorithm 19"),
    "distributed": Method(
        "castplan.solvers.backbone.distributed:solve",
        "Algorithm 19's distributed form, simulated message by message",
    ),
    "exact": Method("castplan.solvers.backbone.exact:solve", "integer program, for small inputs"),
}
