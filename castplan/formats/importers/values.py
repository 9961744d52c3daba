"""One cell as the value of a role. A `ValueError` completes a sentence that names the cell."""

import ast
import json
import re
from collections.abc import Callable
from contextlib import suppress

from castplan.handlers.limits import ID_LENGTH, LARGEST_NUMBER
from castplan.state.addresses import parse_address

NUMBERS = {"rate", "activity", "max_groups_per_user", "max_delay", "max_rate"}
NUMBERS |= {"cost", "delay", "setup_cost", "capacity", "x", "y", "lon", "lat"}
POSITIONS = {"x": LARGEST_NUMBER, "y": LARGEST_NUMBER, "lon": 180, "lat": 90}
YES = {"x", "×", "✓", "✔", "1", "1.0", "1,0", "1.00", "1,00", "y", "yes", "true", "wahr", "vrai"}
NO = {"", "-", "–", "0", "0.0", "0,0", "0.00", "0,00", "n", "no", "false", "falsch", "faux"}

_RELAY_POLICIES = ("always", "never", "auto")
_LIST_SEPARATOR = re.compile(r"\s*[,;|\n]\s*")
_ENDPOINT = re.compile(
    r"(?:[a-z]+://)?(?:[^@]*@)?"
    r"(?:\[(?P<bracketed>.*)\](?::\d+)?|(?P<v4>[\d.]+)(?:\s*[:/ ]\s*\d+)?|(?P<v6>[^/]*)(?:/128)?)"
)
_HEMISPHERE = re.compile(r"([^°NSEW]+?)\s*°?\s*([NSEW]?)")


class Displayed(str):
    """A workbook's number as its cell shows it, which is what an id is. `value` is not rounded."""

    value: float

    def __new__(cls, text: str, value: float) -> "Displayed":
        cell = super().__new__(cls, text)
        cell.value = value
        return cell


class Failed(str):
    """A workbook's cell whose formula has no result, such as `#N/A`."""


def as_id(cell: object) -> str:
    """The integer 7 and the text `7` are one id; text such as `007` stays as it is."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    if isinstance(cell, bool) or not isinstance(cell, str | int):
        raise ValueError("is neither text nor an integer")
    if len(text := str(cell)) > ID_LENGTH:
        raise ValueError(f"is longer than {ID_LENGTH} characters")
    return text


def id_list(cell: str) -> list[str]:
    """Ids between commas, semicolons or bars, or a list as JSON or Python writes it."""
    parsers: tuple[Callable[[str], list[object]], ...] = (json.loads, ast.literal_eval)
    for parse in parsers if cell.startswith("[") and cell.endswith("]") else ():
        with suppress(ValueError, SyntaxError, TypeError, RecursionError):
            return list(filter(None, map(as_id, parse(cell))))
    return [part for part in _LIST_SEPARATOR.split(cell) if part]


def multicast_address(text: str) -> str | None:
    """The group address in `239.1.1.1`, `239.1.1.1:5000`, `udp://@[ff15::1]:5000` and the like."""
    with suppress(ValueError):
        if ("." in text or ":" in text) and (found := _ENDPOINT.fullmatch(text)):
            # Tables pad with zeros to line addresses up.
            v4 = re.sub(r"\b0+(?=\d)", "", found["v4"] or "")
            return str(parse_address(found["bracketed"] or found["v6"] or v4))
    return None


def signed_degrees(cell: str) -> str:
    """`33.9° S` is `-33.9`."""
    found = _HEMISPHERE.fullmatch(cell)
    return "-" * (found[2] in ("S", "W")) + found[1] if found else cell


def in_range(role: str, number: float) -> float:
    if role == "activity" and not 0 < number <= 1:
        raise ValueError("must be above 0 and at most 1 (or 100%)")
    if role == "max_groups_per_user" and (number < 1 or not isinstance(number, int)):
        raise ValueError("must be a whole number, at least 1")
    if abs(number) > (largest := POSITIONS.get(role, LARGEST_NUMBER)):
        raise ValueError(f"is larger than {largest:g}")
    if number < 0 and role not in POSITIONS:
        raise ValueError("is negative")
    return number


def text_value(role: str, cell: object) -> str | bool:
    if role == "relay":
        if str(cell).lower() not in _RELAY_POLICIES:
            raise ValueError("must be always, never or auto")
        return str(cell).lower()
    if role == "pinned":
        if str(cell).lower() not in YES | NO:
            raise ValueError("must be yes or no")
        return str(cell).lower() in YES
    text = as_id(cell)
    if role in ("group", "address") and (address := multicast_address(text)):
        return address
    if role == "address":
        raise ValueError("must be a multicast address")
    if role == "group" and "/" in text:
        raise ValueError("contains '/', which a group's name may not")
    return text
