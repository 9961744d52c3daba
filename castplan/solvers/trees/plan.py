"""The trees of all groups and the load that they put on the links."""

from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.trees.cost import Evaluation, appraise
from castplan.solvers.trees.group import groups_of
from castplan.solvers.trees.loads import expected_loads, no_loads, overloads, tree_loads
from castplan.solvers.trees.problem import TreeProblem

EXPECTATIONS_KEPT = 64
"""For how many groups the expected loads are remembered; each has the size of the graph."""


class Plan:
    """A group has no links until it is placed."""

    def __init__(self, problem: TreeProblem) -> None:
        self.problem, self.groups = problem, groups_of(problem)
        self.trees: list[Ints] = [np.empty(0, np.int64)] * len(self.groups)
        self.values = [Evaluation(0, 0, 0.0)] * len(self.groups)
        """Of each tree on its own."""
        self.rates = np.array([demand.rate for demand in problem.demands], float)
        self.is_tight = bool(overloads(problem, no_loads(problem) + self.rates.sum()).any())
        """Some link cannot carry all groups at once."""
        self.loads = no_loads(problem)
        """Kept only if the plan is tight."""
        self._tree_loads = [self.loads[:, :0]] * len(self.groups)
        self._expected_loads = lru_cache(EXPECTATIONS_KEPT)(expected_loads)

    def place(self, index: int, tree: Ints, value: Evaluation | None = None) -> None:
        if self.is_tight:
            self.loads[:, self.trees[index]] -= self._tree_loads[index]
            self._tree_loads[index] = tree_loads(self.groups[index], tree)
            self.loads[:, tree] += self._tree_loads[index]
        self.trees[index] = tree
        self.values[index] = value or appraise(self.groups[index], tree)

    def recount(self) -> None:
        """Sum the loads afresh, since taking a huge rate off a link leaves rounding behind."""
        self.loads = no_loads(self.problem)
        for tree, loads in zip(self.trees, self._tree_loads, strict=True) if self.is_tight else ():
            self.loads[:, tree] += loads

    def overloaded(self) -> Bools:
        return overloads(self.problem, self.loads)

    def loads_without(self, indexes: Iterable[int]) -> Floats:
        loads = self.loads.copy()
        for index in indexes:
            loads[:, self.trees[index]] -= self._tree_loads[index]
        return loads

    def need(self, index: int) -> Floats | float:
        """What a group puts on each link that it takes. Under `duplex` that is an estimate."""
        if not self.problem.duplex:
            return float(self.rates[index])
        loads = self._expected_loads(self.groups[index]).copy()
        loads[:, self.trees[index]] = self._tree_loads[index]
        return loads

    def full(self, index: int, loads: Floats | None = None) -> Bools:
        """The links without room for this group, beside the other groups or beside `loads`."""
        loads = self.loads_without([index]) if loads is None else loads
        need = self.need(index)
        return overloads(self.problem, (loads + need) * (need > 0))

    def congestion(self, index: int, loads: Floats | None = None) -> Ints | None:
        """1 on the links that this group would tip into overload, or None if there are none."""
        if not self.is_tight:
            return None
        loads = self.loads_without([index]) if loads is None else loads
        tipped = self.full(index, loads) & ~overloads(self.problem, loads)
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
                loads[:, tree] += tree_loads(self.groups[index], tree)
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
