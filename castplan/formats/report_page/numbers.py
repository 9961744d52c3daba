"""Numbers as a reader wants them: few digits, and no exponent where one can be avoided."""

import math

NO_CHANGE = 0.0005
"""A smaller share would be shown as 0.0%."""
_SUFFIXES = ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"))


def amount(value: float) -> str:
    """A whole number, or at least three significant digits."""
    if value == round(value) and abs(value) < 1e15:
        return f"{value:,.0f}"
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.3g}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def brief(value: float) -> str:
    """For an axis."""
    for size, suffix in _SUFFIXES:
        if size <= abs(value) < 1000 * size:
            return f"{value / size:g}{suffix}"
    return f"{value:g}"


def percent(share: float) -> str:
    """Its size. Near nothing and near everything, a decimal keeps it from being rounded there."""
    size = abs(share)
    return f"{size:.1%}" if 0 < size < 0.0995 or 0.995 <= size < 1 else f"{size:,.0%}"


def change(saving: float | None) -> str:
    if saving is None:
        return ""
    if abs(saving) < NO_CHANGE:
        return percent(0)
    if saving <= -9:
        return f"\N{MULTIPLICATION SIGN}{1 - saving:,.0f}"
    return ("\N{MINUS SIGN}" if saving > 0 else "+") + percent(saving)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
