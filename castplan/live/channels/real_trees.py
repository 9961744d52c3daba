"""The real trees, as the judge of a change of grouping."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from castplan.live.trees.planner import TreePlanner


class TreeTrial(Protocol):
    def undo(self) -> None:
        """Call once the channel plan is again as it was."""


class RealTrees(NamedTuple):
    planner: TreePlanner
    follow: Callable[[bool], TreeTrial]
    """Fits the settled trees to the changed channel plan; if asked to, by optional changes too."""

    @property
    def overload(self) -> tuple[int, int]:
        """How many links are overloaded, and their exact excess."""
        loads = self.planner.context.loads
        return len(loads.overloaded), loads.exact_excess
