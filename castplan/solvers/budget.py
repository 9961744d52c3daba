"""How long a search may run: in seconds of a clock, or in counted work for reproducible runs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

Clock = Callable[[], float]

STEPS_PER_SECOND = 100_000_000
"""Searches size their steps so that a current core does about this many in a second."""


class Stopwatch:
    """A clock that can stand still. Budgets that share one share its pauses."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._lost = 0.0
        self._stopped_at: float | None = None

    def __call__(self) -> float:
        return self._clock() - self._lost if self._stopped_at is None else self._stopped_at

    @contextmanager
    def paused(self) -> Iterator[None]:
        self._stopped_at = shown = self()
        try:
            yield
        finally:
            self._lost, self._stopped_at = self._clock() - shown, None


class Budget:
    """A search reports its work with `spend` and stops when `exhausted`.

    Without a clock, time passes only through `spend`, so the same input gives the same result.
    """

    def __init__(self, seconds: float, clock: Clock | None = None) -> None:
        self.seconds = seconds
        self._clock = clock if clock is None or isinstance(clock, Stopwatch) else Stopwatch(clock)
        self._start = clock() if clock else 0.0
        self._steps = 0.0
        self._parent: Budget | None = None

    def spend(self, steps: float) -> None:
        self._steps += steps
        if self._parent:
            self._parent.spend(steps)

    def paused(self) -> AbstractContextManager[None]:
        """For what the search should not pay for, such as compiling."""
        return self._clock.paused() if self._clock else nullcontext()

    @property
    def has_clock(self) -> bool:
        return self._clock is not None

    @property
    def used(self) -> float:
        return self._clock() - self._start if self._clock else self._steps / STEPS_PER_SECOND

    @property
    def remaining(self) -> float:
        return max(0.0, self.seconds - self.used)

    @property
    def exhausted(self) -> bool:
        return self.used >= self.seconds

    def share(self, fraction: float) -> Budget:
        """A budget for one phase: `fraction` of what remains. Its work counts here too."""
        part = Budget(self.remaining * fraction, self._clock)
        part._parent = self
        return part
