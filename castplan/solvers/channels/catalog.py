"""The selectable methods, by name. Importing this module loads none of them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from castplan.solvers.method import DEFAULT_METHOD, Method

if TYPE_CHECKING:
    from castplan.solvers.channels.problem import ChannelProblem, ChannelSolution

_PACKAGE = "castplan.solvers.channels"

METHODS: dict[str, Method[ChannelProblem, ChannelSolution]] = {
    DEFAULT_METHOD: Method(f"{_PACKAGE}.search:solve", "castplan's own search"),
    "fbm": Method(f"{_PACKAGE}.baselines:flow_based_merge", "flow-based merge (Adler et al.)"),
    "ubm": Method(
        f"{_PACKAGE}.baselines:user_based_merge",
        "user-based merge (Adler et al.)",
        needs_overlap=True,
    ),
    "ran": Method(f"{_PACKAGE}.baselines:random_groups", "random groups (Adler et al.)"),
    "rse": Method(
        f"{_PACKAGE}.baselines:random_even_sizes", "random, even flow counts (Adler et al.)"
    ),
    "rre": Method(f"{_PACKAGE}.baselines:random_even_rates", "random, even rates (Adler et al.)"),
    "hash": Method(f"{_PACKAGE}.baselines:hashing", "CRC-32 of the flow id, modulo the groups"),
    "domains-constrained": Method(
        f"{_PACKAGE}.domains:resource_constrained",
        "similarity classes, merged with each other (Ma et al.)",
        needs_overlap=True,
    ),
    "domains-rich": Method(
        f"{_PACKAGE}.domains:resource_rich",
        "similarity classes, users merged inside each (Ma et al.)",
        needs_overlap=True,
    ),
    "exact-constrained": Method(
        f"{_PACKAGE}.exact:constrained", "the optimum with each flow in one group; small inputs"
    ),
    "exact-unconstrained": Method(
        f"{_PACKAGE}.exact:unconstrained",
        "the optimum with overlap; small inputs",
        needs_overlap=True,
    ),
}
