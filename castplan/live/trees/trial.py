"""Puts other trees in place of the live ones, in a way that can be undone exactly.

A trial starts from settled trees. It ignores the budget of moves, but takes no damped link.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from castplan.live.layer import Candidate
from castplan.live.trees.context import links_changed
from castplan.live.trees.planner import TreePlanner
from castplan.live.trees.repair import Shape, make_valid, reshape
from castplan.live.trees.rollout import TreeRollout
from castplan.live.trees.upkeep import Upkeep
from castplan.live.undo import recording
from castplan.state.topology import Ends, Node
from castplan.state.tree import Parents, Tree, below

_MOST_CHANGES = 256
"""Of each kind, for a tree. A trial catches up with many revisions at once."""


class Target(NamedTuple):
    """A shape for a tree, and what is known to have changed since it was planned."""

    shape: Shape
    weakened: Sequence[Node] = ()
    new_links: Sequence[Ends] = ()


class TreeTrial:
    """Make it before the trees' inputs change, and then call `mend` or `replace` once."""

    def __init__(self, planner: TreePlanner) -> None:
        self._planner, self._context = planner, planner.context
        self._live, self._version = planner.score, planner.version
        self._names = set(planner.trees)
        self._unpublished = {tree: len(tree.changed) for tree in planner.dirty}
        planner.dirty.clear()
        self._touched: list[Tree] = []
        self._newly_overloaded = dict(self._context.loads.newly_overloaded)
        self._before: dict[Tree, Parents] = {}
        self._gains: dict[Tree, float] = {}

    def mend(self, improve: bool) -> None:
        """Fit the trees to terminals that have changed."""
        with self._recording() as upkeep:
            for tree in self._planner.dirty:
                upkeep.note(tree, make_valid(self._context, tree))
            if improve:
                upkeep.run(sum(len(tree.changed) for tree in self._planner.dirty))

    def replace(self, targets: Mapping[Tree, Target], improve: bool = True) -> None:
        """Give trees these shapes, and let the live rules do the catching up."""
        context = self._context
        costs = {tree: context.objective(tree) for tree in targets}
        with self._recording() as upkeep:
            for tree, target in targets.items():
                context.dirty[tree] = None
                with recording(tree) as before:
                    repairs = reshape(context, tree, target.shape)
                if context.took_damped_link(tree, before):
                    context.undo(tree, before)
                elif before or target.weakened or target.new_links:
                    repairs.weakened.extend(target.weakened)
                    upkeep.note(tree, repairs, target.new_links)
            if improve:
                upkeep.run(sum(len(tree.changed) for tree in targets))
        self._gains = {tree: cost - context.objective(tree) for tree, cost in costs.items()}

    def keep_only_gains(self) -> None:
        """A tree that is no cheaper stays as it was, unless it helps with delay or capacity."""
        planner = self._planner
        for tree in [tree for tree in self._before if self._gains.get(tree, 0.0) <= 0]:
            score = planner.score
            with recording(tree) as tried:
                tree.set_parents(self._before[tree])
            planner.recount(tree)
            if score.beats(planner.score):
                tree.set_parents(tried)
                planner.recount(tree)
            else:
                del self._before[tree]

    @property
    def candidate(self) -> Candidate:
        moves = sum(links_changed(tree, before) for tree, before in self._before.items())
        size = sum(len(tree.vertices) - len(tree.roots) for tree in self._planner.trees.values())
        return Candidate(self._live, self._planner.score, moves, size)

    def undo(self) -> None:
        """Inputs that were changed must have been changed back."""
        planner = self._planner
        for tree in self._touched:
            tree.set_parents(self._before.get(tree, {}))
            planner.recount(tree)
            while len(tree.changed) > self._unpublished.get(tree, 0):
                tree.changed.popitem()
        for name in [tree.name for tree in self._touched if tree.name not in self._names]:
            planner.forget(name)
        planner.dirty.clear()
        planner.dirty.update(dict.fromkeys(self._unpublished))
        planner.version, planner.shows_named_method = self._version, False
        self._context.loads.newly_overloaded = self._newly_overloaded

    def roll_out(self) -> None:
        def gain_per_move(tree: Tree) -> float:
            return self._gains.get(tree, 0.0) / max(1, links_changed(tree, self._before[tree]))

        targets = {t: _shape(t) for t in sorted(self._before, key=gain_per_move, reverse=True)}
        self.undo()
        self._planner.rollout = TreeRollout(self._context, targets) if targets else None

    @contextmanager
    def _recording(self) -> Iterator[Upkeep]:
        """Yields an upkeep of its own, so that what the live rules have put off stays as it is."""
        planner = self._planner
        with ExitStack() as stack:
            logs = {tree: stack.enter_context(recording(tree)) for tree in planner.trees.values()}
            yield Upkeep(self._context, _MOST_CHANGES)
            for tree in planner.dirty:
                planner.recount(tree)
        self._touched = list(planner.dirty)
        planner.dirty.update(dict.fromkeys(self._unpublished))
        self._before = {tree: before for tree, before in logs.items() if before}


def _shape(tree: Tree) -> Shape:
    """Parents come before their children."""
    return {v.node: v.parent.node for root in tree.roots for v in below(root) if v.parent}
