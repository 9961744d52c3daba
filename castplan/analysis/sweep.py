"""The cost for several values of `max_groups`, beside that of hashing, on a copy.

Each value starts from the plan of the one below it, so the default method's curve rises only
where a limit or a link's capacity demands it.
"""

from collections.abc import Callable, Sequence

from castplan.analysis.copy import Copy
from castplan.analysis.experiments import Experiment, pinned_flows, wanted_flows
from castplan.analysis.figures import Figures, saving
from castplan.analysis.hashing import HashedPlan, link_warning
from castplan.analysis.pins import HOW_TO_UNPIN, PinSaving, has_pins_to_price
from castplan.analysis.report import Report, Row, report, whole
from castplan.live.network import Network
from castplan.solvers.method import MethodRefusedError
from castplan.state.addresses import AddressPool

USUAL_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256, 512, 1024)
NEAR_ENOUGH = 1.05
HASHING_SHARE = 0.05
"""Of the work for one value, what hashing's trees get."""

Progress = Callable[[float], None]
"""Is told each further share of the work that is done."""


def sweep(
    copy: Copy, counts: Sequence[int], seconds: float, advance: Progress = lambda _: None
) -> Report:
    """Without `counts`, from 1 to a group for each flow. `seconds` is for all of them."""
    experiment = Experiment(copy.engine(), copy.name)
    network = experiment.network
    require_groups(network)
    settings, weight = network.settings, network.summary()["link_weight"]
    facts: Row = {"max_groups": settings.max_groups, "floor": network.channels.plan.floor}
    answer = report(network, "sweep", None, facts, {})
    counts = sorted(set(counts or _usual_counts(network)))
    experiments, pinned = [experiment], len(pinned_flows(network)) * has_pins_to_price(network)
    if pinned:
        experiments.append(Experiment(copy.engine(), copy.name))
        experiments[-1].unpin()
    for each in experiments:
        begin_sweep(each, weight)
    rows: list[Row] = []
    pins, share = {}, 1 / len(counts) / len(experiments)
    for count in counts:
        for each in experiments:
            plan_for(each, count, seconds * share)
            advance(share)
        row = row_of(network, HashedPlan(network, seconds * share * HASHING_SHARE).figures, weight)
        free = Figures.of(experiments[-1].network)
        pins[count] = PinSaving(pinned, Figures.of(network), free, weight)
        rows.append(row | {"cost_without_pins": free.objective(weight) if pinned else None})
    facts["enough_groups"] = enough_groups(rows)
    facts["link_weight"] = weight or None
    answer["tables"] = {"costs": whole(rows)}
    nearest = min(rows, key=lambda row: abs(row["max_groups"] - settings.max_groups))
    if sentence := pins[nearest["max_groups"]].sentence:
        setting = f"That is with max_groups {nearest['max_groups']}."
        answer["notes"].append(f"{sentence} {setting} {HOW_TO_UNPIN}")
    answer["notes"] += _link_warnings(rows, nearest, settings.link_weight)
    return answer


def require_groups(network: Network) -> None:
    if not network.channels.plan.groups:
        raise MethodRefusedError("no user wants a flow, so there are no groups to count")


def most_useful_groups(network: Network) -> int:
    wanted = sum(1 for _ in wanted_flows(network))
    return min(wanted, USUAL_COUNTS[-1], AddressPool(network.settings.address_pool).size)


def begin_sweep(experiment: Experiment, link_weight: float) -> None:
    """`"auto"` would change with the number of groups, and the costs could not be compared."""
    experiment.release_brakes()
    experiment.configure(link_weight=link_weight)


def plan_for(experiment: Experiment, count: int, seconds: float) -> None:
    try:
        experiment.configure(max_groups=count)
    except MethodRefusedError as error:
        raise MethodRefusedError(f"cannot plan {count:,} groups: {error}") from None
    experiment.regroup(seconds)


def row_of(network: Network, hashing: Figures, link_weight: float) -> Row:
    """`cost`, `bound` and `hashing_cost` are in terms of what is minimised."""
    summary, cost = network.summary(), Figures.of(network).objective(link_weight)
    has_trees = bool(summary["link_traffic"] or hashing.link_traffic)
    return {
        "max_groups": network.settings.max_groups,
        "groups": summary["groups"],
        "cost": cost,
        "bound": summary["channel_objective_bound"],
        "unwanted_traffic": summary["unwanted_traffic"],
        "hashing_cost": hashing.objective(link_weight),
        "saving": saving(cost, hashing.objective(link_weight)),
        "broken_limits": [
            limit for limit, n in summary["broken_limits"].items() if n and limit != "relay_never"
        ],
        "channel_cost": summary["channel_cost"],
        "hashing_channel_cost": hashing.channel_cost,
        "link_traffic": summary["link_traffic"] if has_trees else None,
        "hashing_link_traffic": hashing.link_traffic if has_trees else None,
        "overloaded_links": summary["overloaded_links"] or None,
    }


def enough_groups(rows: Sequence[Row]) -> int | None:
    """The fewest that break no limit and cost nearly as little as the best of those."""
    fitting = [row for row in rows if not row["broken_limits"]]
    target = NEAR_ENOUGH * min((row["cost"] for row in fitting), default=0)
    return next((row["max_groups"] for row in fitting if row["cost"] <= target), None)


def _usual_counts(network: Network) -> list[int]:
    most = most_useful_groups(network)
    return [count for count in USUAL_COUNTS if count < most] + [most, network.settings.max_groups]


def _link_warnings(rows: list[Row], nearest: Row, link_weight: float | str) -> list[str]:
    """One at most, for the network's own number of groups if it applies there."""
    for row in (nearest, *rows) if nearest["link_traffic"] is not None else ():
        subject = f"The plan for {row['max_groups']:,} groups"
        traffic, hashed = row["link_traffic"] or 0.0, row["hashing_link_traffic"] or 0.0
        if warning := link_warning(traffic, hashed, link_weight, subject):
            return [warning]
    return []
