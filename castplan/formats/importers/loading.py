"""A table's rows into the draft. Repeats are merged, and contradictions are refused."""

import math
from typing import Any

from castplan.formats.importers.choices import NONE, TwoWay
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.roles import DETAILS, KEYS, Kind, flag_for
from castplan.formats.importers.snapshot import AXES, DEFAULTS, Ends, Fields, ends
from castplan.formats.importers.table import Table
from castplan.formats.importers.values import multicast_address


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
    loader.merge_directions()


class _Loader:
    def __init__(self, table: Table, reading: Reading) -> None:
        self.place = ""
        self._roles = table.roles
        self._reading = reading
        self._draft = reading.draft
        self._snapshot = reading.snapshot
        self._nodes_are_declared = bool(reading.snapshot.nodes)
        self._arcs: dict[Ends, Fields] = {}

    def interest(self, values: Fields) -> None:
        if "user" in values:
            self.user(values)
            values.pop("max_delay", None)
        if "flow" in values:
            self.flow(values)
        if "flow" not in values or "user" not in values:
            self._tally("rows with only a user or only a flow")
            return
        if values["flow"] in self._snapshot.wants.get(values["user"], ()):
            self._tally("repeated interests merged")
        self._snapshot.want(values["user"], values["flow"])

    def flow(self, values: Fields) -> None:
        flow = values["flow"]
        if "address" in values:
            values.setdefault("group", values["address"])
        if "group" in values:
            self._draft.groups.setdefault(flow, {})[values["group"]] = None
            if address := values.get("address") or multicast_address(values["group"]):
                self.group(values | {"address": address})
        if values.get("pinned"):
            self._draft.marked_pinned.add(flow)
        if sources := values.get("source"):
            rates, rate = self._draft.publishers.setdefault(flow, {}), values.pop("rate", None)
            if rates.get(sources) is None:
                rates[sources] = rate
            elif rate is not None:
                self._agree(f"flow {flow!r}", "rate", rates[sources], rate)
        self._merge(self._snapshot.flows, "flow", values, ("rate", "plane", "max_delay"))

    def user(self, values: Fields) -> None:
        self._merge(self._snapshot.users, "user", values, DETAILS[Kind.USERS])

    def group(self, values: Fields) -> None:
        group, address = values["group"], values["address"]
        if (known := self._snapshot.addresses.setdefault(group, address)) != address:
            raise UnreadableError(
                f"{self.place}: group {group!r} has address {address!r} here and {known!r} "
                "before; keep one, or name the groups by their addresses with --field group=none"
            )

    def node(self, values: Fields) -> None:
        if values["node"] in self._snapshot.nodes:
            self._tally("repeated nodes merged")
        for axes in AXES:
            if len(given := values.keys() & axes) == 1:
                self._tally("positions with one coordinate left out")
                del values[given.pop()]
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
        self._keep_cheapest(self._arcs, (a, b), values)

    def merge_directions(self) -> None:
        for (a, b), there in self._arcs.items():
            back = self._arcs.get((b, a))
            if back is None or a < b:
                self.place = f"{a!r:.40} - {b!r:.40}"
                link = there if back is None else self._two_way(there, back)
                self._keep_cheapest(self._snapshot.links, ends(a, b), link)

    def _two_way(self, there: Fields, back: Fields) -> Fields:
        rule = self._reading.choices.two_way
        cheaper, dearer = sorted((there, back), key=_merit)
        if there == back:
            self._tally("two-way links merged")
        else:
            self._tally(f"two-way links merged by the {rule} of their costs (see --two-way)")
        if rule is TwoWay.MEAN:
            return {
                role: _mean(there.get(role, usual), back.get(role, usual), role)
                for role, usual in DEFAULTS["links"].items()
                if role in there or role in back
            }
        return dearer if rule is TwoWay.MAX else cheaper

    def _keep_cheapest(self, links: dict[Ends, Fields], key: Ends, link: Fields) -> None:
        if (known := links.setdefault(key, link)) is not link:
            self._tally("parallel links merged into the cheapest")
            links[key] = min(known, link, key=_merit)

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
                f"{self.place}: {thing} has {role} {value!r} here and {known!r} before; "
                f"keep one ({flag_for(role, NONE)} leaves it out)"
            )

    def _tally(self, what: str) -> None:
        self._reading.tally(what, self.place)


def _mean(there: float | None, back: float | None, role: str) -> float:
    """A link is as narrow as its narrower direction."""
    given = [number for number in (there, back) if number is not None]
    return min(given) if role == "capacity" else sum(given) / 2


def _merit(fields: Fields) -> tuple[float, ...]:
    link = DEFAULTS["links"] | fields
    capacity = math.inf if link["capacity"] is None else link["capacity"]
    return link["cost"] + link["setup_cost"], link["delay"], -capacity
