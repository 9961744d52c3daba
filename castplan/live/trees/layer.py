"""The tree layer, as recomputation and adoption see it."""

from collections.abc import Mapping
from typing import Any

from castplan.live.layer import Candidate, Recomputation, Trial
from castplan.live.trees.outline import outline_of, targets_of
from castplan.live.trees.planner import TreePlanner
from castplan.live.trees.trial import TreeTrial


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
        """A frozen rollout waits, and needs no revisions of its own."""
        return bool(self._planner.rollout) and not self._planner.context.settings.frozen

    def stop_rollout(self) -> None:
        self._planner.rollout = None

    def outline(self) -> dict[str, Any]:
        return outline_of(self._planner)

    def try_outline(self, outline: Mapping[str, Any]) -> tuple[Candidate, Trial]:
        """Put trees from any time ago on trial, brought up to date."""
        targets, trial = targets_of(self._planner, outline), TreeTrial(self._planner)
        trial.replace(targets)
        return trial.candidate, trial

    def snapshot(self) -> Recomputation:
        # It needs numpy, which a run that never recomputes can start without.
        from castplan.live.trees.recomputation import TreeRecomputation

        return TreeRecomputation(self._planner)
