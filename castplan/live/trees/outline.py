"""The trees by names, as plain JSON data that outlives the nodes and groups that it names.

Outlines are stored. Format 1 is `{"format": 1, "trees": {group: {node: parent}}}`.
"""

from collections.abc import Mapping
from typing import Any

from castplan.live.layer import InvalidResultError
from castplan.live.trees.planner import TreePlanner
from castplan.live.trees.repair import Shape
from castplan.live.trees.trial import Target
from castplan.state.topology import Node
from castplan.state.tree import Tree

_FORMAT = 1


def outline_of(planner: TreePlanner) -> dict[str, Any]:
    trees = {
        name: {node.name: v.parent.node.name for node, v in tree.vertices.items() if v.parent}
        for name, tree in planner.trees.items()
        if len(tree.roots) < len(tree.vertices)
    }
    return {"format": _FORMAT, "trees": trees}


def targets_of(planner: TreePlanner, outline: Mapping[str, Any]) -> dict[Tree, Target]:
    """For the groups that still exist. Those that the outline lacks keep their trees."""
    if outline.get("format") != _FORMAT:
        raise InvalidResultError
    nodes = planner.context.topology.nodes
    return {
        planner.trees[name]: Target(_shape(parents, nodes))
        for name, parents in outline["trees"].items()
        if name in planner.trees
    }


def _shape(parents: Mapping[str, str], nodes: Mapping[str, Node]) -> Shape:
    """Walking down from the roots keeps a damaged outline's cycles out of the live trees."""
    children: dict[str, list[str]] = {}
    for name, parent in parents.items():
        children.setdefault(parent, []).append(name)
    reached = [name for name in children if name not in parents]
    for name in reached:
        reached += children.get(name, ())
    return {
        nodes[name]: nodes[parents[name]]
        for name in reached
        if name in nodes and parents.get(name) in nodes
    }
