"""What an experiment did to a plan: its measures before and after, and who is affected."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from castplan.analysis.difference import Difference, count_readdressed_flows
from castplan.analysis.figures import received_rates
from castplan.analysis.hashing import HashedPlan, link_warning
from castplan.analysis.report import Report, Row, report, table, whole
from castplan.live.network import Network

MEASURES = (
    "channel_cost",
    "unwanted_traffic",
    "groups",
    "tree_cost",
    "unreachable",
    "late",
    "overloaded_links",
    "backbone_size",
    "link_traffic",
)


class Effects:
    """Make it before the experiment. `tree_seconds` is for each search of hashing's trees."""

    def __init__(self, network: Network, kind: str, name: str | None, tree_seconds: float) -> None:
        self._network, self._tree_seconds = network, tree_seconds
        self._answer = report(network, kind, name, {}, {})
        self._records = dict(network.table.values)
        self._received = received_rates(network)
        self._before = self._measure(network)

    @cached_property
    def moved(self) -> Difference:
        """Ask only after the experiment."""
        return Difference.between(self._records, self._network.table.values)

    def report(self, facts: Row, limit: int, without_events: Network | None = None) -> Report:
        network, answer, moved = self._network, self._answer, self.moved
        columns = {"before": self._before, "after": (after := self._measure(network))}
        if without_events:
            columns["without_events"] = self._measure(without_events)
        answer["facts"] = facts | {
            "joins": moved.joins,
            "leaves": moved.leaves,
            "flows_moved": count_readdressed_flows(self._records, network.table.values),
            "hop_changes": len(moved.hops),
            "relay_changes": len(moved.relays),
        }
        answer["tables"] = {
            "measures": whole(_side_by_side(columns)),
            "users": table(self._with_traffic(moved.users), dict, limit),
            "flows": table(moved.flows, dict, limit),
            "hops": table(moved.hops, dict, limit),
            "relays": table(moved.relays, dict, limit),
        }
        traffic = after["link_traffic"], after["hashing_link_traffic"]
        if warning := link_warning(*traffic, network.settings.link_weight, "The new plan"):
            answer["notes"].append(warning)
        return answer

    def _measure(self, network: Network) -> Row:
        summary: Mapping[str, Any] = network.summary()
        hashing = HashedPlan(network, self._tree_seconds).figures
        return {
            **{measure: summary[measure] for measure in MEASURES},
            "hashing_link_traffic": hashing.link_traffic,
            "hashing_channel_cost": hashing.channel_cost,
            **{f"broken_{limit}": count for limit, count in summary["broken_limits"].items()},
        }

    def _with_traffic(self, users: list[Row]) -> list[Row]:
        before, after = self._received, received_rates(self._network)
        return [
            row
            | {
                "received_before": before.get(row["user"], 0.0),
                "received_after": after.get(row["user"], 0.0),
            }
            for row in users
        ]


def _side_by_side(columns: Mapping[str, Row]) -> list[Row]:
    return [
        {
            "measure": measure,
            **{column: values[measure] for column, values in columns.items()},
            "change": columns["after"][measure] - before,
        }
        for measure, before in columns["before"].items()
    ]
