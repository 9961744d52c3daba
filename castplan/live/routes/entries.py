"""A node's route for one group, as a value that is equal whenever its record is."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from castplan.state.records import RouteValue


class Entry(NamedTuple):
    sources: tuple[str, ...]
    entrance: str | None
    """None at the source itself."""
    exits: tuple[str, ...]
    local: bool


Route = tuple[Entry, ...]
"""Sorted, as are the names in it. Empty where a node has no record."""

Forwarding = tuple[str | None, tuple[str, ...], bool]
"""An entry without its sources."""


def by_source(route: Route) -> dict[str, Entry]:
    return {source: entry for entry in route for source in entry.sources}


def route_of(forwarding: Mapping[str, Forwarding]) -> Route:
    """Sources that are forwarded alike share an entry."""
    alike: dict[Forwarding, list[str]] = defaultdict(list)
    for source in sorted(forwarding):
        alike[forwarding[source]].append(source)
    return tuple([Entry(tuple(sources), *how) for how, sources in alike.items()])


def to_record(route: Route) -> RouteValue:
    return {
        "entries": [
            {"sources": list(sources), "from": entrance, "to": list(exits), "local": local}
            for sources, entrance, exits, local in route
        ]
    }


def from_record(record: RouteValue | None) -> Route:
    return tuple(
        Entry(tuple(entry["sources"]), entry["from"], tuple(entry["to"]), entry["local"])
        for entry in (record["entries"] if record else ())
    )
