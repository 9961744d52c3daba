"""What a network remembers besides its inputs and its published plan.

Proposals, saved plans, rollouts, the log, drift and flaps are tables of JSON values. Each table
notes what changed, so a revision stores only that. The field names are part of the stored format.
"""

from collections.abc import Iterator, Mapping, MutableMapping
from typing import Any, Literal, NotRequired, TypedDict, TypeVar

Value = TypeVar("Value")

Packed = str
"""A layer's outline, compressed."""


class Proposal(TypedDict):
    """A recomputed plan for one layer that waits for the operator. Its figures are the latest."""

    proposal: int
    plan: Packed
    since: float | None
    """When it, or the first of those that it replaced, was made."""
    live_cost: float
    new_cost: float
    fewer_broken_limits: bool
    moves: int


class Target(TypedDict):
    """The plan that a layer is on its way to."""

    plan: Packed
    proposal: NotRequired[int]
    """Set from its approval until it has been checked that it still pays."""
    name: NotRequired[str]
    """The saved plan that this is a return to."""
    follows: NotRequired[bool]
    """These trees belong to a grouping that goes first. They are dropped if they do not pay."""


class SavedPlan(TypedDict):
    layers: dict[str, Packed]
    revision: int
    time: float | None
    costs: dict[str, float]
    before_adopting: str | None
    """The layer whose adoption saved it; None if the operator did."""


Action = Literal[
    "adopted",
    "proposed",
    "approved",
    "rejected",
    "dropped",
    "saved",
    "deleted",
    "returning",
    "returned",
    "rolled_out",
]


class LogDetails(TypedDict, total=False):
    layer: str
    proposal: int
    plan: str
    live_cost: float
    new_cost: float
    moves: int
    reason: str


class LogEntry(LogDetails):
    action: Action
    revision: int
    time: float | None


class Drift(TypedDict):
    """One measurement of one layer."""

    time: float | None
    outcome: str
    live: float
    recomputed: float
    bound: float
    drift: float
    moves: int


FlapState = Literal["down", "damped", "steady"]


class Flap(TypedDict):
    """A link or a node that has failed lately."""

    failures: int
    state: FlapState
    until: float
    """When a damped one becomes steady, or any other is forgotten."""


class StoredTable(MutableMapping[str, Value]):
    """Values are replaced, never changed in place. Keys stay in the order of their first use."""

    def __init__(self) -> None:
        self.changed: dict[str, None] = {}
        self._values: dict[str, Value] = {}

    def __getitem__(self, key: str) -> Value:
        return self._values[key]

    def __setitem__(self, key: str, value: Value) -> None:
        self._values[key], self.changed[key] = value, None

    def __delitem__(self, key: str) -> None:
        del self._values[key]
        self.changed[key] = None

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def append(self, value: Value) -> None:
        """For a table whose keys count up."""
        self[str(int(next(reversed(self._values), "0")) + 1)] = value


class ControlState:
    def __init__(self, layers: tuple[str, ...]) -> None:
        self.now: float | None = None
        """Unix time, if whoever drives the engine gives it."""
        self.proposals = StoredTable[Proposal]()
        self.rejected_gains = StoredTable[float]()
        self.targets = StoredTable[Target]()
        self.drift = {layer: StoredTable[Drift]() for layer in layers}
        """These four are by layer."""
        self.saved = StoredTable[SavedPlan]()
        self.log = StoredTable[LogEntry]()
        self.flaps = StoredTable[Flap]()
        self.counters = StoredTable[int]()
        self._tables: dict[str, StoredTable[Any]] = {
            "proposals": self.proposals,
            "rejected_gains": self.rejected_gains,
            "targets": self.targets,
            "saved": self.saved,
            "log": self.log,
            "flaps": self.flaps,
            "counters": self.counters,
            **{f"drift/{layer}": table for layer, table in self.drift.items()},
        }

    @property
    def has_changed(self) -> bool:
        return any(table.changed for table in self._tables.values())

    def all(self) -> dict[str, dict[str, Any]]:
        return {name: dict(table) for name, table in self._tables.items() if table}

    def take_changes(self) -> dict[str, dict[str, Any]]:
        """None deletes a key."""
        changes = {}
        for name, table in self._tables.items():
            if table.changed:
                changes[name] = {key: table.get(key) for key in table.changed}
                table.changed = {}
        return changes

    def load(self, changes: Mapping[str, Mapping[str, Any]]) -> None:
        for name, values in changes.items():
            table = self._tables[name]
            for key, value in values.items():
                if value is None:
                    table.pop(key, None)
                else:
                    table[key] = value
            table.changed = {}
