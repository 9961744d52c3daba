"""Several revisions as one, in steps that lose no packet either."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain

import orjson

from castplan.client.steps.step import Step
from castplan.live.routes.entries import Route, from_record
from castplan.live.routes.transition import Transition
from castplan.state.records import STEP, SUMMARY, GroupValue, Record, in_table_order, kind_of

Link = tuple[str, str]

_NULL = b"null"


def merge(
    network: str, table: Mapping[str, bytes], revisions: Sequence[Sequence[Record]]
) -> list[Step]:
    """The steps from `table` straight to where the `revisions` lead.

    The table may be between two steps. The rest of those steps then count as the first revision.
    """
    latest = dict(chain(*revisions))
    summary_key = f"{network}/{SUMMARY}"
    summary = summary_key, latest.pop(summary_key)
    changes: dict[str, list[Record]] = defaultdict(list)
    for key, value in latest.items():
        if value != table.get(key):
            changes[kind_of(key)].append((key, value))

    def stored_group(name: str) -> GroupValue | None:
        group: GroupValue | None = orjson.loads(table.get(f"{network}/group/{name}", _NULL))
        return group

    lost, addresses = lost_links(chain(*revisions)), _addresses(chain(*revisions))
    for key, value in latest.items():
        if value and kind_of(key) == "group":
            addresses.pop(orjson.loads(value)["address"])
    groups = {_name(key): orjson.loads(value or _NULL) for key, value in changes.pop("group", ())}
    transition = Transition()
    transition.change_groups(stored_group, groups, iter(addresses))
    for group, routes in _by_group(changes.pop("route", ())).items():
        old = _StoredRoutes(table, f"{network}/route/{group}/")
        transition.change_routes(group, old, routes, lambda *ends: ends not in lost)

    def encoded(step: Mapping[str, object]) -> list[Record]:
        return [(f"{network}/{k}", None if v is None else orjson.dumps(v)) for k, v in step.items()]

    switches, users = list(map(encoded, transition.switches)), changes.pop("user", [])
    parts = [
        encoded(transition.gains),
        # No one repairs a route that is about to go, so its users must not wait for the switches.
        # They need not: after the gains, packets reach every node of the new trees by some path.
        *([users, *switches] if lost else [*switches, users]),
        *map(encoded, [transition.route_losses | transition.group_losses, *transition.takeovers]),
    ]
    *first, last = [part for part in parts if part] or [[]]
    last += [*in_table_order(chain(*changes.values())), summary]
    return [*(Step(network, "step", part) for part in first), Step(network, "revision", last)]


def condense(revisions: Sequence[Sequence[Record]]) -> list[Record]:
    """What `merge` needs of these revisions: the lost links, and the last value of each key."""
    repairs = dict.fromkeys(filter(_names_lost_links, chain(*revisions)))
    return [*repairs, *dict(chain(*revisions)).items()]


def lost_links(records: Iterable[Record]) -> set[Link]:
    """Those that the records name, in both directions."""
    links: set[Link] = set()
    for _, value in filter(_names_lost_links, records):
        for a, b in orjson.loads(value or _NULL).get("lost_links", ()):
            links |= {(a, b), (b, a)}
    return links


def uses_any(records: Iterable[Record], links: set[Link]) -> bool:
    """Whether one of the records is a route that takes packets from one of the links."""
    nodes = {node for node, _ in links}
    for key, value in records:
        node = key.split("/", 3)[-1]
        if value and node in nodes and kind_of(key) == "route":
            route = from_record(orjson.loads(value))
            if any((node, entry.entrance) in links for entry in route):
                return True
    return False


def moves_an_address(record: Record) -> bool:
    """From a table that holds such a record, `merge` cannot go on."""
    value = record[1] or b""
    return b'"next_address":' in value or b'"address":null' in value


def _name(key: str) -> str:
    return key.split("/", 2)[2]


def _names_lost_links(record: Record) -> bool:
    key, value = record
    return key.endswith(STEP) and b'"lost_links":' in (value or b"")


def _addresses(records: Iterable[Record]) -> dict[str, None]:
    """Those that groups have used."""
    groups = (orjson.loads(value) for key, value in records if value and kind_of(key) == "group")
    return dict.fromkeys(group["address"] for group in groups if group["address"])


def _by_group(records: Sequence[Record]) -> dict[str, dict[str, Route]]:
    routes: dict[str, dict[str, Route]] = defaultdict(dict)
    for key, value in records:
        group, node = _name(key).split("/", 1)
        routes[group][node] = from_record(orjson.loads(value or _NULL))
    return routes


class _StoredRoutes(Mapping[str, Route]):
    """One group's routes, each decoded when it is first asked for."""

    def __init__(self, table: Mapping[str, bytes], prefix: str) -> None:
        self._table, self._prefix = table, prefix
        self._decoded: dict[str, Route] = {}

    def __getitem__(self, node: str) -> Route:
        if node not in self._decoded:
            self._decoded[node] = from_record(orjson.loads(self._table[self._prefix + node]))
        return self._decoded[node]

    def __iter__(self) -> Iterator[str]:
        return (k.removeprefix(self._prefix) for k in self._table if k.startswith(self._prefix))

    def __len__(self) -> int:
        return sum(1 for _ in self)
