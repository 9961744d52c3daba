"""Units as people write them, in a cell or a heading.

`b` is a bit and `B` a byte, but `MBPS`, all in capitals, is megabits. `10G` is gigabits.
"""

import re
import unicodedata
from collections.abc import Sequence
from enum import StrEnum
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple


class Quantity(StrEnum):
    BIT_RATE = "bit rate"
    FREQUENCY = "frequency"
    TIME = "time"
    LENGTH = "length"


class Unit(NamedTuple):
    quantity: Quantity
    size: Fraction
    name: str


_PREFIXES = {"": 1, "k": 10**3, "M": 10**6, "G": 10**9, "T": 10**12}
_PREFIXES |= {"Ki": 2**10, "Mi": 2**20, "Gi": 2**30, "Ti": 2**40}
_PREFIX_OF = {prefix.lower(): prefix for prefix in _PREFIXES}
_PREFIX_OF |= {"kilo": "k", "mega": "M", "giga": "G", "tera": "T"}
_PREFIX = r"(kilo|mega|giga|tera|[kmgt]i?|)"
_PER_SECOND = r"(?: ?/ ?|[ _]per[ _]|p|_)s(?:ec(?:ond)?)?"
_BIT_RATE = re.compile(rf"{_PREFIX}(?:(bits?|bytes?|b)(?:{_PER_SECOND})?|b?e)?", re.IGNORECASE)
_FREQUENCY = re.compile(
    rf"{_PREFIX} ?(?:hz|(?:msgs?|messages?|packets?|pkts?|updates?|p|1|){_PER_SECOND})",
    re.IGNORECASE,
)
_PERIODS = {"min": 60, "minute": 60, "h": 3600, "hour": 3600, "day": 86_400}
_SPELLED_OUT = {
    Quantity.TIME: {
        "ns nsec nanosecond": "1e-9",
        "µs μs us usec μsec microsecond": "1e-6",
        "ms msec millisecond": "1e-3",
        "s sec second": "1",
    },
    Quantity.LENGTH: {
        "mm millimeter millimetre": "0.001",
        "cm centimeter centimetre": "0.01",
        "m meter metre": "1",
        "km kilometer kilometre": "1000",
        "in inch inches": "0.0254",
        "ft foot feet": "0.3048",
        "mi mile": "1609.344",
    },
}
_NAMED = {
    (quantity, name + plural): Unit(quantity, Fraction(size), names.split()[0])
    for quantity, sizes in _SPELLED_OUT.items()
    for names, size in sizes.items()
    for name in names.split()
    for plural in (("", "s") if len(name) > 2 else ("",))
}
_AFTER_NUMBER = re.compile(r"(.*[\d.])\s*([^\W\d_][^\d]*|/s(?:ec)?)")
_BRACKETS = re.compile(r"\((.*?)\)|\[(.*?)\]")
_WORD_BREAK = re.compile(r"[\s_,:-]+(?:in[\s_]+)?|(?<=[a-z])(?=[A-Z])")
_LONGEST_HEADING = 200


@lru_cache(maxsize=1024)
def parse_unit(text: str, quantities: Sequence[Quantity] = tuple(Quantity)) -> Unit | None:
    """`quantities` are tried in order, which tells `m` for metres from `m` for megabits."""
    text = unicodedata.normalize("NFKC", text).strip()
    return next(filter(None, (_unit_of(one, text) for one in quantities)), None) if text else None


def split_cell(cell: str) -> tuple[str, str]:
    """`12 Mbps` is `12` and `Mbps`. The second part need not be a known unit, and may be empty."""
    found = None if cell[-1:].isdecimal() else _AFTER_NUMBER.fullmatch(cell)
    return (found[1], found[2]) if found else (cell, "")


@lru_cache(maxsize=1 << 16)
def split_heading(heading: str) -> tuple[str, str]:
    """A heading's name and unit, from `Rate (Mbit/s)`, `rate_mbps` or `Rate in Mbps`."""
    heading = unicodedata.normalize("NFKC", heading[:_LONGEST_HEADING]).strip()
    name = _BRACKETS.sub("", heading).strip()
    for aside in map("".join, _BRACKETS.findall(heading)):
        words = [word for word in re.split(r"[\s,;]+", aside) if word != "in"]
        for text in filter(parse_unit, [aside, *words]):
            return name, text
    if len(name) > 1 and parse_unit(name):
        return name, name
    for gap in _WORD_BREAK.finditer(name):
        if parse_unit(text := name[gap.end() :]) and text.lower() != "in":
            return name[: gap.start()], text
    return name, ""


def _unit_of(quantity: Quantity, text: str) -> Unit | None:
    amount, _, period = text.rpartition("/")
    if (seconds := _PERIODS.get(period.lower())) and (unit := _unit_of(quantity, f"{amount}/s")):
        return Unit(quantity, unit.size / seconds, text)
    if quantity is Quantity.BIT_RATE and (found := _BIT_RATE.fullmatch(text)):
        prefix, base = _PREFIX_OF[found[1].lower()], found[2] or ""
        if base.lower().startswith("byte") or (base == "B" and not text.endswith("BPS")):
            return Unit(quantity, Fraction(8 * _PREFIXES[prefix]), f"{prefix}B/s")
        if base or len(prefix) == 1:
            return Unit(quantity, Fraction(_PREFIXES[prefix]), f"{prefix}bit/s")
    if quantity is Quantity.FREQUENCY and (found := _FREQUENCY.fullmatch(text)):
        # `mps` is messages per second, not millions.
        prefix = "" if text.lower() == "mps" else _PREFIX_OF[found[1].lower()]
        return Unit(quantity, Fraction(_PREFIXES[prefix]), f"{prefix}Hz")
    return _NAMED.get((quantity, text.lower()))
