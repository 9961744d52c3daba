"""Running totals are integers, so that taking a term away undoes adding it, to the last bit."""

_SCALE = 2.0**80


def to_exact(value: float) -> int:
    return int(value * _SCALE)


def to_float(total: int) -> float:
    return total / _SCALE
