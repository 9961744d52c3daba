"""The trees of all groups and the load that they put on the links."""

from collections.abc import Iterable, Mapping

import numpy as np

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.trees.cost import Evaluation, appraise, link_loads, overloads
from castplan.solvers.trees.group import groups_of
from castplan.solvers.trees.problem import TreeProblem


class Plan:
    """A group has no links until it is placed."""

    def __init__(self, problem: TreeProblem) -> None:
        self.problem, self.groups = problem, groups_of(problem)
        self.trees: list[Ints] = [np.empty(0, np.int64)] * len(self.groups)
        self.values = [Evaluation(0, 0, 0.0)] * len(self.groups)
        """Of each tree on its own."""
        self.rates = np.array([demand.rate for demand in problem.demands], float)
        self.is_tight = bool(overloads(problem, np.array(self.rates.sum())).any())
        """Some link cannot carry all groups at once."""
        self._loads = np.zeros(problem.graph.link_count)

    def place(self, index: int, tree: Ints, value: Evaluation | None = None) -> None:
        if self.is_tight:
            self._loads[self.trees[index]] -= self.rates[index]
            self._loads[tree] += self.rates[index]
        self.trees[index] = tree
        self.values[index] = value or appraise(self.groups[index], tree)

    def recount(self) -> None:
        """Sum the loads afresh, since taking a huge rate off a link leaves rounding behind."""
        self._loads = link_loads(self.problem, self.trees)

    def overloaded(self) -> Bools:
        return overloads(self.problem, self._loads)

    def loads_without(self, indexes: Iterable[int]) -> Floats:
        loads = self._loads.copy()
        for index in indexes:
            loads[self.trees[index]] -= self.rates[index]
        return loads

    def crowded(self, index: int, loads: Floats | None = None) -> Ints | None:
        """1 on the links that this group would tip into overload, or None if there are none."""
        if not self.is_tight:
            return None
        loads = self.loads_without([index]) if loads is None else loads
        tipped = overloads(self.problem, loads + self.rates[index]) & ~overloads(
            self.problem, loads
        )
        return tipped.astype(np.int64) if tipped.any() else None

    def total(self) -> Evaluation:
        return _total(self.values, int(self.overloaded().sum()))

    def offer(self, trees: Mapping[int, Ints], wins_ties: bool = False) -> bool:
        """Take these trees together if that makes the plan better."""
        values = {index: appraise(self.groups[index], tree) for index, tree in trees.items()}
        before = after = 0
        if self.is_tight:
            loads = self.loads_without(trees)
            for index, tree in trees.items():
                loads[tree] += self.rates[index]
            before, after = int(self.overloaded().sum()), int(overloads(self.problem, loads).sum())
        old, new = (
            _total([self.values[i] for i in trees], before),
            _total([*values.values()], after),
        )
        if not (new.beats(old) or (wins_ties and not old.beats(new))):
            return False
        for index, tree in trees.items():
            self.place(index, tree, values[index])
        return True


def _total(values: list[Evaluation], overloaded: int) -> Evaluation:
    return Evaluation(sum(v.late for v in values), overloaded, sum(v.cost for v in values))
