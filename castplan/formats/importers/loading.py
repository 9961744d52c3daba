"""A table's rows into the snapshot. Repeats are merged, and contradictions are refused."""

import math
from typing import Any

from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.roles import DETAILS, KEYS, Kind
from castplan.formats.importers.snapshot import DEFAULTS, Ends, Fields, ends
from castplan.formats.importers.table import Table


def load(table: Table, reading: Reading) -> None:
    loader = _Loader(table, reading)
    store = {
        Kind.INTERESTS: loader.interest,
        Kind.LINKS: loader.link,
        Kind.FLOWS: loader.flow,
        Kind.USERS: loader.user,
        Kind.GROUPS: loader.group,
        Kind.NODES: loader.node,
    }[table.kind]
    required = KEYS[table.kind]
    if table.kind is Kind.INTERESTS:
        # A blank on the right means "none". On the left it may also mean "as above".
        required = (min(required, key=table.roles.__getitem__),)
    for loader.place, values in table.values(reading):
        for role in required:
            if role not in values:
                name = table.names[table.roles[role]]
                raise UnreadableError(f"{loader.place}: {name!r} is empty; every row needs one")
        store(values)


class _Loader:
    def __init__(self, table: Table, reading: Reading) -> None:
        self.place = ""
        self._roles = table.roles
        self._reading = reading
        self._snapshot = reading.snapshot
        self._nodes_are_declared = bool(reading.snapshot.nodes)
        self._directions: set[Ends] = set()

    def interest(self, values: Fields) -> None:
        if "flow" in values:
            self.flow(values)
        if "user" in values:
            self.user(values)
        if "flow" not in values or "user" not in values:
            self._tally("rows with only a user or only a flow")
            return
        if values["flow"] in self._snapshot.wants.get(values["user"], ()):
            self._tally("repeated interests merged")
        self._snapshot.want(values["user"], values["flow"])

    def flow(self, values: Fields) -> None:
        if "address" in values:
            values.setdefault("group", values["address"])
            self.group(values)
        self._merge(self._snapshot.flows, "flow", values, ("rate", "source", "group"))

    def user(self, values: Fields) -> None:
        self._merge(self._snapshot.users, "user", values, DETAILS[Kind.USERS])

    def group(self, values: Fields) -> None:
        group, address = values["group"], values["address"]
        known = self._snapshot.addresses.setdefault(group, address)
        self._agree(f"group {group!r}", "address", known, address)

    def node(self, values: Fields) -> None:
        if values["node"] in self._snapshot.nodes:
            self._tally("repeated nodes merged")
        if ("x" in values) != ("y" in values):
            self._tally("positions with one coordinate left out")
            values.pop("x" if "x" in values else "y")
        self._merge(self._snapshot.nodes, "node", values, DETAILS[Kind.NODES])

    def link(self, values: Fields) -> None:
        a, b = values.pop("a"), values.pop("b")
        for node in (a, b):
            if node not in self._snapshot.nodes:
                self._snapshot.nodes[node] = {}
                if self._nodes_are_declared:
                    self._reading.tally("undeclared nodes added", f"{node!r}, {self.place}")
        if a == b:
            self._tally("self-loops dropped")
            return
        for role in ("cost", "delay"):
            if role in self._roles and role not in values:
                self._tally(f"links without a {role}, given 1")
            elif values.get(role) == 0:
                self._tally(f"links of zero {role} kept")
        known = self._snapshot.links.setdefault(ends(a, b), values)
        if known is not values:
            two_way = (b, a) in self._directions and (a, b) not in self._directions
            self._tally(f"{'two-way' if two_way else 'parallel'} links merged into the cheapest")
            self._snapshot.links[ends(a, b)] = min(known, values, key=_merit)
        self._directions.add((a, b))

    def _merge(
        self, things: dict[str, Fields], key: str, values: Fields, roles: tuple[str, ...]
    ) -> None:
        fields = things.setdefault(values[key], {})
        for role in roles:
            if role in values:
                known = fields.setdefault(role, values[role])
                self._agree(f"{key} {values[key]!r}", role, known, values[role])

    def _agree(self, thing: str, role: str, known: Any, value: Any) -> None:
        if known != value:
            raise UnreadableError(
                f"{self.place}: {thing} has {role} {value!r} here and {known!r} before; keep one"
            )

    def _tally(self, what: str) -> None:
        self._reading.tally(what, self.place)


def _merit(fields: Fields) -> tuple[float, ...]:
    link = DEFAULTS["links"] | fields
    capacity = math.inf if link["capacity"] is None else link["capacity"]
    return link["cost"] + link["setup_cost"], link["delay"], -capacity
