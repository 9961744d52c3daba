"""The path searches behind every tree repair."""

import math
from collections.abc import Callable, Container, Iterator
from heapq import heappop, heappush

from castplan.state.topology import Node
from castplan.state.trees.load import has_room
from castplan.state.trees.tree import Tree, Vertex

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
    queue = [(0.0, order, node) for order, node in enumerate(origins)]
    order = len(queue)
    goal = None
    while queue and order < most_steps:
        distance, _, node = heappop(queue)
        if distance >= under:
            break
        if distance > best[node]:
            continue
        for other, link in node.links.items():
            further = distance + link.setup_cost + link.cost * share
            if further >= under or (other in best and further >= best[other]):
                continue
            vertex = None if other in free else vertices.get(other)
            if on_backbone and not (
                other.is_relay or (vertex and node.is_relay and may_branch(vertex))
            ):
                continue
            if vertex and not is_goal(vertex):
                continue
            if needs_room and link.capacity is not None and not has_room(tree, node, other):
                continue
            best[other], came_from[other] = further, node
            if vertex:
                under, goal = further, other
            else:
                order += 1
                heappush(queue, (further, order, other))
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
