"""The channel cost for several values of `max_groups`, beside that of hashing, on a copy.

Each value starts from the plan of the one below it, so the default method's curve never rises.
"""

from collections.abc import Sequence
from dataclasses import replace

from castplan.analysis.copy import Copy
from castplan.analysis.report import Report, Row, report, table
from castplan.handlers.engine import Engine
from castplan.handlers.errors import RejectedError
from castplan.handlers.tasks import run_task
from castplan.live.network import Network
from castplan.solvers.channels.cost import evaluate
from castplan.solvers.method import MethodRefusedError
from castplan.state.addresses import AddressPool

USUAL_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256, 512, 1024)
NEAR_ENOUGH = 1.05


def sweep(copy: Copy, counts: Sequence[int], seconds: float) -> Report:
    """Without `counts`, from 1 to a group for each flow. `seconds` is for all of them."""
    engine = copy.engine()
    network = engine.networks[copy.name]
    plan = network.channels.plan
    if not plan.groups:
        raise MethodRefusedError("no user wants a flow, so there are no groups to count")
    facts: Row = {"max_groups": network.settings.max_groups, "floor": plan.floor}
    answer = report(network, "sweep", None, facts, {})
    counts = sorted(set(counts or _usual_counts(network)))
    rows = [_point(engine, network, count, seconds / len(counts)) for count in counts]
    fitting = [row for row in rows if not row["broken_limits"]]
    target = NEAR_ENOUGH * min((row["cost"] for row in fitting), default=0)
    facts["enough_groups"] = next((r["max_groups"] for r in fitting if r["cost"] <= target), None)
    answer["tables"] = {"costs": table(rows, dict, len(rows))}
    return answer


def _usual_counts(network: Network) -> list[int]:
    wanted = sum(bool(flow.groups) for flow in network.channels.flows.values())
    most = min(wanted, USUAL_COUNTS[-1], AddressPool(network.settings.address_pool).size)
    return [count for count in USUAL_COUNTS if count < most] + [most, network.settings.max_groups]


def _point(engine: Engine, network: Network, count: int, seconds: float) -> Row:
    try:
        engine.apply({"type": "network_configured", "network": network.name, "max_groups": count})
    except RejectedError as error:
        raise MethodRefusedError(f"cannot plan {count:,} groups: {error}") from None
    engine.close_revisions()
    job = engine.begin_recomputation(network.name, "channels", seconds)
    assert job, "a copy has groups and no rollout"
    engine.finish_recomputation(job, run_task(job.task), regardless=True)
    engine.close_revisions()
    # Hashing as it is practised knows nothing of pins and limits.
    plain = replace(job.task.problem, pins=None, user_limits=None, max_group_rate=float("inf"))
    hashed = run_task(replace(job.task, method="hash", problem=plain)).solution.served_by
    hashing, summary = evaluate(plain, hashed).cost, network.summary()
    return {
        "max_groups": count,
        "groups": summary["groups"],
        "cost": summary["channel_cost"],
        "bound": summary["channel_bound"],
        "unwanted_traffic": summary["unwanted_traffic"],
        "hashing_cost": hashing,
        "saving": round(1 - summary["channel_cost"] / hashing, 9) + 0.0 if hashing else 0.0,
        "broken_limits": [
            limit for limit, n in summary["broken_limits"].items() if n and limit != "relay_never"
        ],
    }
