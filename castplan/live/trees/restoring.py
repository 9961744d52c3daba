"""Rebuilds the trees from their published records."""

from typing import Any

from castplan.live.trees.planner import TreePlanner


def load_trees(planner: TreePlanner, hops: dict[str, Any]) -> None:
    nodes = planner.context.topology.nodes
    for name, hop in hops.items():
        group, node = name.split("/", 1)
        if hop["parent"] is not None:
            tree = planner.trees[group]
            tree.hang(tree.vertex(nodes[node]), tree.vertex(nodes[hop["parent"]]))
    for tree in planner.trees.values():
        planner.recount(tree)
    planner.context.loads.newly_overloaded.clear()
