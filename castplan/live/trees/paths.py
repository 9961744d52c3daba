"""The search for a cheap path between a tree's parts, behind every join and every exchange."""

import math
from collections.abc import Callable, Container
from heapq import heappop, heappush

from castplan.live.trees.context import RepairContext
from castplan.state.exact import to_exact
from castplan.state.topology import Node, ends
from castplan.state.tree import Tree, Vertex

LinkFilter = Callable[[Node, Node], bool]
"""Whether a path may go on from one node to the next, away from where the search began."""


def may_branch(vertex: Vertex) -> bool:
    """Under `trees_on_backbone`: whether the vertex can take another link."""
    return vertex.node.is_relay or not (vertex.parent or vertex.children)


def link_filter(
    context: RepairContext, tree: Tree, inward: int = 0, outward: int = 0, steady_only: bool = True
) -> LinkFilter | None:
    """Passes links that have room and are not damped. None if that is all of them.

    Under `duplex`, the room is for these exact rates towards the search's origins and away.
    """
    damped = context.topology.damped if steady_only else {}
    if not damped and not context.limited_links:
        return None
    if not context.settings.duplex:
        inward, outward = to_exact(tree.rate), 0
    has_room = context.loads.has_room

    def may_use(node: Node, other: Node) -> bool:
        if damped and ends(node, other) in damped and not tree.uses(node, other):
            return False
        return has_room(tree, other, node, inward) and (
            not outward or has_room(tree, node, other, outward)
        )

    return may_use


def cheapest_path(
    context: RepairContext,
    tree: Tree,
    origins: list[Node],
    is_goal: Callable[[Vertex], bool],
    *,
    factor: float,
    may_use: LinkFilter | None,
    free: Container[Node] = (),
    under: float = math.inf,
    most_steps: float = math.inf,
) -> list[Node] | None:
    """The cheapest path from a goal vertex to an origin that weighs less than `under`.

    A link weighs its setup cost plus `factor` times its cost. The path crosses only nodes that are
    outside the tree or in `free`, and the search ends once it has reached `most_steps` of them.
    """
    vertices, on_backbone = tree.vertices, context.settings.trees_on_backbone
    best = dict.fromkeys(origins, 0.0)
    came_from: dict[Node, Node] = {}
    # A node that is no goal has at least its cheapest link to go, so it queues with that added.
    queue: list[tuple[float, int, float, Node]] = []
    unvisited, order, goal = origins[::-1], 0, None
    while unvisited or (queue and order < most_steps):
        if unvisited:
            node, distance = unvisited.pop(), 0.0
        else:
            at_least, _, distance, node = heappop(queue)
            if at_least >= under:
                break
            if distance > best[node]:
                continue
        for other, link in node.links.items():
            further = distance + link.setup_cost + link.cost * factor
            if further >= under or (other in best and further >= best[other]):
                continue
            vertex = vertices[other] if other in vertices and other not in free else None
            if on_backbone and not (
                other.is_relay or (vertex and node.is_relay and may_branch(vertex))
            ):
                continue
            if vertex is None:
                at_least = further + other.cheapest_link * factor
                if at_least < under and (may_use is None or may_use(node, other)):
                    best[other], came_from[other] = further, node
                    order += 1
                    heappush(queue, (at_least, order, further, other))
            elif is_goal(vertex) and (may_use is None or may_use(node, other)):
                under, goal, came_from[other] = further, other, node
    context.search_steps += len(origins) + order
    if goal is None:
        return None
    path = [goal]
    while previous := came_from.get(path[-1]):
        path.append(previous)
    return path
