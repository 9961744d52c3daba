"""The one gate for optional changes: each must fit the revision's moves and break no more."""

from collections.abc import Callable, Iterable

from castplan.live.channels.plan import Assignments, ChannelPlan
from castplan.live.channels.real_trees import RealTrees, TreeTrial
from castplan.live.layer import Score
from castplan.live.moves import MoveBudget
from castplan.live.undo import recording

Change = Callable[[], None]
Check = Callable[[], bool]

_WORK_PER_USER_VISITED = 0.25
_TREE_TRIAL_WORK = 20
"""Trying a change on the trees counts as moving so many more preferences, and one for each
link whose load it changes."""


class OptionalChanges:
    """Changes are tried on the plan itself, and taken back if they do not pass.

    Given `trees`, a change must also overload no more.
    """

    def __init__(
        self, plan: ChannelPlan, budget: MoveBudget, trees: RealTrees | None = None
    ) -> None:
        self.plan, self.budget = plan, budget
        self._work = -plan.limits.users_visited * _WORK_PER_USER_VISITED
        self.put_off = False
        """A good change did not fit, but would in a revision with all its moves to spend."""
        self._trees = trees
        self._whole_budget = MoveBudget.of(plan.settings).left if budget.is_limited else budget.left
        self._on_trees: list[tuple[Assignments, TreeTrial]] = []

    @property
    def is_open(self) -> bool:
        return self.budget.left > 0 and not self.put_off

    @property
    def work(self) -> float:
        """What the changes have taken, kept or not, in preferences moved."""
        return self._work + self.plan.limits.users_visited * _WORK_PER_USER_VISITED

    def add_work(self, work: float) -> None:
        self._work += work

    def attempt(self, change: Change, pays: Check | None = None) -> bool:
        """Make the change, and keep it if it passes. `pays` is asked once it is made."""
        plan = self.plan
        if not (pays or self._trees or self.budget.is_limited or plan.limits.exist or plan.planes):
            change()
            return True
        broken, moves = self._score().broken, plan.moves
        with recording(plan) as before:
            change()
        moves, trial = plan.moves - moves, None
        self._work += len(before)
        if moves <= self._whole_budget and not plan.mixes_planes and (not pays or pays()):
            trial = self._try_on_trees()
            if self._score().broken <= broken:
                if self.budget.allows(moves):
                    self.budget.spend(moves)
                    self._on_trees += [(before, trial)] if trial else []
                    return True
                self.put_off = True
        self._take_back(before, trial)
        return False

    def best_repair(self, changes: Iterable[Change], most_work: float) -> bool:
        """Make the best of the changes that break less, trying them until `work` is that high."""
        plan = self.plan
        start = best_score = self._score()
        best = None
        for change in list(changes) if self.work <= most_work else ():
            moves, trial = plan.moves, None
            with recording(plan) as before:
                change()
            self._work += len(before)
            if plan.moves - moves <= self._whole_budget and not plan.mixes_planes:
                trial, score = self._try_on_trees(), self._score()
                if score.broken < start.broken and score < best_score:
                    best_score, best = score, change
            self._take_back(before, trial)
            if self.work > most_work:
                break
        return best is not None and self.attempt(best)

    def undo_on_trees(self) -> None:
        """Take back the changes that were tried on the trees and kept."""
        while self._on_trees:
            self._take_back(*self._on_trees.pop())

    def _score(self) -> Score:
        score = self.plan.score
        return Score(score.broken + self._trees.overload, score.cost) if self._trees else score

    def _try_on_trees(self) -> TreeTrial | None:
        if not self._trees:
            return None
        loads = self._trees.planner.context.loads
        visited, trial = loads.links_visited, self._trees.follow(False)
        self._work += _TREE_TRIAL_WORK + loads.links_visited - visited
        return trial

    def _take_back(self, before: Assignments, trial: TreeTrial | None) -> None:
        self.plan.assign(before)
        if trial:
            trial.undo()
