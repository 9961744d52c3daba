"""Key-path exchanges near a change (after Uchoa and Werneck), each a bounded amount of work.

A key path runs between two vertices that are terminals or forks, through none that is.
"""

import math
from itertools import pairwise

from castplan.live.trees.connect import connect, traffic_factor
from castplan.live.trees.context import RepairContext
from castplan.live.trees.paths import cheapest_path, link_filter
from castplan.solvers.tolerance import ROUNDING
from castplan.state.topology import Node
from castplan.state.tree import Tree, Vertex, below

_NEARBY_VERTICES = 16
"""How many vertices below a key path a cheaper path may end at."""
_NEARBY_STEPS = 100
"""How many nodes outside the tree the search for it may reach."""
_RELIEF_VERTICES, _RELIEF_STEPS = 128, 2000
"""The same two, for a way round an overloaded link."""
LONGEST_CYCLE = 64
"""How far up a tree is followed to find the cycle that a new link closes."""


def replace_key_path(
    context: RepairContext, tree: Tree, vertex: Vertex, relief: bool = False
) -> None:
    """Look for a cheaper way than the key path above `vertex`; for `relief`, any with room."""
    while not vertex.is_terminal and len(vertex.children) == 1:
        (vertex,) = vertex.children
    # Where these figures matter, every change is checked, which keeps them up to date.
    silence, sent = (vertex.silence, vertex.sent) if context.needs_checking(tree) else (0.0, 0)
    factor = traffic_factor(context, tree, silence, sent) or 1.0
    interior: set[Node] = set()
    weight, top = 0.0, vertex
    while top.parent:
        weight += top.link.setup_cost + top.link.cost * factor
        top = top.parent
        if top.is_terminal or len(top.children) > 1:
            break
        interior.add(top.node)
    if top is vertex:
        return
    limit = _RELIEF_VERTICES if relief else _NEARBY_VERTICES
    lower = below(vertex, limit)
    is_above = dict.fromkeys(lower, False)
    is_above[top] = True

    def is_goal(start: Vertex) -> bool:
        walked, step = [], start
        while step not in is_above and step.parent:
            walked.append(step)
            step = step.parent
        above = is_above.get(step, True)
        is_above.update(dict.fromkeys(walked, above))
        return above

    on_backbone = context.settings.trees_on_backbone
    inward = sum(tree.sources.values()) - sent if context.settings.duplex and silence < 1 else 0
    path = cheapest_path(
        context,
        tree,
        [v.node for v in lower[:limit] if not on_backbone or v.node.is_relay or v is vertex],
        is_goal,
        factor=factor,
        may_use=link_filter(context, tree, inward, sent),
        free=interior,
        under=math.inf if relief else weight * (1 - ROUNDING),
        most_steps=limit + (_RELIEF_STEPS if relief else _NEARBY_STEPS),
    )
    if path and relief:
        with context.only_if_better(tree):
            swap(tree, vertex, path)
    elif path:
        _swap_if_better(context, tree, vertex, path)


def try_above(context: RepairContext, tree: Tree, node: Node) -> None:
    """Look for a better way to serve what hangs from this node, if it is still in the tree."""
    if vertex := tree.vertices.get(node):
        is_fork = not vertex.is_terminal and len(vertex.children) > 1
        (_try_without_fork if is_fork else replace_key_path)(context, tree, vertex)


def _try_without_fork(context: RepairContext, tree: Tree, fork: Vertex) -> None:
    """Remove a fork that is no terminal, with its key paths, and join the pieces afresh."""
    large = sum(len(below(child, _NEARBY_VERTICES)) > _NEARBY_VERTICES for child in fork.children)
    # Joining lists all pieces but the largest, so there may be only one large one below.
    if large < 2:
        with context.only_if_better(tree):
            for vertex in [fork, *fork.children]:
                tree.cut(vertex)
            tree.prune()
            connect(context, tree)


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
    weight, factor, may_use = 0.0, context.cost_factor(tree), link_filter(context, tree)
    for here, there in pairwise(path):
        if may_use and not may_use(here, there):
            return
        link = here.links[there]
        weight += link.setup_cost + link.cost * factor
    fork = common_ancestor(a, b, LONGEST_CYCLE)
    heaviest, cut, cut_side = weight * (1 + ROUNDING), None, a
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
    if context.needs_checking(tree):
        with context.only_if_better(tree):
            swap(tree, cut, path)
    else:
        swap(tree, cut, path)
