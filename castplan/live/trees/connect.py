"""Joins the pieces of a tree until each component has one, rooted at a source."""

import math
from collections.abc import Iterable, Iterator

from castplan.live.trees.context import RepairContext
from castplan.live.trees.figures import silence_of
from castplan.live.trees.paths import LinkFilter, cheapest_path, link_filter, may_branch
from castplan.solvers.tolerance import ROUNDING
from castplan.state.components import Component
from castplan.state.exact import to_float
from castplan.state.topology import Node
from castplan.state.tree import Tree, Vertex, below

_DETOUR_STEPS = 5000
"""How far a search goes for a way round full or damped links before it takes one."""


def connect(context: RepairContext, tree: Tree) -> list[Node]:
    """Returns the nodes that hang from a new link."""
    if len(tree.roots) == 1 and tree.receivers and next(iter(tree.roots)).node in tree.sources:
        return []
    component_of = context.topology.components.of
    pieces: dict[Component[Node], list[Vertex]] = {}
    for root in tree.roots:
        if root.node.present:
            pieces.setdefault(component_of[root.node], []).append(root)
    source_in = {component_of[node]: node for node in reversed(tree.sources) if node.present}
    added: list[Node] = []
    for component, roots in pieces.items():
        source = source_in.get(component)
        if source and any(component_of.get(node) is component for node in tree.receivers):
            root = _join_all(context, tree, roots, added) if len(roots) > 1 else roots[0]
            if root.node not in tree.sources:
                tree.reroot(tree.vertices[source])
        else:
            for root in roots:
                for vertex in below(root):
                    tree.cut(vertex)
    tree.prune()
    return added


def is_barred(vertex: Vertex) -> bool:
    """Under `trees_on_backbone`: whether the vertex forwards although it is no relay."""
    return not vertex.node.is_relay and len(vertex.children) + bool(vertex.parent) > 1


def unhook_non_relays(tree: Tree, vertices: Iterable[Vertex]) -> bool:
    """Cut all links of those that are barred from forwarding. Returns whether any is."""
    found = False
    for vertex in filter(is_barred, vertices):
        found = True
        for lower in [vertex, *vertex.children]:
            tree.cut(lower)
    return found


def traffic_factor(context: RepairContext, tree: Tree, silence: float, sent: int) -> float:
    """What multiplies the cost of a path to a part of the tree with this silence and this rate."""
    if not context.counts_traffic:
        return 1.0 if sent else 1 - silence
    own = to_float(sent)
    return max(0.0, context.cost_factor(tree) - own) * (1 - silence) + own or ROUNDING


def _join_all(context: RepairContext, tree: Tree, roots: list[Vertex], added: list[Node]) -> Vertex:
    """Borůvka's order: small pieces search first, so the largest is never even listed."""
    if context.settings.trees_on_backbone:
        roots = _free_bare_pairs(tree, roots)
        if len(roots) == 2 and _join_bare_pair(context, tree, *roots):
            return next(root for root in roots if not root.parent)
    pieces, size = dict.fromkeys(roots), 1
    while len(pieces) > 1:
        for root in list(pieces):
            if root not in pieces or len(pieces) == 1 or len(root.children) >= size:
                continue
            if len(piece := below(root, size)) <= size:
                del pieces[_join(tree, root, _path_out(context, tree, piece), added)]
        size *= 4
    return next(iter(pieces))


def _path_out(context: RepairContext, tree: Tree, piece: list[Vertex]) -> list[Node]:
    inside, on_backbone = set(piece), context.settings.trees_on_backbone
    origins = [vertex.node for vertex in piece if not on_backbone or may_branch(vertex)]
    factor, inward, sent = 1.0, 0, 0
    if tree.intermittent or context.counts_traffic or context.settings.duplex:
        silence, sent = silence_of(piece), sum(tree.sources.get(v.node, 0) for v in piece)
        factor = traffic_factor(context, tree, silence, sent)
        inward = sum(tree.sources.values()) - sent if silence < 1 else 0
    for may_use in _filters(context, tree, inward, sent):
        if path := cheapest_path(
            context,
            tree,
            origins,
            lambda vertex: vertex not in inside,
            factor=factor,
            may_use=may_use,
            most_steps=_DETOUR_STEPS if may_use else math.inf,
        ):
            return path
    raise AssertionError("two pieces of one component have no path between them")


def _filters(
    context: RepairContext, tree: Tree, inward: int, outward: int
) -> Iterator[LinkFilter | None]:
    """A join would rather take a damped link than overload one."""
    if strictest := link_filter(context, tree, inward, outward):
        yield strictest
        if context.topology.damped and context.limited_links:
            yield link_filter(context, tree, inward, outward, steady_only=False)
    yield None


def _join(tree: Tree, root: Vertex, path: list[Node], added: list[Node]) -> Vertex:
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
    added += path[1:]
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


def _join_bare_pair(context: RepairContext, tree: Tree, a: Vertex, b: Vertex) -> bool:
    """Link the only two terminals directly, if no path over relays is cheaper."""
    link = a.node.links.get(b.node)
    if not link or a.children or b.children:
        return False
    may_use = link_filter(context, tree, tree.sources.get(b.node, 0), tree.sources.get(a.node, 0))
    if may_use and not may_use(a.node, b.node):
        return False
    factor = context.cost_factor(tree)
    direct = link.setup_cost + link.cost * factor
    if cheapest_path(
        context, tree, [a.node], lambda v: v is b, factor=factor, may_use=may_use, under=direct
    ):
        return False
    tree.hang(*((b, a) if a.node in tree.sources else (a, b)))
    return True
