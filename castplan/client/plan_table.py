"""A reader's copy of one network's plan."""

from collections.abc import Iterable, Iterator
from typing import Any

import orjson

from castplan.client.steps.step import Step
from castplan.state.records import KINDS, kind_of

Change = tuple[str, Any]
"""A full key and its value; None deletes the key."""


class PlanTable:
    """`plan["user"]["desk"]` is the value of the record `<network>/user/desk`."""

    def __init__(self, network: str) -> None:
        self.network = network
        self._by_kind: dict[str, dict[str, Any]] = {kind: {} for kind in KINDS}

    def __getitem__(self, kind: str) -> dict[str, Any]:
        return self._by_kind[kind]

    @property
    def revision(self) -> int:
        """The last that is complete, or 0 while there is no plan."""
        return int(self["summary"]["plan"]["revision"]) if self["summary"] else 0

    def records(self) -> Iterator[Change]:
        for kind, values in self._by_kind.items():
            yield from ((f"{self.network}/{kind}/{name}", value) for name, value in values.items())

    def addresses_of_group(self, group: str) -> list[str]:
        """One, but two while the group moves to another address."""
        record = self["group"].get(group, {})
        return [record[field] for field in ("address", "next_address") if record.get(field)]

    def addresses_of_user(self, user: str) -> list[str]:
        """Those that the user should have joined."""
        return self._addresses(self["user"].get(user, {}).get("groups", ()))

    def addresses_of_flow(self, flow: str) -> list[str]:
        """Those to each of which the flow's source should send every packet."""
        return self._addresses(name for name, g in self["group"].items() if flow in g["flows"])

    def apply(self, step: Step) -> list[Change]:
        """Returns the changes. For a snapshot they are its differences from the table."""
        changes = [(key, value and orjson.loads(value)) for key, value in step.records]
        if step.kind == "snapshot":
            held = dict(self.records())
            changes = [(key, value) for key, value in changes if held.pop(key, None) != value]
            changes += [(key, None) for key in reversed(held)]
            changes.sort(key=lambda change: kind_of(change[0]) == "summary")
        for key, value in changes:
            _, kind, name = key.split("/", 2)
            if value is None:
                self._by_kind.get(kind, {}).pop(name, None)
            else:
                self._by_kind.setdefault(kind, {})[name] = value
        return changes

    def _addresses(self, groups: Iterable[str]) -> list[str]:
        return [address for group in groups for address in self.addresses_of_group(group)]
