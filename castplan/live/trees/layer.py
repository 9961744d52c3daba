"""The tree layer, as recomputation and adoption see it."""

from castplan.live.layer import Recomputation
from castplan.live.trees.planner import TreePlanner


class TreeLayer:
    def __init__(self, planner: TreePlanner) -> None:
        self._planner = planner

    @property
    def method(self) -> str:
        return self._planner.context.settings.tree_method

    @property
    def has_work(self) -> bool:
        return any(len(tree.roots) < len(tree.vertices) for tree in self._planner.trees.values())

    @property
    def is_rolling_out(self) -> bool:
        return bool(self._planner.rollout)

    def snapshot(self) -> Recomputation:
        # It needs numpy, which a run that never recomputes can start without.
        from castplan.live.trees.recomputation import TreeRecomputation

        return TreeRecomputation(self._planner)
