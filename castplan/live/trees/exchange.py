"""Key-path exchanges near a change (after Uchoa and Werneck), each a bounded amount of work.

A key path runs between two vertices that are terminals or forks, through none that is.
"""

import math
from itertools import pairwise

from castplan.live.trees.connect import connect, traffic_factor
from castplan.live.trees.context import RepairContext
from castplan.live.trees.paths import cheapest_path, link_filter
from castplan.live.trees.timing import makes_late
from castplan.solvers.tolerance import ROUNDING
from castplan.state.topology import Node
from castplan.state.tree import Tree, Vertex, below

_NEARBY_VERTICES = 8
"""How many vertices below a key path a cheaper path may end at."""
_NEARBY_STEPS = 100
"""How many nodes outside the tree the search for it may reach."""
_RELIEF_VERTICES, _RELIEF_STEPS = 128, 2000
"""The same two, for a way round an overloaded link."""
_MOST_BRANCHES = 16
"""A fork with more is too well placed to be worth a search for each."""
LONGEST_CYCLE = 64
"""How far up a tree is followed to find the cycle that a new link closes."""


def is_key(vertex: Vertex) -> bool:
    return vertex.is_terminal or len(vertex.children) > 1


class KeyPath:
    """The key path through the link above a vertex."""

    def __init__(self, context: RepairContext, tree: Tree, vertex: Vertex) -> None:
        while not vertex.is_terminal and len(vertex.children) == 1:
            (vertex,) = vertex.children
        self.bottom = top = vertex
        self.factor, self.inward, self.outward = context.cost_factor(tree), 0, 0
        """What multiplies its cost, and the exact rates that it carries down and up."""
        if context.needs_checking(tree):  # Checking keeps these figures up to date.
            self.factor = traffic_factor(context, tree, vertex.silence, vertex.sent)
            self.inward = sum(tree.sources.values()) - vertex.sent if vertex.silence < 1 else 0
            self.outward = vertex.sent
        self.interior: set[Node] = set()
        self.weight = 0.0
        while top.parent:
            self.weight += top.link.setup_cost + top.link.cost * self.factor
            top = top.parent
            if is_key(top):
                break
            self.interior.add(top.node)
        self.top = top


class _Pieces(dict[Vertex, Vertex]):
    """Each vertex's piece, were the tree cut above those given. A piece is named by its top."""

    def __missing__(self, vertex: Vertex) -> Vertex:
        walked = []
        while vertex not in self and vertex.parent:
            walked.append(vertex)
            vertex = vertex.parent
        piece = self.get(vertex, vertex)
        self.update(dict.fromkeys(walked, piece))
        return piece


def replace_key_path(
    context: RepairContext, tree: Tree, vertex: Vertex, relief: bool = False
) -> None:
    """Look for a cheaper way than the key path above `vertex`; for `relief`, any with room."""
    old = KeyPath(context, tree, vertex)
    bottom = old.bottom
    if old.top is bottom:
        return
    limit = _RELIEF_VERTICES if relief else _NEARBY_VERTICES
    lower = below(bottom, limit)
    pieces = _Pieces.fromkeys(lower, bottom)
    pieces[old.top] = old.top
    path = cheapest_path(
        context,
        tree,
        _origins(context, lower[:limit]),
        lambda goal: pieces[goal] is not bottom,
        factor=old.factor,
        may_use=link_filter(context, tree, old.inward, old.outward),
        free=old.interior,
        under=math.inf if relief else old.weight * (1 - ROUNDING),
        most_steps=_RELIEF_STEPS if relief else _NEARBY_STEPS,
    )
    if path and relief:
        with context.only_if_better(tree):
            swap(tree, bottom, path)
    elif path:
        _swap_if_better(context, tree, bottom, path)


def _origins(context: RepairContext, subtree: list[Vertex]) -> list[Node]:
    """The nodes of a subtree that a new path may end at. Its top has a link to spare."""
    if context.settings.trees_on_backbone:
        return [v.node for v in subtree if v.node.is_relay or v is subtree[0]]
    return [vertex.node for vertex in subtree]


def try_above(context: RepairContext, tree: Tree, node: Node) -> None:
    """Look for a better way to serve what hangs from this node, if it is still in the tree."""
    if vertex := tree.vertices.get(node):
        is_fork = not vertex.is_terminal and len(vertex.children) > 1
        (_try_without_fork if is_fork else replace_key_path)(context, tree, vertex)


def _try_without_fork(context: RepairContext, tree: Tree, fork: Vertex) -> None:
    """Remove a fork that is no terminal, with its key paths, and join the pieces afresh."""
    if len(fork.children) <= _MOST_BRANCHES and _can_spare(context, tree, fork):
        with context.only_if_better(tree):
            for vertex in [fork, *fork.children]:
                tree.cut(vertex)
            tree.prune()
            connect(context, tree)


def _can_spare(context: RepairContext, tree: Tree, fork: Vertex) -> bool:
    """Whether the fork's pieces can be joined for less. Most cannot, and this changes nothing."""
    above = KeyPath(context, tree, fork)
    branches = [KeyPath(context, tree, child) for child in fork.children]
    free = {fork.node}.union(above.interior, *(path.interior for path in branches))
    spare = (above.weight + sum(path.weight for path in branches)) * (1 - ROUNDING)
    pieces = _Pieces({path.bottom: path.bottom for path in branches} | {above.top: above.top})
    origins = {p.bottom: _origins(context, below(p.bottom, _NEARBY_VERTICES)) for p in branches}
    joined_to: dict[Vertex, Vertex] = {}

    def piece_of(vertex: Vertex) -> Vertex:
        piece = pieces[vertex]
        while piece in joined_to:
            piece = joined_to[piece]
        return piece

    for branch in sorted(branches, key=lambda path: len(origins[path.bottom])):
        own = branch.bottom
        path = cheapest_path(
            context,
            tree,
            origins[own],
            lambda goal: piece_of(goal) is not own,  # noqa: B023
            factor=branch.factor,
            may_use=link_filter(context, tree),
            free=free,
            under=spare,
            most_steps=_NEARBY_STEPS,
        )
        if not path:
            return False
        spare -= _weight(path, branch.factor)
        other = joined_to[own] = piece_of(tree.vertices[path[0]])
        if other in origins:
            origins[other] += path[1:-1] + origins[own]
    return True


def _weight(path: list[Node], factor: float) -> float:
    weight = 0.0
    for here, there in pairwise(path):
        link = here.links[there]
        weight += link.setup_cost + link.cost * factor
    return weight


def try_link(context: RepairContext, tree: Tree, a: Node, b: Node) -> None:
    """Try a new or cheaper link, reaching it from the tree where an end is outside."""
    halves: list[list[Node]] = []
    for end in (a, b) if b in a.links else ():
        half: list[Node] | None = [end]
        if end not in tree.vertices:
            half = cheapest_path(
                context,
                tree,
                [end],
                lambda vertex: vertex.node not in (a, b, *(h[0] for h in halves)),
                factor=context.cost_factor(tree),
                may_use=link_filter(context, tree),
                most_steps=_NEARBY_STEPS,
            )
        if half:
            halves.append(half)
    if len(halves) == 2 and len(set(path := halves[0] + halves[1][::-1])) == len(path):
        shortcut(context, tree, path)


def shortcut(context: RepairContext, tree: Tree, path: list[Node]) -> None:
    """Add a path between two vertices, and drop the heaviest key path of the cycle if heavier."""
    a, b = tree.vertices[path[0]], tree.vertices[path[-1]]
    if len(path) == 2 and (a.parent is b or b.parent is a):
        return
    if context.settings.trees_on_backbone and not all(node.is_relay for node in path):
        return
    factor, may_use = context.cost_factor(tree), link_filter(context, tree)
    if may_use and not all(map(may_use, path, path[1:])):
        return
    fork = common_ancestor(a, b, LONGEST_CYCLE)
    heaviest, cut, cut_side = _weight(path, factor) * (1 + ROUNDING), None, a
    for start in (a, b) if fork else ():
        vertex = lowest = start
        length = 0.0
        while vertex is not fork and (parent := vertex.parent):
            length += vertex.link.setup_cost + vertex.link.cost * factor
            if parent is fork or parent.is_terminal or len(parent.children) > 1:
                if length > heaviest:
                    heaviest, cut, cut_side = length, lowest, start
                length, lowest = 0.0, parent
            vertex = parent
    if cut:
        _swap_if_better(context, tree, cut, path[::-1] if cut_side is a else path)


def common_ancestor(a: Vertex, b: Vertex, most_steps: int) -> Vertex | None:
    seen = {a, b}
    for _ in range(most_steps):
        if parent := a.parent:
            if parent in seen:
                return parent
            seen.add(a := parent)
        elif not b.parent:
            break
        a, b = b, a
    return None


def swap(tree: Tree, cut: Vertex, path: list[Node]) -> None:
    """Cut a subtree off and hang it back by `path`, which ends inside it."""
    tree.cut(cut)
    tree.reroot(tree.vertices[path[-1]])
    tree.graft(path)
    tree.prune()


def _swap_if_better(context: RepairContext, tree: Tree, cut: Vertex, path: list[Node]) -> None:
    if not context.needs_checking(tree):
        swap(tree, cut, path)
        return
    # Under a bound most cheaper paths are too slow, which is quicker to see than to undo.
    can_foresee = context.is_timed(tree) and not cut.in_core
    if not (can_foresee and makes_late(tree, cut, path, context.group_bound(tree))):
        with context.only_if_better(tree):
            swap(tree, cut, path)
