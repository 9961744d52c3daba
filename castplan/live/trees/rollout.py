"""Takes trees to adopted shapes within each revision's budget of moves.

A step adds one path of the target and removes a path that the target lacks from the cycle that this
closes, which is the least that keeps a tree valid. Steps that break no limit go first.
"""

import math
from collections import deque
from collections.abc import Iterator
from itertools import pairwise

from castplan.live.moves import MoveBudget
from castplan.live.trees.connect import is_barred
from castplan.live.trees.context import RepairContext
from castplan.live.trees.exchange import common_ancestor, swap
from castplan.live.trees.repair import Shape, make_valid, reshape
from castplan.live.undo import recording
from castplan.state.topology import Node
from castplan.state.tree import Parents, Tree, Vertex


class TreeRollout:
    def __init__(self, context: RepairContext, targets: dict[Tree, Shape]) -> None:
        """The targets are in the order in which to work on them, each with parents first."""
        self._context, self._targets = context, targets
        self._steps: deque[tuple[Tree, Node | None]] = deque()
        """The node whose path in the target is to be added, or None for all that remains."""
        self._may_break_limits = False
        self._has_advanced = True

    def advance(self) -> bool:
        """Spend one revision's moves. True when no step is left that any revision could take."""
        context = self._context
        whole_budget = MoveBudget.of(context.settings).left
        while self._steps or self._begin_round():
            if context.budget.left <= 0:
                return False
            context.least_refused = math.inf
            self._has_advanced |= self._take(*self._steps[0])
            if context.least_refused < math.inf and context.least_refused <= whole_budget:
                return False
            self._steps.popleft()
        return True

    def forget(self, tree: Tree) -> None:
        self._targets.pop(tree, None)

    def _begin_round(self) -> bool:
        if not self._has_advanced:
            if self._may_break_limits:
                return False
            # Two trees that trade links may overload one until both have moved.
            self._may_break_limits = True
        self._has_advanced = False
        for tree, shape in list(self._targets.items()):
            if missing := [node for node, parent in shape.items() if not tree.uses(node, parent)]:
                self._steps.extend((tree, node) for node in [*missing, None])
            else:
                del self._targets[tree]
        return bool(self._steps)

    def _take(self, tree: Tree, node: Node | None) -> bool:
        """Returns whether the tree came nearer to its target."""
        context, shape = self._context, self._targets.get(tree)
        if not shape or (node and (node not in tree.vertices or tree.uses(node, shape[node]))):
            return False
        context.dirty[tree] = None
        broken = context.score(tree).broken
        with recording(tree) as before:
            if node is None:
                reshape(context, tree, shape)
            elif self._exchange(tree, shape, node):
                make_valid(context, tree)
        if not before:
            return False
        if (
            _detours_removed(tree, shape, before) > 0
            and (context.score(tree).broken <= broken or self._may_break_limits)
            and context.take_moves(tree, before)
        ):
            context.update(tree)
            return True
        context.undo(tree, before)
        return False

    def _exchange(self, tree: Tree, shape: Shape, node: Node) -> bool:
        """Add the target's path from a node up to the next vertex, if that can be done."""
        path = [node, shape[node]]
        while path[-1] not in tree.vertices:
            if path[-1] not in shape:
                return False
            path.append(shape[path[-1]])
        if not all(b in a.links for a, b in pairwise(path)):
            return False
        a, b = tree.vertices[path[0]], tree.vertices[path[-1]]
        fork = common_ancestor(a, b, 2 * len(tree.vertices))
        cuts = [
            (length, lowest, way)
            for start, way in ((a, path[::-1]), (b, path))
            for length, lowest in (_detours(shape, start, fork) if fork else ())
        ]
        on_backbone = self._context.settings.trees_on_backbone
        for _, lowest, way in sorted(cuts, key=lambda cut: cut[0]):
            with recording(tree) as before:
                swap(tree, lowest, way)
            vertices = filter(None, map(tree.vertices.get, path))
            if not on_backbone or not any(map(is_barred, vertices)):
                return True
            tree.set_parents(before)
            if tree.vertices.get(lowest.node) is not lowest:
                break
        return False


def _detours(shape: Shape, start: Vertex, fork: Vertex) -> Iterator[tuple[int, Vertex]]:
    """The key paths from `start` up to `fork` that leave the target: links, and the lower end."""
    vertex = lowest = start
    length, is_detour = 0, False
    while vertex is not fork and (parent := vertex.parent):
        length += 1
        is_detour |= not _has_link(shape, vertex.node, parent.node)
        if parent is fork or parent.is_terminal or len(parent.children) > 1:
            if is_detour:
                yield length, lowest
            length, is_detour, lowest = 0, False, parent
        vertex = parent


def _detours_removed(tree: Tree, shape: Shape, before: Parents) -> int:
    """How many fewer links outside the target the tree has. Every step must lower that count."""
    vertices = filter(None, map(tree.vertices.get, before))
    had = sum(not _has_link(shape, node, parent) for node, parent in before.items() if parent)
    return had - sum(not _has_link(shape, v.node, v.parent.node) for v in vertices if v.parent)


def _has_link(shape: Shape, a: Node, b: Node) -> bool:
    return shape.get(a) is b or shape.get(b) is a
