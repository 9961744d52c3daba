"""The part of a recomputation that needs no network state, and so can run in another process."""

from dataclasses import dataclass
from typing import Any

from castplan.live.layer import Result, Search
from castplan.solvers.budget import Budget, Clock

__all__ = ["Result", "Task", "run_task"]


@dataclass(frozen=True)
class Task:
    layer: str
    method: str
    problem: Any
    seconds: float
    seed: tuple[int, ...]
    search: Search


def run_task(task: Task, clock: Clock | None = None) -> Result:
    """Solve within `task.seconds` of the clock or, without one, of counted work."""
    from numpy.random import default_rng

    return task.search(
        task.method, task.problem, Budget(task.seconds, clock), default_rng(task.seed)
    )
