"""The field types of events. Each takes a value as people write it, or says what is wrong."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Annotated, Literal

from annotated_types import GroupedMetadata
from pydantic import AfterValidator, BeforeValidator, Field

from castplan.handlers import limits
from castplan.handlers.spelling import fold
from castplan.state.addresses import AddressPool, parse_address

_DECIMAL = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)


def _text(value: object) -> object:
    return str(value) if type(value) is int else value


def _number(value: object) -> float:
    if isinstance(value, str) and not _DECIMAL.fullmatch(value):
        raise ValueError("must be a number, such as 1500 or 2.5")
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError("must be a number")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError("must be finite")
    number = float(value) if isinstance(value, str) else value
    if abs(number) > limits.LARGEST_NUMBER:
        raise ValueError(f"must be at most {limits.LARGEST_NUMBER:g} in size")
    return number + 0.0  # adding also turns -0.0 into 0.0


def _whole(value: object) -> int:
    number = _number(value)
    if not number.is_integer():
        raise ValueError("must be a whole number")
    return int(number)


def _flag(value: object) -> object:
    if isinstance(value, str):
        return {"true": True, "false": False}.get(value.strip().lower(), value)
    return value


def _weight(value: object) -> object:
    if isinstance(value, str) and not _DECIMAL.fullmatch(value):
        if fold(value) != "auto":
            raise ValueError('must be a number or "auto"')
        return "auto"
    if (number := _number(value)) < 0:
        raise ValueError("must be at least 0")
    return number


def _network(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,64}", name):
        raise ValueError("must be 1 to 64 of A-Z, a-z, 0-9, '.', '_' and '-'")
    return name


def _group(name: str) -> str:
    if "/" in name:
        raise ValueError("must not contain '/'")
    return name


@dataclass(frozen=True, eq=False)
class OneOf(GroupedMetadata):
    """Annotates a choice of names, given in any letter case and with `-` or `_`."""

    names: Collection[str]

    def __iter__(self) -> Iterator[object]:
        yield Field(json_schema_extra={"enum": [*self.names]})
        yield AfterValidator(self._choose)

    def _choose(self, value: str) -> str:
        for name in self.names:
            if fold(name) == fold(value):
                return name
        raise ValueError(f"must be one of {', '.join(self.names)}")


_IdText = Annotated[str, Field(min_length=1, max_length=limits.ID_LENGTH)]
Id = Annotated[_IdText, BeforeValidator(_text, json_schema_input_type=_IdText | int)]
Ids = Annotated[list[Id], Field(max_length=limits.LIST_LENGTH, fail_fast=True)]
NetworkName = Annotated[
    str,
    Field(json_schema_extra={"pattern": "^[A-Za-z0-9._-]{1,64}$"}),
    AfterValidator(_network),
    BeforeValidator(_text),
]
GroupName = Annotated[Id, AfterValidator(_group)]
GroupNames = Annotated[list[GroupName], Field(max_length=limits.GROUPS, fail_fast=True)]
Reason = Annotated[str, Field(max_length=limits.REASON_LENGTH)]
Coordinate = Annotated[float, BeforeValidator(_number)]
Amount = Annotated[float, Field(ge=0), BeforeValidator(_number)]
Weight = Annotated[Annotated[float, Field(ge=0)] | Literal["auto"], BeforeValidator(_weight)]
Latitude = Annotated[float, Field(ge=-90, le=90), BeforeValidator(_number)]
Longitude = Annotated[float, Field(ge=-180, le=360), BeforeValidator(_number)]
Activity = Annotated[float, Field(gt=0, le=1), BeforeValidator(_number)]
Fraction = Annotated[float, Field(ge=0, le=1), BeforeValidator(_number)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_whole)]
Flag = Annotated[bool, BeforeValidator(_flag)]
Pool = Annotated[str, AfterValidator(lambda prefix: AddressPool(prefix).prefix)]
Address = Annotated[str, AfterValidator(lambda address: str(parse_address(address)))]
