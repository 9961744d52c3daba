"""What the readers of one file share: the user's choices, the result, and the notes.

A reader never guesses silently. It notes what it assumed or changed, and refuses the rest.
"""

from collections import Counter
from dataclasses import dataclass, field

from castplan.formats.importers.choices import Choices
from castplan.formats.importers.snapshot import Snapshot


class UnreadableError(ValueError):
    """The file is damaged or ambiguous; the message names the place, the cause and the cure."""


@dataclass
class Reading:
    name: str
    choices: Choices
    snapshot: Snapshot
    found_fields: set[str] = field(default_factory=set)
    """The entries of `choices.fields` that this file had."""
    _notes: list[str] = field(default_factory=list)
    _counts: Counter[str] = field(default_factory=Counter)
    _examples: dict[str, str] = field(default_factory=dict)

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
