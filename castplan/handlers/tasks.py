"""The part of a recomputation that needs no network state, and so can run in another process."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from castplan.live.choices import CHOICES
from castplan.solvers.budget import Budget, Clock

METHOD_SETTING = {
    "backbone": "backbone_method",
    "channels": "channel_method",
    "trees": "tree_method",
}


@dataclass(frozen=True)
class Task:
    layer: str
    method: str
    problem: Any
    seconds: float
    seed: tuple[int, ...]


@dataclass(frozen=True)
class Result:
    solution: Any
    bound: float


def run_task(task: Task, clock: Clock | None = None) -> Result:
    """Solve within `task.seconds` of the clock or, without one, of counted work."""
    import numpy as np

    from castplan.solvers.channels.relabel import match_labels

    method: Any = CHOICES[METHOD_SETTING[task.layer]][task.method]
    solution = method(task.problem, Budget(task.seconds, clock), np.random.default_rng(task.seed))
    if task.layer == "channels":
        solution = replace(solution, served_by=match_labels(task.problem, solution.served_by))
    return Result(
        solution, float(sum(solution.bounds) if task.layer == "trees" else solution.bound)
    )
