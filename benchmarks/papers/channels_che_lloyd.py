"""Che and Lloyd's case study: FBM on 25 flows, and then 25 more flows one at a time."""

from collections.abc import Iterator

import numpy as np

from benchmarks.papers.channels_common import Traffic, cost_by, problem_of, ratio
from benchmarks.papers.experiment import Run, Table
from castplan.handlers.engine import Engine
from castplan.handlers.offline import recompute
from castplan.handlers.parser import check_event
from castplan.solvers.arrays import Bools, Floats

USERS, GROUPS, FIRST_FLOWS, FLOWS = 100, 10, 25, 50
RULES = {"SGA": "sga", "SSA (ICNF)": "icnf", "MUS (WICNF)": "wicnf", "castplan, live": "castplan"}


def incremental_cost(rule: str, rates: Floats, wants: Bools) -> float:
    engine = Engine({"max_groups": GROUPS, "channel_method": "fbm", "flow_rule": rule})
    for flow, rate in enumerate(rates.tolist()):
        if flow == FIRST_FLOWS:
            list(recompute(engine, "default", 1, regardless=True))
        users = np.flatnonzero(wants[:, flow]).tolist()
        engine.apply(
            check_event({"type": "flow_added", "flow": flow, "rate": rate, "users": users})
        )
        engine.close_revisions()
    return float(engine.summary("default")["channel_cost"])


def che_lloyd(run: Run) -> Iterator[Table]:
    costs: dict[str, list[float]] = {name: [] for name in ("FBM", *RULES, "castplan, recomputed")}
    for number in range(run.size(30, 2)):
        rng = run.rng(number)
        rates, wants = Traffic().draw(rng, USERS, FLOWS)
        for name, rule in RULES.items():
            costs[name].append(incremental_cost(rule, rates, wants))
        for name, method in ("FBM", "fbm"), ("castplan, recomputed", "castplan"):
            costs[name].append(
                cost_by(method, problem_of(rates, wants, GROUPS), rng, run.size(1, 0.02))
            )

    rows = []
    for name, values in costs.items():
        ratios = np.divide(values, costs["FBM"])
        spread = map(ratio, (ratios.mean(), ratios.min(), ratios.max()))
        rows.append([name, f"{np.mean(values):,.0f}", *spread, int(np.sum(ratios < 1 - 1e-9))])
    columns = ["Method", "Mean cost", "÷ FBM", "Least", "Most", "Runs below FBM"]
    yield Table("Che and Lloyd: cost after 50 flows", columns, rows)

    with run.plot("che-lloyd") as figure:
        axes = figure.subplots()
        for name, values in costs.items():
            axes.plot(range(1, len(values) + 1), np.divide(values, costs["FBM"]), ".-", label=name)
        axes.set(xlabel="Run", ylabel="Cost ÷ FBM from scratch")
        figure.legend(loc="outside upper center", ncols=3)


EXPERIMENTS = {"che-lloyd": che_lloyd}
