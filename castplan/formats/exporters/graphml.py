"""The topology with the plan drawn on it, for Gephi, yEd, Cytoscape, igraph or networkx."""

import io
import json
from typing import Any

import networkx as nx

from castplan.formats.exporters.plan import Plan, check_fits_xml, in_order
from castplan.formats.importers.snapshot import DEFAULTS, Fields, Snapshot


def plan_graphml(plan: Plan) -> str:
    inputs = plan.inputs or Snapshot()
    graph = nx.Graph(name=plan.title)
    graph.add_nodes_from((node, _typed(fields)) for node, fields in inputs.nodes.items())
    graph.add_nodes_from(in_order(plan.relays))
    for (a, b), fields in inputs.links.items():
        graph.add_edge(a, b, **_typed(DEFAULTS["links"] | fields))
    for group, tree in plan.trees.items():
        for node, neighbours in tree.items():
            graph.add_node(node)
            for other in neighbours:
                graph.add_edge(node, other)
                graph[node][other].setdefault("groups", set()).add(group)
    rates = {
        name: sum(inputs.flows.get(flow, {}).get("rate", 0) for flow in group.flows)
        for name, group in plan.groups.items()
    }
    for _, _, link in graph.edges(data=True):
        groups = in_order(link.get("groups", ()))
        link.update(groups=json.dumps(groups), group_count=len(groups))
        if plan.inputs:
            link["load"] = float(sum(rates[group] for group in groups))
    for node, attributes in graph.nodes.items():
        attributes["is_relay"] = node in plan.relays
    check_fits_xml(graph)
    written = io.BytesIO()
    nx.write_graphml_xml(graph, written, named_key_ids=True)
    return written.getvalue().decode()


def _typed(fields: Fields) -> dict[str, Any]:
    """GraphML gives each attribute one type, and has no null."""
    return {k: v if isinstance(v, str) else float(v) for k, v in fields.items() if v is not None}
