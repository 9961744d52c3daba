"""The decorator for compiled hot loops."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile `function` on first use and cache it on disk, keeping its signature for mypy."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
