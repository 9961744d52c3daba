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
    return {
        "backbone_size": len(relays),
        "relay_never": sum(policy[name] == "never" for name in relays),
        "nodes": len(graph),
        "links": graph.number_of_edges(),
    }
