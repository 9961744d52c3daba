"""What some events would cost and whom they would move, tried on a copy.

Moves are the difference between the two plans, so a user who would move and move back is not one.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import orjson

from castplan.analysis.copy import Copy
from castplan.analysis.report import Report, Row, report, table
from castplan.handlers.engine import Engine
from castplan.handlers.errors import RejectedError
from castplan.handlers.events import Entry
from castplan.handlers.offline import recompute

MEASURES = (
    "channel_cost",
    "unwanted_traffic",
    "groups",
    "tree_cost",
    "unreachable",
    "late",
    "overloaded_links",
    "backbone_size",
)

Records = dict[str, bytes]


def what_if(copy: Copy, entries: Iterable[Entry], seconds: float, limit: int) -> Report:
    """With `seconds`, a recomputation follows the events.

    It then also runs without them, to tell what the events cause from what it would gain anyway.
    """
    engine = copy.engine()
    network = engine.networks[copy.name]
    answer = report(network, "what-if", None, {}, {})
    before, summaries = dict(network.table.values), {"before": _measures(engine, copy.name)}
    accepted, rejected = 0, []
    for entry in entries:
        try:
            _apply(engine, copy.name, entry)
            accepted += 1
        except RejectedError as error:
            rejected.append({"line": entry.line, "cause": str(error)})
    engine.close_revisions()
    engines = {"after": engine} | ({"without_events": copy.engine()} if seconds else {})
    for column, each in engines.items():
        if seconds:
            list(recompute(each, copy.name, seconds / 2))
        summaries[column] = _measures(each, copy.name)
    moves = _moves(before, network.table.values)
    answer["facts"] = {
        "accepted": accepted,
        "rejected": len(rejected),
        "joins": sum(len(row["joins"]) for row in moves["users"]),
        "leaves": sum(len(row["leaves"]) for row in moves["users"]),
        "hop_changes": len(moves["hops"]),
        "relay_changes": len(moves["relays"]),
    }
    measures = list(_comparison(summaries))
    answer["tables"] = {"measures": table(measures, dict, len(measures))} | {
        name: table(rows, dict, limit) for name, rows in (moves | {"rejected": rejected}).items()
    }
    return answer


def _apply(engine: Engine, name: str, entry: Entry) -> None:
    if entry.event is None:
        raise RejectedError(entry.error)
    if entry.event.setdefault("network", name) != name:
        raise RejectedError(f"network: the question is about {name!r}")
    if entry.event["type"] == "network_removed":
        raise RejectedError("type: a removed network has no plan to compare")
    engine.apply(entry.event)


def _measures(engine: Engine, name: str) -> Row:
    summary: Mapping[str, Any] = engine.networks[name].summary()
    broken = {f"broken_{limit}": count for limit, count in summary["broken_limits"].items()}
    return {measure: summary[measure] for measure in MEASURES} | broken


def _comparison(summaries: Mapping[str, Row]) -> Iterator[Row]:
    for measure, before in summaries["before"].items():
        values = {column: summary[measure] for column, summary in summaries.items()}
        yield {"measure": measure, **values, "change": values["after"] - before}


def _moves(before: Records, after: Records) -> dict[str, list[Row]]:
    moves: dict[str, list[Row]] = {"users": [], "flows": [], "hops": [], "relays": []}
    flows: dict[str, Row] = defaultdict(lambda: {"enters": [], "leaves": []})
    for key in sorted({key for key, _ in before.items() ^ after.items()}):
        _, kind, name = key.split("/", 2)
        old, new = (orjson.loads(records.get(key, b"{}")) for records in (before, after))
        if kind == "user":
            joins, leaves = _gained_and_lost(old, new, "groups")
            moves["users"].append({"user": name, "joins": joins, "leaves": leaves})
        elif kind == "group":
            gained, lost = _gained_and_lost(old, new, "flows")
            for verb, names in (("enters", gained), ("leaves", lost)):
                for flow in names:
                    flows[flow][verb].append(name)
        elif kind == "hop":
            group, node = name.split("/", 1)
            sides = {"before": _neighbours(old), "after": _neighbours(new)}
            moves["hops"].append({"group": group, "node": node, **sides})
        elif kind == "relay":
            moves["relays"].append({"node": name, "is_relay": key in after})
    moves["flows"] = [{"flow": flow, **flows[flow]} for flow in sorted(flows)]
    return moves


def _gained_and_lost(old: Row, new: Row, field: str) -> tuple[list[str], list[str]]:
    was, now = set(old.get(field, ())), set(new.get(field, ()))
    return sorted(now - was), sorted(was - now)


def _neighbours(hop: Row) -> list[str]:
    """The parent, if there is one, and then the children."""
    return [node for node in (hop.get("parent"), *hop.get("children", ())) if node is not None]
