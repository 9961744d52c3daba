"""Python's values as the JSON values that events hold."""

import math
import sys
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

from castplan.handlers.errors import RejectedError
from castplan.handlers.events import NetworkConfigured
from castplan.handlers.spelling import suggestion

_SETTINGS = [name for name in NetworkConfigured.__annotations__ if name not in ("type", "network")]


def plain(value: Any, name: object = "") -> Any:
    """numpy's and other numbers become Python's, and other collections become lists.

    An infinite limit, which `name` tells from other numbers, becomes None.
    """
    if type(value) in (str, int, bool) or value is None:
        return value
    numpy = sys.modules.get("numpy")
    if numpy and isinstance(value, numpy.generic | numpy.ndarray):
        value = value.tolist()
    if isinstance(value, str | bytes | bool):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real | Decimal):
        is_limit = name == "capacity" or str(name).startswith("max_")
        return None if is_limit and float(value) == math.inf else float(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item, key) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value), key=str)
    return list(map(plain, value)) if isinstance(value, Iterable) else value


def known_settings(settings: Mapping[str, object]) -> dict[str, Any]:
    """An event may carry unknown fields, but an unknown argument is a mistake."""
    for name in settings:
        if name not in _SETTINGS:
            raise RejectedError(f"unknown setting {name!r}{suggestion(name, _SETTINGS)}")
    return {name: plain(value, name) for name, value in settings.items()}


def seconds(name: str, value: object) -> float:
    number = plain(value)
    if type(number) not in (int, float) or not 0 <= number < math.inf:
        raise RejectedError(f"{name}: must be a finite number, at least 0, got {value!r}")
    return float(number)


def whole_number(name: str, value: object) -> int:
    number = plain(value)
    if type(number) is not int or number < 0:
        raise RejectedError(f"{name}: must be a whole number, at least 0, got {value!r}")
    return number
