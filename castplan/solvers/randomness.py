"""The random generator of kernels: Marsaglia's multiply-with-carry, with a period of about 2^62.

It never overflows a signed integer, so a kernel draws the same numbers compiled or interpreted.
"""

import math

from numpy.random import Generator

from castplan.solvers.arrays import Ints
from castplan.solvers.kernel import inner

RandomState = Ints
"""One integer, which every draw changes: the carry in its high half, the output in its low."""

_MULTIPLIER = 2_083_801_278
"""`_MULTIPLIER * 2**32 - 1` is a safe prime, which gives the full period, and is below 2^63."""
_LOW_HALF = 0xFFFFFFFF


def random_state(rng: Generator) -> RandomState:
    return rng.integers(1, 2**62, size=1)


@inner
def _next_bits(state: RandomState) -> int:
    state[0] = (state[0] & _LOW_HALF) * _MULTIPLIER + (state[0] >> 32)
    return int(state[0] & _LOW_HALF)


@inner
def below(state: RandomState, count: int) -> int:
    """An integer from 0 up to but not including `count`, which is at most 2^31."""
    return _next_bits(state) * count >> 32


@inner
def uniform(state: RandomState) -> float:
    """A number in [0, 1)."""
    return _next_bits(state) / (_LOW_HALF + 1)


@inner
def exponential(state: RandomState) -> float:
    """A variate with mean 1. Times a temperature, it is the rise that annealing accepts."""
    return -math.log(1.0 - uniform(state))
