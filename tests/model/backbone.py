"""What must hold of the relays."""

import networkx as nx


def check_backbone(inputs, plan, graph):
    relays = set(plan["relay"])
    assert relays <= set(graph)
    for part in nx.connected_components(graph):
        assert relays & part
        assert nx.is_connected_dominating_set(graph.subgraph(part), relays & part)
    policy = {name: node.get("relay") for name, node in inputs.nodes.items()}
    assert {name for name in policy if policy[name] == "always"} <= relays
    # Under a brake, replacing a relay may have been put off.
    if not inputs.was_braked and len(graph) <= 40:
        allowed = relays | {name for name in graph if policy[name] != "never"}
        for name in relays:
            if policy[name] == "never":
                assert not _has_backbone(graph, name, allowed - {name}), f"{name} need not relay"
    return {
        "absent_users": sum(
            user.get("node") not in (None, *graph) for user in inputs.users.values()
        ),
        "backbone_size": len(relays),
        "relay_never": sum(policy[name] == "never" for name in relays),
        "nodes": len(graph),
        "links": graph.number_of_edges(),
    }


def _has_backbone(graph, node, allowed):
    """Whether the component of `node` has a connected dominating set among the allowed nodes."""
    part = graph.subgraph(nx.node_connected_component(graph, node))
    return any(
        nx.is_dominating_set(part, piece)
        for piece in nx.connected_components(part.subgraph(allowed))
    )
