"""The selectable methods, by name. Importing this module loads none of them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from castplan.solvers.method import DEFAULT_METHOD, Method

if TYPE_CHECKING:
    from castplan.solvers.channels.problem import ChannelProblem, ChannelSolution

METHODS: dict[str, Method[ChannelProblem, ChannelSolution]] = {
    DEFAULT_METHOD: Method("castplan.solvers.channels.search:solve", "castplan's own search"),
}
