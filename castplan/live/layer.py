"""What the three layers have in common: how plans compare, and how one is recomputed."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

LAYERS = ("backbone", "channels", "trees")
"""In the order of recomputation: trees depend on the other two."""


class Score(NamedTuple):
    """Lower is better, and breaking less of the limits comes before any cost."""

    broken: tuple[float, ...]
    cost: float

    def beats(self, other: Score) -> bool:
        """Better by more than rounding, so that nothing moves for nothing."""
        if self.broken != other.broken:
            return self.broken < other.broken
        return self.cost < other.cost * (1 - 1e-9)


class Proof(NamedTuple):
    """A recomputation's lower bound, which holds while the layer's inputs are at `version`."""

    version: object = None
    bound: float = 0.0


class Candidate(NamedTuple):
    """A recomputed plan, brought up to date, beside the live one."""

    live: Score
    recomputed: Score
    moves: int
    size: int
    """How many things the live plan has that could move."""


class InvalidResultError(Exception):
    """A solver's result does not answer its problem. The live plan is as it was."""


class Recomputation(Protocol):
    """A snapshot of one layer, which later puts the solver's result on trial in the live plan."""

    problem: Any
    version: object

    def try_result(self, result: Any) -> Candidate:
        """Put the result in place. It stays, unless one of the next two is called."""

    def undo(self) -> None: ...

    def roll_out(self) -> None:
        """Undo, and leave the layer to get there within `max_moves` a revision."""
