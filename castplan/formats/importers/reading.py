"""What the readers share: the user's choices, the result so far, and the notes on one file.

A reader never guesses silently. It notes what it assumed or changed, and refuses the rest.
"""

from collections import Counter
from dataclasses import dataclass, field

from castplan.formats.importers.choices import Choices
from castplan.formats.importers.snapshot import Snapshot
from castplan.formats.importers.units import Units


class UnreadableError(ValueError):
    """The file is damaged or ambiguous; the message names the place, the cause and the cure."""


@dataclass
class Draft:
    """The snapshot, and what can only be settled when every file has been read."""

    snapshot: Snapshot = field(default_factory=Snapshot)
    units: Units = field(default_factory=Units)
    publishers: dict[str, dict[tuple[str, ...], float | None]] = field(default_factory=dict)
    """For each flow, the sources that a row gave it, and the rate in that row."""
    groups: dict[str, dict[str, None]] = field(default_factory=dict)
    """Each flow's groups in an existing assignment."""
    marked_pinned: set[str] = field(default_factory=set)
    listed_flows: set[str] = field(default_factory=set)
    """Flows that are more than a name in a subscription, and so are never a pattern."""
    found_fields: set[str] = field(default_factory=set)
    """The roles in `Choices.fields` that some file had."""


@dataclass
class Reading:
    name: str
    choices: Choices
    draft: Draft = field(default_factory=Draft)
    _notes: list[str] = field(default_factory=list)
    _counts: Counter[str] = field(default_factory=Counter)
    _examples: dict[str, str] = field(default_factory=dict)

    @property
    def snapshot(self) -> Snapshot:
        return self.draft.snapshot

    def note(self, text: str) -> None:
        self._notes.append(text)

    def tally(self, what: str, example: str) -> None:
        """Count something that may happen on every row, to be noted once."""
        self._counts[what] += 1
        self._examples.setdefault(what, example)

    @property
    def notes(self) -> list[str]:
        return self._notes + [
            f"{what}: {count:,} (first: {self._examples[what]})"
            for what, count in self._counts.items()
        ]
