"""The delay from a tree's sources to each vertex, and who is late."""

import math

from castplan.solvers.tolerance import ROUNDING
from castplan.state.topology import Node
from castplan.state.tree import Tree, Vertex, below


def bound_at(tree: Tree, node: Node, group_bound: float) -> float:
    own = tree.user_bounds.get(node)
    return min(group_bound, *own) if own else group_bound


def core_of(root: Vertex) -> list[Vertex]:
    """The part of a piece that joins its sources, parents before children."""
    core = [root]
    for vertex in core:
        core += [child for child in vertex.children if child.in_core]
    return core


def update_timing(tree: Tree, group_bound: float) -> None:
    """Call after `update_core`, and before `update_costs` clears the record of what is stale."""
    if tree.timed_for != group_bound:
        tree.timed_for, tree.core_has_moved = group_bound, True
        waiting = [vertex for root in tree.roots for vertex in below(root)]
    else:
        waiting = list(tree.stale)
    if tree.core_has_moved:
        tree.core_has_moved = False
        retimed = [v for root in tree.roots if root.in_core for v in _time_core(core_of(root))]
        waiting[:0] = [other for vertex in retimed for other in (vertex, *vertex.children)]
    # Outside the core a change only travels downwards.
    waiting.reverse()
    late, receivers, user_bounds = tree.late, tree.receivers, tree.user_bounds
    while waiting:
        vertex = waiting.pop()
        if not vertex.in_core:
            arrival = vertex.parent.arrival + vertex.link.delay if vertex.parent else -math.inf
            if arrival != vertex.arrival:
                vertex.arrival = arrival
                waiting += vertex.children
        node = vertex.node
        bound = bound_at(tree, node, group_bound) if node in user_bounds else group_bound
        if vertex.arrival > bound + ROUNDING and node in receivers:
            late[node] = None
        elif node in late:
            del late[node]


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
    from_above, changed = {core[0]: 0.0}, []
    for vertex in core:
        if parent := vertex.parent:
            is_slowest = from_below[vertex] + vertex.link.delay == from_below[parent]
            beside = runner_up[parent] if is_slowest else from_below[parent]
            from_above[vertex] = max(from_above[parent], beside) + vertex.link.delay
        arrival = max(from_below[vertex], from_above[vertex])
        if arrival != vertex.arrival:
            vertex.arrival = arrival
            changed.append(vertex)
    return changed
