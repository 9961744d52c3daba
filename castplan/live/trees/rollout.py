"""Takes trees to adopted ones within `max_moves` link changes a revision.

The tree with the best gain per move goes first, one branch at a time from the root outwards, which
keeps it a valid tree throughout. A branch is never split, so one alone may exceed the budget.
"""

from __future__ import annotations

from collections import deque
from itertools import pairwise
from typing import Protocol

from castplan.live.trees.context import RepairContext
from castplan.live.undo import recording
from castplan.state.topology import Node
from castplan.state.tree import Parents, Tree, below

Branch = list[Node]


class TreeKeeper(Protocol):
    """What a rollout needs of the tree planner."""

    context: RepairContext

    def mend(self, tree: Tree) -> None: ...

    def recount(self, tree: Tree) -> None: ...


def branches(tree: Tree) -> list[Branch]:
    """The tree as paths, each from a node of an earlier one down to a terminal."""
    paths = []
    for root in tree.roots:
        reached = {root}
        for vertex in below(root):
            if vertex.is_terminal and vertex not in reached:
                path = [vertex]
                while path[-1] not in reached and (parent := path[-1].parent):
                    path.append(parent)
                reached.update(path)
                paths.append([step.node for step in reversed(path)])
    return paths


def links_changed(tree: Tree, before: Parents) -> int:
    """How many links were added or removed since `before`. Turning one round is neither."""
    old = {frozenset((node, parent)) for node, parent in before.items() if parent}
    vertices = filter(None, map(tree.vertices.get, before))
    return len(old ^ {frozenset((v.node, v.parent.node)) for v in vertices if v.parent})


class TreeRollout:
    def __init__(self, planner: TreeKeeper, targets: list[tuple[Tree, list[Branch]]]) -> None:
        self._planner = planner
        self._steps = deque((tree, path) for tree, paths in targets for path in paths)

    def advance(self) -> bool:
        """Spend one revision's moves. True when there is nothing left to do."""
        planner, moves = self._planner, 0
        most = planner.context.settings.max_moves or 1
        while self._steps and moves < most:
            tree, path = self._steps[0]
            if self._fits(tree, path):
                with recording(tree) as before:
                    tree.graft(path)
                    tree.prune()
                    if before:
                        planner.mend(tree)
                needed = links_changed(tree, before)
                if moves and moves + needed > most:
                    tree.set_parents(before)
                    planner.recount(tree)
                    break
                moves += needed
            self._steps.popleft()
        return not self._steps

    def _fits(self, tree: Tree, path: Branch) -> bool:
        """Whether the branch still makes sense, after the events since it was planned."""
        start, end = tree.vertices.get(path[0]), tree.vertices.get(path[-1])
        if not start or not end or not all(b in a.links for a, b in pairwise(path)):
            return False
        if self._planner.context.settings.trees_on_backbone:
            is_bare_root = not start.parent and all(c.node is path[1] for c in start.children)
            if not all(n.is_relay for n in path[is_bare_root:-1]) or not (
                start.node.is_relay or path[1].is_relay
            ):
                return False
        while start := start.parent:
            if start.node in path:
                return False
        return True
