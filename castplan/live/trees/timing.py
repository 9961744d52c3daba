"""The delay from a tree's sources to each vertex, and who is late."""

import math
from itertools import pairwise
from operator import attrgetter

from castplan.solvers.tolerance import ROUNDING
from castplan.state.topology import Node
from castplan.state.tree import Tree, Vertex, below

_is_in_core = attrgetter("in_core")


def bound_at(tree: Tree, node: Node, group_bound: float) -> float:
    own = tree.user_bounds.get(node)
    return min(group_bound, *own) if own else group_bound


def core_of(root: Vertex) -> list[Vertex]:
    """The part of a piece that joins its sources, parents before children."""
    core = [root]
    for vertex in core:
        core += filter(_is_in_core, vertex.children)
    return core


def update_timing(tree: Tree, group_bound: float) -> None:
    """Call after `update_core`, and before `update_costs` clears the record of what is stale."""
    if tree.timed_for != group_bound or 2 * len(tree.stale) > len(tree.vertices):
        tree.timed_for, tree.core_has_moved = group_bound, True
        waiting = [vertex for root in tree.roots for vertex in below(root)]
    else:
        waiting = list(tree.stale)
    if tree.core_has_moved:
        tree.core_has_moved = False
        retimed = [v for root in tree.roots if root.in_core for v in _time_core(core_of(root))]
        waiting[:0] = retimed + [c for v in retimed for c in v.children if not c.in_core]
    late, receivers, user_bounds = tree.late, tree.receivers, tree.user_bounds
    group_limit = group_bound + ROUNDING
    for vertex in waiting:
        # Outside the core a change only travels downwards.
        if not vertex.in_core:
            arrival = vertex.parent.arrival + vertex.link.delay if vertex.parent else -math.inf
            if arrival != vertex.arrival:
                vertex.arrival = arrival
                if vertex.children:
                    waiting += vertex.children
        node, limit = vertex.node, group_limit
        if node in user_bounds:
            limit = bound_at(tree, node, group_bound) + ROUNDING
        if vertex.arrival > limit and node in receivers:
            late[node] = None
        elif node in late:
            del late[node]


def makes_late(tree: Tree, cut: Vertex, path: list[Node], group_bound: float) -> bool:
    """Whether hanging a subtree outside the core back by `path` would make anybody late."""
    arrival = tree.vertices[path[0]].arrival + sum(a.links[b].delay for a, b in pairwise(path))
    vertex, done = tree.vertices[path[-1]], None
    while True:
        shift = arrival - vertex.arrival
        shifted = [vertex] if shift > 0 else []
        for other in shifted:
            node = other.node
            is_on_time = node in tree.receivers and node not in tree.late
            if is_on_time and other.arrival + shift > bound_at(tree, node, group_bound) + ROUNDING:
                return True
            shifted += [child for child in other.children if child is not done]
        if vertex is cut or not vertex.parent:
            return False
        arrival, done, vertex = arrival + vertex.link.delay, vertex, vertex.parent


def _time_core(core: list[Vertex]) -> list[Vertex]:
    """Returns the vertices whose arrival changed.

    A vertex that is no source has a source on two sides, so counting it as one changes nothing.
    """
    from_below, runner_up = dict.fromkeys(core, 0.0), dict.fromkeys(core, 0.0)
    for vertex in reversed(core):
        if parent := vertex.parent:
            offer = from_below[vertex] + vertex.link.delay
            if offer > from_below[parent]:
                runner_up[parent], from_below[parent] = from_below[parent], offer
            elif offer > runner_up[parent]:
                runner_up[parent] = offer
    from_above: dict[Vertex, float] = {}
    changed = []
    for vertex in core:
        arrival, above = from_below[vertex], 0.0
        if parent := vertex.parent:
            is_slowest = arrival + vertex.link.delay == from_below[parent]
            beside = runner_up[parent] if is_slowest else from_below[parent]
            above = from_above[parent]
            above = (above if above > beside else beside) + vertex.link.delay
        from_above[vertex] = above
        arrival = above if above > arrival else arrival
        if arrival != vertex.arrival:
            vertex.arrival = arrival
            changed.append(vertex)
    return changed
