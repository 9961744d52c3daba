"""Joins the pieces of a tree until each component has one, rooted at a source."""

import math

from castplan.live.trees.load import has_room
from castplan.live.trees.paths import cheapest_path, may_branch
from castplan.state.components import Component
from castplan.state.topology import Node, Topology
from castplan.state.tree import Tree, Vertex, below

_DETOUR_STEPS = 5000
"""How far a search goes for a way round full links before it overloads one."""


def connect(tree: Tree, topology: Topology, on_backbone: bool) -> list[Node]:
    """Returns the nodes of the paths that were added."""
    component_of = topology.components.of
    pieces: dict[Component[Node], list[Vertex]] = {}
    for root in tree.roots:
        if root.node.present:
            pieces.setdefault(component_of[root.node], []).append(root)
    source_in = {component_of[node]: node for node in reversed(tree.sources) if node.present}
    added: list[Node] = []
    for component, roots in pieces.items():
        source = source_in.get(component)
        if source and any(component_of.get(node) is component for node in tree.receivers):
            root = _join_all(tree, roots, on_backbone, added)
            if root.node not in tree.sources:
                tree.reroot(tree.vertices[source])
        else:
            for root in roots:
                for vertex in below(root):
                    tree.cut(vertex)
    tree.prune()
    return added


def _join_all(tree: Tree, roots: list[Vertex], on_backbone: bool, added: list[Node]) -> Vertex:
    """Borůvka's order: small pieces search first, so the largest is never even listed."""
    if on_backbone and len(roots) > 1:
        roots = _free_bare_pairs(tree, roots)
        if len(roots) == 2 and _join_bare_pair(tree, *roots):
            return next(root for root in roots if not root.parent)
    pieces, size = dict.fromkeys(roots), 1
    while len(pieces) > 1:
        for root in list(pieces):
            if root in pieces and len(pieces) > 1 and len(piece := below(root, size)) <= size:
                path = _path_out(tree, piece, on_backbone)
                del pieces[_join(tree, root, path)]
                added += path[1:]
        size *= 4
    return next(iter(pieces))


def _path_out(tree: Tree, piece: list[Vertex], on_backbone: bool) -> list[Node]:
    inside = set(piece)
    origins = [vertex.node for vertex in piece if not on_backbone or may_branch(vertex)]
    root = piece[0]
    share = 1 - (root.idle if root.children else root.own_idle)
    for needs_room, most_steps in (True, len(origins) + _DETOUR_STEPS), (False, math.inf):
        if path := cheapest_path(
            tree,
            origins,
            lambda vertex: vertex not in inside,
            on_backbone=on_backbone,
            share=share,
            needs_room=needs_room,
            most_steps=most_steps,
        ):
            return path
    raise AssertionError("two pieces of one component have no path between them")


def _join(tree: Tree, root: Vertex, path: list[Node]) -> Vertex:
    """Add a path that ends in the piece of `root`. Returns the root that no longer is one."""
    if root.node in tree.sources:
        # Keeping a source as the root spares turning the whole path to it round later.
        other = tree.vertices[path[0]]
        while other.parent:
            other = other.parent
        if other.node not in tree.sources:
            root, path = other, path[::-1]
    tree.reroot(tree.vertices[path[-1]])
    tree.graft(path)
    return root


def _free_bare_pairs(tree: Tree, roots: list[Vertex]) -> list[Vertex]:
    """Two linked nodes that are not relays can take no third, so they are parted first."""
    freed = [
        child
        for root in roots
        if not root.node.is_relay
        for child in root.children
        if not child.node.is_relay
    ]
    for child in freed:
        tree.cut(child)
    return roots + freed


def _join_bare_pair(tree: Tree, a: Vertex, b: Vertex) -> bool:
    """Link the only two terminals directly, if no path over relays is cheaper."""
    link = a.node.links.get(b.node)
    if not link or a.children or b.children or not has_room(tree, a.node, b.node):
        return False
    direct = link.setup_cost + link.cost
    if cheapest_path(tree, [a.node], lambda v: v is b, on_backbone=True, under=direct):
        return False
    tree.hang(*((b, a) if a.node in tree.sources else (a, b)))
    return True
