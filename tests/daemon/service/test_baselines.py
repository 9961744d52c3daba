"""Hashing's figures, as the metrics show them."""

import zlib

import pytest

from tests.daemon.operating import RECOMPUTE
from tests.daemon.processes import DaemonProcess, wait_until
from tests.driving import event, wired


@pytest.mark.slow
def test_hashing_follows_each_recomputation_in_its_worker_and_leaves_with_the_network(tmp_path):
    assert zlib.crc32(b"a") % 2 != zlib.crc32(b"d") % 2

    def hashing():
        names = "channel_cost", "link_traffic"
        return [daemon.metric(f"castplan_hashing_{name}", network="default") for name in names]

    with DaemonProcess(tmp_path, "--recompute-time-limit", 0.01) as daemon:
        daemon.wait_ready().post_events(
            [
                event("network_configured", max_groups=2),
                *wired(("s", "x", 3), ("s", "y", 5)),
                *(event("user_added", user=node, node=node) for node in "xy"),
                event("flow_added", flow="a", rate=1, source="s", users=["x"]),
                event("flow_added", flow="d", rate=10, source="s", users=["y"]),
                RECOMPUTE,
            ]
        )
        wait_until(lambda: hashing() == [2 * 1 + 2 * 10, 3 * 1 + 5 * 10])
        assert len(daemon.workers()) == 1
        daemon.post_events([event("network_configured", max_groups=1), RECOMPUTE])
        wait_until(lambda: hashing() == [3 * 11, (3 + 5) * 11])
        daemon.post_events([event("network_removed")])
        assert hashing() == [None, None]
