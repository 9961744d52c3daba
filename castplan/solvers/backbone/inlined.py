"""The decorator for the parts of a kernel's innermost loop."""

from typing import cast

from numba.extending import register_jitable

from castplan.solvers.kernel import Function


def inlined(function: Function) -> Function:
    """Paste `function`, which may not allocate, into its callers: passing tuples of arrays is slow."""
    decorate = register_jitable(_nrt=False, forceinline=True, error_model="numpy")
    return cast(Function, decorate(function))
