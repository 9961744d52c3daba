"""Runs a method whether or not its kernels are compiled, with the same answer either way.

A small problem is solved by interpreted kernels. If that goes on for long, a compiler starts beside
it, and if the compiler finishes first, the search starts again compiled. A large problem waits for
the compiler at once. The budget pays for the search alone, at the speed of compiled code.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import fields, is_dataclass
from functools import cache
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from castplan.solvers.budget import STEPS_PER_SECOND, Budget
from castplan.solvers.compiling import compilers, is_compiled, load_kernels
from castplan.solvers.kernel import NeedsCompilerError, interpreted

Problem = TypeVar("Problem")
Solution = TypeVar("Solution")

MOST_NUMBERS_TO_INTERPRET = 20_000
"""About 3,000 links. On more, even the first passes take as long as compiling."""
CALLS_BEFORE_COMPILING = 200_000
"""About a second of interpreted calls to kernels and their inner functions."""
CALLS_BETWEEN_CHECKS = 10_000


def run(
    solver: str,
    solve: Callable[[Problem, Budget, Generator], Solution],
    problem: Problem,
    budget: Budget,
    rng: Generator,
) -> Solution:
    with budget.paused():
        if not is_compiled(solver):
            if _count_numbers(problem) <= MOST_NUMBERS_TO_INTERPRET:
                counted, first_state = Budget(budget.remaining), rng.bit_generator.state
                with suppress(NeedsCompilerError), interpreted(_race(solver).count_call):
                    solution = solve(problem, counted, rng)
                    budget.spend(counted.used * STEPS_PER_SECOND)
                    return solution
                rng.bit_generator.state = first_state
            compilers.wait_for(solver)
        if budget.has_clock:
            load_kernels(solver)
    return solve(problem, budget, rng)


def one_pass(solver: str, problem: object) -> AbstractContextManager[None]:
    """For kernels that are called outside a method, and take time linear in the problem."""
    is_small = not is_compiled(solver) and _count_numbers(problem) <= MOST_NUMBERS_TO_INTERPRET
    return interpreted() if is_small else nullcontext()


class _Race:
    """The interpreter against the compiler. Calls add up, so that many small runs compile too."""

    def __init__(self, solver: str) -> None:
        self._solver = solver
        self._calls = 0

    def count_call(self) -> None:
        self._calls += 1
        if self._calls >= CALLS_BEFORE_COMPILING and self._calls % CALLS_BETWEEN_CHECKS == 0:
            compilers.start(self._solver)
            if not compilers.is_running(self._solver):
                raise NeedsCompilerError


_race = cache(_Race)


def _count_numbers(value: object) -> int:
    if is_dataclass(value):
        value = [getattr(value, field.name) for field in fields(value)]
    if isinstance(value, tuple | list):
        return sum(map(_count_numbers, value))
    return value.size if isinstance(value, np.ndarray) else 1
