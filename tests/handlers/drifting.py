"""A network with much to gain in every layer."""

from benchmarks.workloads import Size, feed
from tests.driving import Driver, event

SMALL = Size(nodes=40, flows=60, users=120, groups=6)
COST = {"backbone": "backbone_size", "channels": "channel_cost", "trees": "tree_cost"}


def drifted(**settings):
    """A plan with much to gain in every layer: it was made by the poorest methods."""
    driver = Driver(*feed(1, SMALL, churn=0), channel_method="hash", tree_method="shortest-path")
    driver.send(*(event("node_joined", node=f"n{n}", relay="always") for n in range(SMALL.nodes)))
    driver.recompute()
    driver.send(
        event("network_configured", frozen=True, channel_method="castplan", tree_method="castplan"),
        *(event("node_joined", node=f"n{n}", relay="auto") for n in range(SMALL.nodes)),
    )
    # What the live rules have put off is not stored, so after this only a recomputation helps.
    driver.restart()
    driver.send(event("network_configured", **{"frozen": False} | settings))
    return driver
