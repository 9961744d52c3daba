"""The delay from a tree's sources to each vertex, and who is late."""

import math

from castplan.state.tree import Tree, Vertex, below

TOLERANCE = 1e-9


def update_timing(tree: Tree, max_delay: float) -> None:
    """Call before `Tree.update_costs`, which clears the record of what was disturbed."""
    if tree.needs_full_timing:
        tree.needs_full_timing = False
        tree.late = {}
        for root in tree.roots:
            for vertex in _time_piece(tree, root):
                _judge(tree, vertex, max_delay)
        return
    # With no source disturbed, a change only travels downwards.
    waiting = list(tree.stale)
    while waiting:
        vertex = waiting.pop()
        if not vertex.above_source:
            arrival = vertex.parent.arrival + vertex.link.delay if vertex.parent else -math.inf
            if arrival != vertex.arrival:
                vertex.arrival = arrival
                waiting.extend(vertex.children)
        _judge(tree, vertex, max_delay)


def _judge(tree: Tree, vertex: Vertex, max_delay: float) -> None:
    if vertex.arrival > max_delay + TOLERANCE and vertex.node in tree.receivers:
        tree.late[vertex.node] = None
    else:
        tree.late.pop(vertex.node, None)


def _time_piece(tree: Tree, root: Vertex) -> list[Vertex]:
    vertices = below(root)
    from_below = {v: 0.0 if v.node in tree.sources else -math.inf for v in vertices}
    runner_up = dict.fromkeys(vertices, -math.inf)
    for vertex in reversed(vertices):
        vertex.above_source = from_below[vertex] >= 0
        if parent := vertex.parent:
            offer = from_below[vertex] + vertex.link.delay
            runner_up[parent] = max(runner_up[parent], min(offer, from_below[parent]))
            from_below[parent] = max(from_below[parent], offer)
    from_above = {root: -math.inf}
    for vertex in vertices:
        if parent := vertex.parent:
            is_slowest = from_below[vertex] + vertex.link.delay == from_below[parent]
            beside = runner_up[parent] if is_slowest else from_below[parent]
            from_above[vertex] = max(from_above[parent], beside) + vertex.link.delay
        vertex.arrival = max(from_below[vertex], from_above[vertex])
    return vertices
