"""The scheduler and its workers, on real processes."""

import signal
import time
from datetime import datetime
from itertools import pairwise

import psutil
import pytest

from castplan.live.layer import LAYERS
from tests.daemon.processes import DaemonProcess, in_network, wait_until
from tests.driving import event, random_events, wired

QUICK = "--recompute-time-limit", 0.1, "--log-level", "debug"
REQUEST = event("recompute_requested")


def drifted(users=12):
    """All three layers have work, and the trees go the long way round a hub that came late."""
    names = [f"n{number}" for number in range(users)]
    events = [event("network_configured", tree_rule="greedy")]
    events += wired(*((a, b, 10) for a, b in pairwise(names)))
    events += [event("flow_added", flow=name, rate=1, source=name) for name in names]
    events += [event("user_added", user=name, node=name, flows=[name, "n0"]) for name in names]
    return events, wired(*(("hub", name, 1) for name in names))


def post_drifted(daemon, network="default"):
    batches = [in_network(network, batch) for batch in drifted()]
    for batch in batches:
        daemon.post_events(batch)
    return [item for batch in batches for item in batch]


def count(daemon, **labels):
    return daemon.metric("castplan_recomputations_total", **labels) or 0


def wait_until_measured(daemon, network="default"):
    wait_until(lambda: daemon.metric("castplan_unmeasured_seconds", network=network) == 0)


def ready_worker(daemon):
    return psutil.Process(wait_until(lambda: daemon.logs("worker ready"))[-1]["pid"])


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_a_request_measures_drift_and_rolls_the_gain_out_without_events(tmp_path):
    with DaemonProcess(tmp_path, *QUICK, "--max-moves", 3, "--rollout-interval", 0) as daemon:
        events = post_drifted(daemon.wait_ready())
        before = daemon.summary()
        daemon.post_events([REQUEST])
        wait_until_measured(daemon)
        recomputed = daemon.metric("castplan_recomputed_cost", layer="trees")
        wait_until(lambda: daemon.summary()["tree_cost"] == recomputed)
        assert recomputed < before["tree_cost"]
        assert daemon.metric("castplan_drift_ratio", layer="trees") > 0
        assert daemon.summary()["revision"] > before["revision"] + 1 + len(LAYERS)
        assert [count(daemon, layer=layer) for layer in LAYERS] == [1, 1, 1]

        plan, worker = daemon.records(), ready_worker(daemon)
        assert worker.nice() > psutil.Process(daemon.pid).nice() or worker.nice() == 19
        worker.suspend()
        daemon.kill()
        wait_until(lambda: has_ended(worker))
        assert daemon.start().wait_ready().records() == plan
        daemon.check_against([*events, REQUEST])


@pytest.mark.slow
def test_time_and_event_count_make_only_changed_networks_due(tmp_path):
    with DaemonProcess(tmp_path, *QUICK, "--recompute-interval", 0.05) as daemon:
        events = post_drifted(daemon.wait_ready(), "quiet")
        wait_until_measured(daemon, "quiet")
        settled = count(daemon, network="quiet")
        busy = in_network("busy", random_events(5, 600))
        for start in range(0, len(busy), 200):
            daemon.post_events(busy[start : start + 200])
            wait_until_measured(daemon, "busy")
        assert count(daemon, network="quiet") == settled >= len(LAYERS)
        assert daemon.metric("castplan_last_recomputation_timestamp_seconds", network="busy") > 0
        assert daemon.metric("castplan_faults_total") == 0
        daemon.check_against(events + busy)


@pytest.mark.slow
def test_a_hung_worker_holds_up_neither_events_nor_other_networks(tmp_path):
    with DaemonProcess(tmp_path, *QUICK, "--recompute-every", 60) as daemon:
        hung = ready_worker(daemon)
        hung.suspend()
        few = in_network("few", wired("ab", "bc"))
        daemon.post_events(few)
        events = few + post_drifted(daemon, "slow")
        assert daemon.wait_for_log("recomputing")["network"] == "slow"
        events += post_drifted(daemon, "slow") + post_drifted(daemon, "other")
        wait_until(lambda: count(daemon, network="other") == len(LAYERS))
        assert count(daemon, network="slow") == count(daemon, network="few") == 0

        hung.send_signal(signal.SIGKILL)
        wait_until_measured(daemon, "slow")
        assert count(daemon, network="slow", outcome="failed") == 1
        assert daemon.metric("castplan_faults_total", kind="worker") == 1
        daemon.check_against(events)


@pytest.mark.slow
def test_a_worker_that_overruns_is_replaced_and_sigterm_does_not_wait_for_one(tmp_path):
    flags = "--recompute-every", 1000, "--recompute-timeout", 0.5, "--workers", 1
    with DaemonProcess(tmp_path, *QUICK, *flags) as daemon:
        hung = ready_worker(daemon)
        hung.suspend()
        events = [*post_drifted(daemon), REQUEST]
        daemon.post_events([REQUEST])
        wait_until(lambda: count(daemon, outcome="timeout"))
        assert has_ended(hung)
        (replacement,) = wait_until(daemon.workers)
        replacement.suspend()
        assert daemon.stop() == 0
        assert has_ended(replacement)

        # The request is still open, so the next daemon answers it.
        daemon.command += ["--recompute-timeout", "120"]
        wait_until_measured(daemon.start().wait_ready())
        daemon.check_against(events)


@pytest.mark.slow
def test_a_refused_recomputation_leaves_the_network_unmeasured(tmp_path):
    too_large = [
        event("network_configured", channel_method="exact-constrained"),
        *(event("flow_added", flow=f"f{n}", rate=1, users=[f"u{n}"]) for n in range(200)),
    ]
    with DaemonProcess(tmp_path, *QUICK) as daemon:
        for requests in 1, 2:
            daemon.wait_ready().post_events([*too_large, REQUEST])
            wait_until(lambda n=requests: count(daemon, outcome="refused") == n)
        # The second began only after the first had ended.
        (first, _) = daemon.logs("recomputation gave no result")
        since = time.time() - datetime.fromisoformat(first["timestamp"]).timestamp()
        assert daemon.metric("castplan_unmeasured_seconds", network="default") > since
        daemon.post_events([event("network_configured", channel_method="castplan"), REQUEST])
        wait_until_measured(daemon)
