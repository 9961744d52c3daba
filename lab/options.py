"""The size of a run."""

from typing import NamedTuple


class Options(NamedTuple):
    routers: int
    flows: int
    changes: int
    failures: int
    pace: float
    delay: float
    seed: int

    @property
    def most_seconds(self) -> int:
        """Far more than a run needs. Nothing in the lab goes on for longer."""
        return round(300 + (self.changes + 5 * self.failures) * (1 + 10 * self.pace))
