"""Tries a node as a new meeting point of several branches of a tree."""

from itertools import islice

from castplan.live.trees.context import RepairContext
from castplan.live.trees.exchange import LONGEST_CYCLE, KeyPath, shortcut
from castplan.live.trees.paths import link_filter
from castplan.solvers.tolerance import ROUNDING
from castplan.state.topology import Node
from castplan.state.tree import Tree, Vertex

_MOST_HUBS = 16
"""Of one node's neighbours."""
_MOST_SPOKES = 100
"""Of one hub's links."""


def try_hubs_around(context: RepairContext, tree: Tree, node: Node) -> None:
    """A vertex that is new to the tree, or a node beside it, may be a better hub for others."""
    vertices, on_backbone = tree.vertices, context.settings.trees_on_backbone
    if node not in vertices:
        return
    factor = context.cost_factor(tree)
    # A hub that is farther than the node's present way to the tree rarely pays.
    within = KeyPath(context, tree, vertices[node]).weight
    outside = [
        hub
        for hub, link in node.links.items()
        if hub not in vertices
        and link.setup_cost + link.cost * factor <= within
        and (hub.is_relay or not on_backbone)
    ]
    if node.is_relay or not on_backbone:
        _try_hub(context, tree, node, factor)
    for hub in outside[:_MOST_HUBS]:
        _try_hub(context, tree, hub, factor)


def _try_hub(context: RepairContext, tree: Tree, hub: Node, factor: float) -> None:
    vertices = tree.vertices
    own = vertices.get(hub)
    star = {
        vertex: link.setup_cost + link.cost * factor
        for other, link in islice(hub.links.items(), _MOST_SPOKES)
        if (vertex := vertices.get(other))
        and not (own and (vertex.parent is own or vertex is own.parent))
    }
    if own:
        star[own] = 0.0
    # With two links a new hub is only a path, and for a vertex's one link there is one cycle.
    is_worth_trying = (
        _gain_of_star(star, factor) > ROUNDING * max(star.values()) if len(star) > 2 else own
    )
    if not is_worth_trying:
        return
    spokes = [vertex.node for vertex in sorted(star, key=star.__getitem__) if vertex is not own]
    if own:
        _link_spokes(context, tree, hub, spokes)
        return
    if may_use := link_filter(context, tree):
        spokes = [spoke for spoke in spokes if may_use(hub, spoke)]
    if len(spokes) > 1 and (spokes[0].is_relay or not context.settings.trees_on_backbone):
        with context.only_if_better(tree):
            tree.graft([spokes[0], hub])
            _link_spokes(context, tree, hub, spokes[1:])
            tree.loose.append(tree.vertex(hub))


def _link_spokes(context: RepairContext, tree: Tree, hub: Node, spokes: list[Node]) -> None:
    for spoke in spokes:
        if spoke in tree.vertices and hub in tree.vertices:
            shortcut(context, tree, [hub, spoke])


def _gain_of_star(star: dict[Vertex, float], factor: float) -> float:
    """What a new node with these links would save if each cycle lost its heaviest key path."""
    key_path_above: dict[Vertex, tuple[Vertex, float]] = {}
    paths_below = dict.fromkeys(star, 0)
    climbing, apart = list(star), len(star)
    for start in climbing:
        if apart == 1 or len(climbing) > LONGEST_CYCLE:
            break
        vertex, weight = start, 0.0
        while parent := vertex.parent:
            weight += vertex.link.setup_cost + vertex.link.cost * factor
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
            if worst[vertex] > weight:
                weight = worst[vertex]
            if upper in worst:
                if (rival := worst[upper]) < weight:
                    rival, weight = weight, rival
                gain += rival
            worst[upper] = weight
            paths_below[upper] -= 1
            if not paths_below[upper]:
                ready.append(upper)
    return gain
