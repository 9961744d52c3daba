"""What the user may say about files instead of leaving it to detection."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum


class FileFormat(StrEnum):
    GRAPHML = "graphml"
    GML = "gml"
    JSON = "json"
    STEINER = "steiner"
    EDGES = "edges"
    INTERESTS = "interests"
    MATRIX = "matrix"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


@dataclass(frozen=True)
class Choices:
    format: FileFormat | None = None
    fields: Mapping[str, str] = field(default_factory=dict)
    """For a role such as `cost`: the attribute or column that holds it, its number, or `none`."""
    encoding: str | None = None
    decimal: DecimalMark | None = None
    network: str | None = None
