"""What the user may say about files instead of leaving it to detection."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

NONE = "none"
"""In place of a column or a unit: use none."""


class FileFormat(StrEnum):
    GRAPHML = "graphml"
    GEXF = "gexf"
    GML = "gml"
    DOT = "dot"
    PAJEK = "pajek"
    CONTAINERLAB = "containerlab"
    JSON = "json"
    STEINER = "steiner"
    EDGES = "edges"
    INTERESTS = "interests"
    MATRIX = "matrix"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class Separator(StrEnum):
    COMMA = "comma"
    SEMICOLON = "semicolon"
    TAB = "tab"
    BAR = "bar"
    SPACE = "space"


class TwoWay(StrEnum):
    """Which cost counts for a link that is given in both directions."""

    MIN = "min"
    MAX = "max"
    MEAN = "mean"


@dataclass(frozen=True)
class Choices:
    format: FileFormat | None = None
    fields: Mapping[str, str] = field(default_factory=dict)
    """For a role such as `cost`: the attribute or column that holds it, its number, or `none`."""
    encoding: str | None = None
    decimal: DecimalMark | None = None
    network: str | None = None
    separator: Separator | None = None
    units: Sequence[str] = ()
    two_way: TwoWay = TwoWay.MIN
    graph: str | None = None
    sheets: Sequence[str] = ()
    ignored: Sequence[str] = ()
    """Columns and attributes that are read as if they were not there."""
    pins: bool = True
    wildcards: bool = True

    def ignores(self, name: str) -> bool:
        return any(name.casefold() == one.casefold() for one in self.ignored)
