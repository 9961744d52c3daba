"""Key-path exchanges near a change (after Uchoa and Werneck), each a bounded amount of work.

A key path runs between two vertices that are terminals or forks, through none that is.
"""

import math
from itertools import islice, pairwise

from castplan.live.trees.connect import connect
from castplan.live.trees.context import RepairContext
from castplan.live.trees.load import has_room
from castplan.live.trees.paths import cheapest_path
from castplan.state.topology import Node
from castplan.state.tree import Tree, Vertex, below

_NEARBY_VERTICES = 16
_NEARBY_STEPS = 100
_LONGEST_CYCLE = 64
_RELIEF_VERTICES = 2000
_CHANGES_PER_VISIT = 3


def replace_key_path(
    context: RepairContext, tree: Tree, vertex: Vertex, relief: bool = False
) -> None:
    """Look for a cheaper way than the key path above `vertex`; for `relief`, any with room."""
    while not vertex.is_terminal and len(vertex.children) == 1:
        (vertex,) = vertex.children
    share = 1 - vertex.idle if tree.part_time else 1.0
    interior: set[Node] = set()
    weight, top = 0.0, vertex
    while top.parent:
        weight += top.link.setup_cost + top.link.cost * share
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
    origins = [v.node for v in lower[:limit] if not on_backbone or v.node.is_relay or v is vertex]
    path = cheapest_path(
        tree,
        origins,
        is_goal,
        on_backbone=on_backbone,
        share=share,
        free=interior,
        under=math.inf if relief else weight * (1 - 1e-9),
        most_steps=limit + (_RELIEF_VERTICES if relief else _NEARBY_STEPS),
    )
    if path:
        _swap(context, tree, vertex, path, checked=relief)


def try_around(context: RepairContext, tree: Tree, node: Node) -> None:
    """A vertex that is new to the tree, or a node beside it, may be a better hub for others."""
    vertices = tree.vertices
    if node in vertices:
        for hub in [node, *(other for other in node.links if other not in vertices)]:
            if hub.is_relay or not context.settings.trees_on_backbone:
                _try_hub(context, tree, hub)


def try_again(context: RepairContext, tree: Tree, vertex: Vertex) -> None:
    """Look for a better way to serve what hangs from this vertex, if it is still in the tree."""
    if tree.vertices.get(vertex.node) is vertex:
        is_fork = not vertex.is_terminal and len(vertex.children) > 1
        (_try_without_fork if is_fork else replace_key_path)(context, tree, vertex)


def next_on_tour(tree: Tree, changes: int) -> list[Vertex]:
    """A change can open a better way far from it, so changes pay for visits somewhere else.

    A lap takes in the most promising fifth of the key paths, which also pays for sorting them.
    """
    visits, tree.tour_credit = divmod(tree.tour_credit + changes, _CHANGES_PER_VISIT)
    if visits and not tree.tour:
        ends = [v for v in tree.vertices.values() if v.is_terminal or len(v.children) > 1]
        tree.tour = sorted(ends, key=_promise)[len(ends) * 4 // 5 :]
    return [tree.tour.pop() for _ in range(min(visits, len(tree.tour)))]


def _promise(vertex: Vertex) -> tuple[bool, int]:
    """Paths over nodes that are no terminals have the most alternatives; then come dear links."""
    parent = vertex.parent
    return bool(parent and not (vertex.is_terminal and parent.is_terminal)), vertex.exact_cost


def _try_without_fork(context: RepairContext, tree: Tree, fork: Vertex) -> None:
    """Remove a fork that is no terminal, with its key paths, and join the pieces afresh."""
    large = sum(len(below(child, _NEARBY_VERTICES)) > _NEARBY_VERTICES for child in fork.children)
    # Joining lists all pieces but the largest, so there may be only one large one below.
    if large < 2:
        with context.only_if_better(tree):
            for vertex in [fork, *fork.children]:
                tree.cut(vertex)
            tree.prune()
            connect(tree, context.topology, context.settings.trees_on_backbone)


def try_link(context: RepairContext, tree: Tree, a: Node, b: Node) -> None:
    """Try a new or cheaper link, reaching it from the tree where an end is outside."""
    on_backbone = context.settings.trees_on_backbone
    halves: list[list[Node]] = []
    for end in a, b:
        half: list[Node] | None = [end]
        if end not in tree.vertices:
            half = cheapest_path(
                tree,
                [end],
                lambda vertex: vertex.node not in (a, b, *(h[0] for h in halves)),
                on_backbone=on_backbone,
                most_steps=_NEARBY_STEPS,
            )
        if not half:
            return
        halves.append(half)
    path = halves[0] + halves[1][::-1]
    if len(set(path)) == len(path):
        _shortcut(context, tree, path)


def _try_hub(context: RepairContext, tree: Tree, hub: Node) -> None:
    vertices = tree.vertices
    star = {
        vertices[other]: link.setup_cost + link.cost
        for other, link in islice(hub.links.items(), _NEARBY_STEPS)
        if other in vertices
    }
    if own := vertices.get(hub):
        star = {
            v: weight for v, weight in star.items() if v.parent is not own and v is not own.parent
        }
        star[own] = 0.0
    if len(star) < 2 or _gain_of_star(star) <= 1e-9 * max(star.values()):
        return
    nearest, *others = (vertex.node for vertex in sorted(star, key=star.__getitem__))
    if hub in vertices:
        for other in nearest, *others:
            if other is not hub and other in vertices and hub in vertices:
                _shortcut(context, tree, [hub, other])
    elif nearest.is_relay or not context.settings.trees_on_backbone:
        with context.only_if_better(tree):
            tree.graft([nearest, hub])
            for other in others:
                if other in vertices and hub in vertices:
                    _shortcut(context, tree, [hub, other])
            tree.loose.append(tree.vertex(hub))


def _gain_of_star(star: dict[Vertex, float]) -> float:
    """What a new node with these links would save if each cycle lost its heaviest key path."""
    key_path_above: dict[Vertex, tuple[Vertex, float]] = {}
    paths_below = dict.fromkeys(star, 0)
    climbing, apart = list(star), len(star)
    for start in climbing:
        if apart == 1 or len(climbing) > _LONGEST_CYCLE:
            break
        vertex, weight = start, 0.0
        while parent := vertex.parent:
            weight += vertex.link.setup_cost + vertex.link.cost
            vertex = parent
            if vertex in paths_below:
                apart -= 1
                paths_below[vertex] += 1
            elif vertex.is_terminal or len(vertex.children) > 1:
                climbing.append(vertex)
                paths_below[vertex] = 1
            else:
                continue
            key_path_above[start] = vertex, weight
            break
    # From the bottom up: where two ways to the new node meet, the one with the heavier worst
    # link loses that link.
    worst, gain = dict(star), -sum(star.values())
    ready = [vertex for vertex in star if not paths_below[vertex]]
    for vertex in ready:
        if vertex in key_path_above:
            upper, weight = key_path_above[vertex]
            weight = max(weight, worst[vertex])
            if upper in worst:
                gain += max(weight, worst[upper])
                weight = min(weight, worst[upper])
            worst[upper] = weight
            paths_below[upper] -= 1
            if not paths_below[upper]:
                ready.append(upper)
    return gain


def _shortcut(context: RepairContext, tree: Tree, path: list[Node]) -> None:
    """Add a path between two vertices, and drop the heaviest key path of the cycle if heavier."""
    a, b = tree.vertices[path[0]], tree.vertices[path[-1]]
    if len(path) == 2 and (a.parent is b or b.parent is a):
        return
    if context.settings.trees_on_backbone and not all(node.is_relay for node in path):
        return
    weight = 0.0
    for here, there in pairwise(path):
        link = here.links[there]
        if link.capacity is not None and not has_room(tree, here, there):
            return
        weight += link.setup_cost + link.cost
    fork = _common_ancestor(a, b)
    heaviest, cut, cut_side = weight * (1 + 1e-9), None, a
    for start in (a, b) if fork else ():
        vertex = lowest = start
        length = 0.0
        while vertex is not fork and (parent := vertex.parent):
            length += vertex.link.setup_cost + vertex.link.cost
            if parent is fork or parent.is_terminal or len(parent.children) > 1:
                if length > heaviest:
                    heaviest, cut, cut_side = length, lowest, start
                length, lowest = 0.0, parent
            vertex = parent
    if cut:
        _swap(context, tree, cut, path[::-1] if cut_side is a else path)


def _common_ancestor(a: Vertex, b: Vertex) -> Vertex | None:
    seen = {a, b}
    for _ in range(_LONGEST_CYCLE):
        if parent := a.parent:
            if parent in seen:
                return parent
            seen.add(a := parent)
        elif not b.parent:
            break
        a, b = b, a
    return None


def _swap(
    context: RepairContext, tree: Tree, cut: Vertex, path: list[Node], checked: bool = False
) -> None:
    """Cut a subtree off and hang it back by `path`, which ends inside it."""

    def change() -> None:
        tree.cut(cut)
        tree.reroot(tree.vertices[path[-1]])
        tree.graft(path)
        tree.prune()

    # Without these, the weights that the search compared are the true change in cost.
    if checked or tree.part_time or tree.capped or context.settings.max_delay is not None:
        with context.only_if_better(tree):
            change()
    else:
        change()
