"""Puts today's plan, hashing and a recomputed plan side by side, with the moves between them."""

import math
from collections.abc import Mapping

from castplan.analysis.assessment.loads import LinkName, Loads, gains_and_losses, measure_rows
from castplan.analysis.assessment.rollout import Rollout
from castplan.analysis.assessment.today import Today
from castplan.analysis.copy import Copy
from castplan.analysis.difference import Difference, count_readdressed_flows
from castplan.analysis.experiments import Experiment, pinned_flows, wanted_flows
from castplan.analysis.figures import saving
from castplan.analysis.hashing import HashedPlan, link_warning
from castplan.analysis.pins import has_pins_to_price, try_without_pins
from castplan.analysis.report import Report, Row, Table, report, table, whole
from castplan.analysis.sweep import (
    Progress,
    begin_sweep,
    enough_groups,
    most_useful_groups,
    plan_for,
    require_groups,
    row_of,
)
from castplan.live.network import Network
from castplan.solvers.tolerance import ROUNDING

PLAN_SHARE, SWEEP_SHARE, PINS_SHARE, TREES_SHARE = 0.5, 0.3, 0.15, 0.025
"""Of the work. Today's trees, if they come from a file, and hashing's each get the last."""
GROUP_FACTORS = (1 / 8, 1 / 4, 1 / 2, 3 / 4, 3 / 2, 2, 4)
"""The other numbers of groups that are tried, as multiples of `max_groups`."""


def assess(
    copy: Copy,
    seconds: float,
    limit: int,
    keep_pins: bool | None = None,
    today: Today | None = None,
    advance: Progress = lambda _: None,
) -> Report:
    """Pins on most flows only describe today's groups, so by default the new plan drops them."""
    return _Assessment(copy, seconds, limit, keep_pins, today or Today(), advance).report()


class _Assessment:
    def __init__(
        self,
        copy: Copy,
        seconds: float,
        limit: int,
        keep_pins: bool | None,
        today: Today,
        advance: Progress,
    ) -> None:
        self._copy, self._seconds, self._limit = copy, seconds, limit
        self._today, self._advance = today, advance
        self._before = before = copy.engine().networks[copy.name]
        require_groups(before)
        self._flows, self._pinned = len(list(wanted_flows(before))), len(pinned_flows(before))
        self._keeps_pins = 2 * self._pinned <= self._flows if keep_pins is None else keep_pins

    def report(self) -> Report:
        experiment = self._experiment()
        experiment.regroup(self._seconds * PLAN_SHARE)
        self._advance(PLAN_SHARE)
        network, planned = experiment.network, Copy.of(experiment.engine, self._copy.name)
        weight = network.summary()["link_weight"]
        plans = {
            "today": Loads.of(self._before),
            "hashing": Loads.of_hashing(HashedPlan(network, self._seconds * TREES_SHARE)),
            "planned": Loads.of(network),
        }
        costs = {name: loads.figures.objective(weight) for name, loads in plans.items()}
        own_row = row_of(network, plans["hashing"].figures, weight)
        tables = {"plans": whole(measure_rows(plans))} | self._users_and_links(plans)
        tables["groups"] = whole(self._sweep(planned, own_row, weight))
        facts = self._inputs(network) | self._moves(network)
        facts |= {
            "saving": saving(costs["planned"], costs["today"]),
            "saving_on_hashing": saving(costs["planned"], costs["hashing"]),
            "bound": own_row["bound"],
            "enough_groups": enough_groups(tables["groups"]["rows"]),
        }
        tables |= {"moves": whole([]), "first_changes": whole([])}
        facts["moves_for_half"] = None
        if facts["saving"] > ROUNDING:
            figures = plans["today"].figures, plans["planned"].figures
            rollout = Rollout(self._experiment(), *figures, weight)
            rollout.run(network.layers["channels"].outline(), self._limit)
            # A rollout may have to take a detour, so it can need more than the net moves.
            facts["moves"] = rollout.curve[-1]["moves"]
            tables["moves"] = whole(rollout.curve)
            tables["first_changes"] = whole(rollout.first_changes)
            facts["moves_for_half"] = rollout.halfway and rollout.halfway["moves"]
        answer = report(self._before, "report", None, facts, tables)
        answer["notes"] = self._notes(experiment, own_row)
        return answer

    def _experiment(self) -> Experiment:
        """Today's plan, about to be given the terms of the new one."""
        experiment = Experiment(self._copy.engine(), self._copy.name)
        experiment.release_brakes()
        experiment.configure(**self._today.later_settings)
        if not self._keeps_pins:
            experiment.unpin()
        return experiment

    def _inputs(self, network: Network) -> Row:
        summary, settings = network.summary(), network.settings
        return {
            "today": self._today.source,
            "flows_given": self._today.flows_given,
            "flows": self._flows,
            "users": len(network.subscriptions.of),
            "nodes": summary["nodes"],
            "links": summary["links"],
            "max_groups": settings.max_groups,
            "overlap": settings.overlap,
            "send_weight": settings.send_weight,
            "delivery_weight": settings.delivery_weight,
            "group_cost": settings.group_cost,
            "link_weight": summary["link_weight"],
            "pinned_flows": self._pinned,
            "pins_kept": self._keeps_pins,
            "keeps_more_limits": _broken_limits(network) < _broken_limits(self._before),
            "floor": summary["channel_floor"],
        }

    def _moves(self, network: Network) -> Row:
        before, after = self._before.table.values, network.table.values
        moved = Difference.between(before, after)
        return {
            "moves": moved.channel_moves,
            "joins": moved.joins,
            "leaves": moved.leaves,
            "flows_moved": count_readdressed_flows(before, after),
        }

    def _users_and_links(self, plans: Mapping[str, Loads]) -> dict[str, Table]:
        before = self._before

        def user_row(item: tuple[str, Row]) -> Row:
            user = before.channels.users[item[0]]
            wanted = math.fsum(flow.rate for flow in user.wants if flow.exists)
            return {
                "user": user.name,
                "node": user.node and user.node.name,
                "wanted": wanted,
            } | item[1]

        def link_row(item: tuple[LinkName, Row]) -> Row:
            a, b = (before.topology.nodes[name] for name in item[0])
            link = a.links[b]
            return {"a": a.name, "b": b.name, "cost": link.cost, "capacity": link.capacity} | item[
                1
            ]

        users = gains_and_losses({name: loads.users for name, loads in plans.items()})
        links = gains_and_losses({name: loads.links for name, loads in plans.items()})
        tables = {}
        for side, verb in enumerate(("gaining", "losing")):
            tables[f"users_{verb}"] = table([*users[side].items()], user_row, self._limit)
            tables[f"links_{verb}"] = table([*links[side].items()], link_row, self._limit)
        return tables

    def _sweep(self, planned: Copy, own_row: Row, weight: float) -> list[Row]:
        """Both runs start from the new plan, so that the curve goes through it."""
        own, most = own_row["max_groups"], most_useful_groups(self._before)
        base = min(own, most)
        counts = sorted({min(most, max(1, round(base * f))) for f in GROUP_FACTORS} - {own})
        rows = [own_row]
        for run in [c for c in reversed(counts) if c < own], [c for c in counts if c > own]:
            experiment = Experiment(planned.engine(), planned.name)
            begin_sweep(experiment, weight)
            for count in run:
                plan_for(experiment, count, self._seconds * SWEEP_SHARE / len(counts))
                hashing = HashedPlan(experiment.network, self._seconds * TREES_SHARE / len(counts))
                rows.append(row_of(experiment.network, hashing.figures, weight))
                self._advance(SWEEP_SHARE / len(counts))
        return sorted(rows, key=lambda row: row["max_groups"])

    def _notes(self, experiment: Experiment, own_row: Row) -> list[str]:
        """Spoils the new plan."""
        traffic = own_row["link_traffic"] or 0.0, own_row["hashing_link_traffic"] or 0.0
        notes = [link_warning(*traffic, experiment.network.settings.link_weight, "The new plan")]
        if broken := own_row["broken_limits"]:
            notes.append(
                f"No plan was found that keeps every limit: it breaks {', '.join(broken)}."
            )
        if count := own_row["overloaded_links"]:
            notes.append(f"The new plan leaves {count:,} of the links above their capacity.")
        if has_pins_to_price(experiment.network):
            notes.append(try_without_pins(experiment, self._seconds * PINS_SHARE).sentence)
        return list(filter(None, notes))


def _broken_limits(network: Network) -> int:
    return sum(network.channels.broken_limits.values())
