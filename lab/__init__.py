"""Real packets through real agents, in network namespaces with no link to the outside."""
