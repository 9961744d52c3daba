"""What an experiment is given and what it gives back.

Experiments are seeded and count work instead of seconds, so a run repeats figure for figure.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
from matplotlib.figure import Figure

from castplan.commands.tables import plot_to

Value = TypeVar("Value")


@dataclass(frozen=True)
class Run:
    seed: int
    quick: bool
    """Sizes small enough for a test: about a second for each experiment."""
    plots: Path

    def size(self, full: Value, quick: Value) -> Value:
        return quick if self.quick else full

    def rng(self, *stream: int) -> np.random.Generator:
        """A generator of its own for each `stream`, such as (setting, repetition)."""
        return np.random.default_rng([self.seed, *stream])

    def plot(
        self, name: str, width: float = 8, height: float = 4
    ) -> AbstractContextManager[Figure]:
        """A figure that is saved as `<name>.png` when the block ends."""
        return plot_to(self.plots / f"{name}.png", width, height)


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    """Floats are printed with two decimals; format others as text."""

    def markdown(self) -> str:
        lines = [self.columns, ["---"] * len(self.columns), *self.rows]
        body = ("| " + " | ".join(map(_cell, line)) + " |" for line in lines)
        return "\n".join([f"### {self.title}", "", *body, ""])


Experiment = Callable[[Run], Iterable[Table]]


def _cell(value: object) -> str:
    return f"{value:,.2f}" if isinstance(value, float) else str(value)
