"""The decorators for hot loops, which run compiled or, until they are compiled, as plain Python.

Both ways must give the same bits, so that no result depends on what has been compiled. A kernel
therefore keeps to indexing, arithmetic and `math`. It uses no numpy reduction, sort, function or
random number, whose last bits differ from numba's, no `**`, and no integer that wraps around.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from numba.core.registry import CPUDispatcher
from numba.cpython.unsafe import numbers
from numba.extending import overload

from castplan.solvers.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., object])

_on_call: ContextVar[Callable[[], None] | None] = ContextVar("on_call", default=None)


class NeedsCompilerError(Exception):
    """An interpreted run gives up. The same run, compiled, will answer."""


@contextmanager
def interpreted(on_call: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Run kernels as Python, some 150 times slower. `on_call` precedes each call and may raise."""
    token = _on_call.set(on_call)
    try:
        yield
    finally:
        _on_call.reset(token)


class Kernel(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Callable[..., object]) -> None:
        options = {"nopython": True, "nogil": True, "error_model": "numpy"}
        super().__init__(function, locals={}, targetoptions=options)
        self._cache = KernelCache(function)

    def __call__(self, *arguments: object, **named: object) -> object:
        on_call = _on_call.get()
        if on_call is None:
            return super().__call__(*arguments, **named)
        on_call()
        try:
            with np.errstate(all="ignore"):
                return _as_compiled(self.py_func(*arguments, **named))
        except Exception as error:
            # Python refuses some things that machine code does, such as dividing a float by 0.
            raise NeedsCompilerError from error


def _as_compiled(result: object) -> object:
    """Compiled code returns Python's numbers, not numpy's."""
    if type(result) is tuple:
        return tuple(map(_as_compiled, result))
    return result.item() if isinstance(result, np.generic) else result


def kernel(function: Function) -> Function:
    """Compile `function` on first use and cache it on disk, keeping its signature for mypy."""
    return cast(Function, Kernel(function))


def inner(function: Function) -> Function:
    """Compile `function` into the kernels that call it.

    Its calls count no references, so it may neither allocate nor return an array.
    """

    @wraps(function)
    def in_python(*arguments: Any, **named: Any) -> object:
        if on_call := _on_call.get():
            on_call()
        return function(*arguments, **named)

    options = {"_nrt": False, "forceinline": True, "error_model": "numpy"}
    overload(in_python, jit_options=options, strict=False)(lambda *_, **__: function)
    return cast(Function, in_python)


def trailing_zeros(bits: int) -> int:
    """The place of the lowest bit that is set, of which there must be one."""
    return (int(bits) & -int(bits)).bit_length() - 1


@overload(trailing_zeros, jit_options={"_nrt": False, "forceinline": True}, strict=False)  # type: ignore[untyped-decorator]
def _trailing_zeros_instruction(bits: object) -> Callable[[int], int]:
    return lambda bits: numbers.trailing_zeros(bits)
