"""The path searches behind every tree repair."""

import math
from collections.abc import Callable, Container, Iterator
from heapq import heapify, heappop, heappush

from castplan.live.trees.load import has_room
from castplan.state.topology import Node
from castplan.state.tree import Tree, Vertex

CameFrom = dict[Node, Node | None]


def may_branch(vertex: Vertex) -> bool:
    """Under `trees_on_backbone`: whether the vertex can take another link."""
    return vertex.node.is_relay or not (vertex.parent or vertex.children)


def cheapest_path(
    tree: Tree,
    origins: list[Node],
    is_goal: Callable[[Vertex], bool],
    *,
    on_backbone: bool,
    share: float = 1.0,
    free: Container[Node] = (),
    under: float = math.inf,
    needs_room: bool = True,
    most_steps: float = math.inf,
) -> list[Node] | None:
    """The cheapest path from a goal vertex to an origin that costs less than `under`.

    It crosses only nodes outside the tree or in `free`. `share` is the chance that it is in use.
    """
    vertices = tree.vertices
    best = dict.fromkeys(origins, 0.0)
    came_from: CameFrom = dict.fromkeys(origins)
    # A node that is no goal has at least its cheapest link to go, so it queues with that added.
    queue = [(node.cheapest_link * share, order, 0.0, node) for order, node in enumerate(origins)]
    heapify(queue)
    order, goal = len(queue), None
    while queue and order < most_steps:
        at_least, _, distance, node = heappop(queue)
        if at_least >= under:
            break
        if distance > best[node]:
            continue
        for other, link in node.links.items():
            further = distance + link.setup_cost + link.cost * share
            if further >= under or (other in best and further >= best[other]):
                continue
            vertex = vertices[other] if other in vertices and other not in free else None
            if on_backbone and not (
                other.is_relay or (vertex and node.is_relay and may_branch(vertex))
            ):
                continue
            if link.capacity is not None and needs_room and not has_room(tree, node, other):
                continue
            if vertex is None:
                if (at_least := further + other.cheapest_link * share) < under:
                    best[other], came_from[other] = further, node
                    order += 1
                    heappush(queue, (at_least, order, further, other))
            elif is_goal(vertex):
                under, goal, came_from[other] = further, other, node
    return trace(came_from, goal) if goal else None


def by_delay(
    origin: Node, within: float, came_from: CameFrom, may_cross: Callable[[Node], bool]
) -> Iterator[tuple[Node, float]]:
    """The nodes within a delay of `origin`, nearest first. Fills `came_from` as it goes."""
    best, queue, order = {origin: 0.0}, [(0.0, 0, origin)], 0
    came_from[origin] = None
    while queue:
        delay, _, node = heappop(queue)
        if delay > best[node]:
            continue
        yield node, delay
        if node is origin or may_cross(node):
            for other, link in node.links.items():
                further = delay + link.delay
                if further <= within and further < best.get(other, math.inf):
                    best[other], came_from[other] = further, node
                    order += 1
                    heappush(queue, (further, order, other))


def trace(came_from: CameFrom, end: Node) -> list[Node]:
    """The path from `end` back to where the search began."""
    path = [end]
    while previous := came_from[path[-1]]:
        path.append(previous)
    return path
