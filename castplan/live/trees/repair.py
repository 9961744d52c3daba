"""The forced changes: those without which a tree would be invalid."""

from typing import NamedTuple

from castplan.live.trees.connect import connect, unhook_non_relays
from castplan.live.trees.context import RepairContext
from castplan.live.trees.delay_repair import meet_bounds, must_be_on_time
from castplan.state.topology import Node, ends
from castplan.state.tree import Parents, Tree

Shape = dict[Node, Node]
"""A tree by itself: the parent of each node that has one."""


class Repairs(NamedTuple):
    """Where a tree has changed, which is where it may be improved."""

    joined: list[Node]
    """The nodes that hang from a new link."""
    weakened: list[Node]
    """Nodes that are no terminals, and have lost a branch or their subscribers."""


def make_valid(context: RepairContext, tree: Tree) -> Repairs:
    """Prune, join the pieces, and meet the delay bounds where that is a rule."""
    loose, joined = tree.prune(), []
    if tree.sources or len(tree.roots) < len(tree.vertices):
        joined = connect(context, tree)
    if context.limited_links or tree.stale_loads or tree.late or context.is_timed(tree):
        context.update(tree)
        if tree.late and must_be_on_time(context, tree):
            meet_bounds(context, tree)
    return Repairs(joined, list({v.node: None for v in loose if not v.is_terminal}))


def reshape(context: RepairContext, tree: Tree, shape: Shape) -> Repairs:
    """Give a tree those links of `shape` that it can take today, and make it valid."""
    wanted: Parents = dict.fromkeys(tree.vertices)
    damped = context.topology.damped
    for node, parent in shape.items():
        if parent in node.links and not (
            damped and ends(node, parent) in damped and not tree.uses(node, parent)
        ):
            wanted[node] = parent
    for node, vertex in tree.vertices.items():
        if wanted[node] is (vertex.parent and vertex.parent.node):
            del wanted[node]
    tree.set_parents(wanted)
    if context.settings.trees_on_backbone:
        unhook_non_relays(tree, tree.vertices.values())
    joined, vertices = make_valid(context, tree).joined, tree.vertices
    stumps = {p: None for node, p in shape.items() if node not in vertices and p in vertices}
    return Repairs(joined, [node for node in stumps if not vertices[node].is_terminal])
