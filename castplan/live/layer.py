"""What the three layers have in common: how plans compare, and how one is recomputed."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from castplan.solvers.tolerance import ROUNDING

if TYPE_CHECKING:
    from numpy.random import Generator

    from castplan.solvers.budget import Budget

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
        return self.cost < other.cost * (1 - ROUNDING)


class Proof(NamedTuple):
    """A recomputation's lower bound, which holds while the layer's inputs are at `version`."""

    version: object = None
    bound: float = 0.0


class Candidate(NamedTuple):
    """Another plan, brought up to date, beside the live one."""

    live: Score
    recomputed: Score
    moves: int
    size: int
    """How many things the live plan has that could move."""


class Result(NamedTuple):
    solution: Any
    bound: float


Search = Callable[[str, Any, "Budget", "Generator"], Result]
"""Runs the named method on a problem. It is a plain function, so another process can call it."""


Outline = dict[str, Any]
"""A layer's plan by names, as JSON data. Outlines are stored, so their form must stay readable."""


class InvalidResultError(Exception):
    """A solver's result does not answer its problem. The live plan is as it was."""


class Trial(Protocol):
    """Another plan has been put in place of the live one. It stays, unless one of these ends it."""

    def undo(self) -> None: ...

    def roll_out(self) -> None:
        """Undo, and leave the layer to get there within `max_moves` a revision."""


class Recomputation(Trial, Protocol):
    """A snapshot of one layer, which later puts the solver's result on trial in the live plan."""

    @property
    def problem(self) -> Any: ...

    @property
    def search(self) -> Search: ...

    def try_result(self, result: Result) -> Candidate:
        """Bring the result up to date, put it in place and note its bound."""


class Layer(Protocol):
    """One layer of a network, as recomputation and adoption see it."""

    @property
    def method(self) -> str:
        """The full method that the network's settings name."""

    @property
    def has_work(self) -> bool: ...

    @property
    def is_rolling_out(self) -> bool: ...

    def snapshot(self) -> Recomputation: ...

    def outline(self) -> Outline: ...

    def try_outline(self, outline: Outline) -> tuple[Candidate, Trial]:
        """Bring an outline from any time up to date, and put it in place."""

    def stop_rollout(self) -> None: ...
