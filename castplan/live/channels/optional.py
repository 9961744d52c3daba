"""The one gate for optional changes: each must fit the revision's moves and break no more."""

from collections.abc import Callable, Iterable

from castplan.live.channels.plan import ChannelPlan
from castplan.live.moves import MoveBudget
from castplan.live.undo import recording

Change = Callable[[], None]
Check = Callable[[], bool]


class OptionalChanges:
    """Changes are tried on the plan itself, and taken back if they do not pass."""

    def __init__(self, plan: ChannelPlan, budget: MoveBudget) -> None:
        self.plan, self.budget = plan, budget
        self.work = 0
        """How many preferences the changes have moved, taken back or not."""
        self.put_off = False
        """A good change did not fit, but would in a revision with all its moves to spend."""
        self._whole_budget = budget.left

    @property
    def is_open(self) -> bool:
        return self.budget.left > 0 and not self.put_off

    def attempt(self, change: Change, pays: Check | None = None) -> bool:
        """Make the change, and keep it if it passes. `pays` is asked once it is made."""
        plan = self.plan
        if not (pays or self.budget.is_limited or plan.limits.exist or plan.planes):
            change()
            return True
        broken, moves = plan.limits.broken, plan.moves
        with recording(plan) as before:
            change()
        moves = plan.moves - moves
        self.work += len(before)
        if plan.limits.broken <= broken and not plan.mixes_planes and (not pays or pays()):
            if self.budget.allows(moves):
                self.budget.spend(moves)
                return True
            self.put_off |= moves <= self._whole_budget
        plan.assign(before)
        return False

    def best_repair(self, changes: Iterable[Change]) -> bool:
        """Make the best of the changes that break less than now, if there is one."""
        plan = self.plan
        start = best_score = plan.score
        best = None
        for change in list(changes):
            moves = plan.moves
            with recording(plan) as before:
                change()
            score, fits = plan.score, plan.moves - moves <= self._whole_budget
            if (
                fits
                and score.broken < start.broken
                and score < best_score
                and not plan.mixes_planes
            ):
                best_score, best = score, change
            self.work += len(before)
            plan.assign(before)
        return best is not None and self.attempt(best)
