"""How many optional moves one revision may still make.

A change is forced if the plan would be invalid without it. Forced changes cost nothing here.
"""

import math
from dataclasses import dataclass
from typing import Self

from castplan.state.settings import Settings


@dataclass(slots=True)
class MoveBudget:
    """The layers of a revision share one. With none left, no optional change at all is made."""

    left: float = math.inf

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(0 if settings.frozen else settings.max_moves or math.inf)

    @property
    def is_limited(self) -> bool:
        return self.left < math.inf

    def allows(self, moves: int) -> bool:
        return self.left > 0 and moves <= self.left

    def spend(self, moves: int) -> None:
        self.left -= moves
