"""The one interface that every full computation has, whatever its layer."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Generic, TypeVar

if TYPE_CHECKING:
    from numpy.random import Generator

    from castplan.solvers.budget import Budget

Problem = TypeVar("Problem")
Solution = TypeVar("Solution")

DEFAULT_METHOD = "castplan"


class MethodRefusedError(ValueError):
    """The method cannot answer this input; the message says why."""


@dataclass(frozen=True)
class Method(Generic[Problem, Solution]):
    """A named algorithm. It is imported when first called, because importing numba is slow."""

    target: str
    """`module:function`, taking the problem, a budget and a random generator."""
    summary: str
    needs_overlap: bool = False
    """It may put a flow in several groups, so it is refused when `overlap` is off."""

    def __call__(self, problem: Problem, budget: Budget, rng: Generator) -> Solution:
        module, name = self.target.split(":")
        solver = module.removeprefix("castplan.solvers.").partition(".")[0]
        with budget.paused():
            from castplan.solvers import first_run

            solve: Callable[[Problem, Budget, Generator], Solution] = getattr(
                import_module(module), name
            )
        return first_run.run(solver, solve, problem, budget, rng)
