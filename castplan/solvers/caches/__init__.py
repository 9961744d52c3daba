"""The fewest replicating nodes that let link capacities hold."""
