"""Who is within radio range of a position, on a plane or on the globe."""

import math
from collections.abc import Hashable
from itertools import product
from typing import Generic, NamedTuple, TypeVar

EARTH_RADIUS = 6_371_008.8
"""The mean radius, in metres."""

Item = TypeVar("Item", bound=Hashable)
Point = tuple[float, ...]
"""`x` and `y`, or a `Degrees`."""


class Degrees(NamedTuple):
    """Longitude comes first, so that it stands where `x` would."""

    lon: float
    lat: float


def in_space(position: Point) -> Point:
    """Coordinates between which a straight line measures distance: for degrees, three in metres."""
    if not isinstance(position, Degrees):
        return position
    lon, lat = map(math.radians, position)
    from_axis = EARTH_RADIUS * math.cos(lat)
    return from_axis * math.cos(lon), from_axis * math.sin(lon), EARTH_RADIUS * math.sin(lat)


class _Grid(Generic[Item]):
    """Cells one range wide, so a query looks only at its own and those around it."""

    def __init__(self, reach: float) -> None:
        self._reach = reach
        # A little wider than the range, so rounding cannot put two neighbours two cells apart.
        self._width = max(reach * 1.001, 1e-280)
        self._cells: dict[tuple[int, ...], dict[Item, Point]] = {}

    def add(self, item: Item, point: Point) -> None:
        self._cells.setdefault(self._cell(point), {})[item] = point

    def remove(self, item: Item, point: Point) -> None:
        cell = self._cell(point)
        del self._cells[cell][item]
        if not self._cells[cell]:
            del self._cells[cell]

    def near(self, point: Point) -> list[Item]:
        around = product(*[(i - 1, i, i + 1) for i in self._cell(point)])
        reach, distance = self._reach, math.dist
        return [
            item
            for cell in filter(None, map(self._cells.get, around))
            for item, other in cell.items()
            if distance(point, other) <= reach
        ]

    def _cell(self, point: Point) -> tuple[int, ...]:
        return tuple([int(coordinate // self._width) for coordinate in point])


class SpatialIndex(Generic[Item]):
    """On the globe the range is metres along the surface. The plane and the globe never meet."""

    def __init__(self, reach: float) -> None:
        angle = reach / EARTH_RADIUS
        chord = EARTH_RADIUS * (2 * math.sin(angle / 2) if angle < math.pi else angle)
        self._plane: _Grid[Item] = _Grid(reach)
        self._globe: _Grid[Item] = _Grid(chord)

    def add(self, item: Item, position: Point) -> None:
        self._grid(position).add(item, in_space(position))

    def remove(self, item: Item, position: Point) -> None:
        self._grid(position).remove(item, in_space(position))

    def near(self, position: Point) -> list[Item]:
        return self._grid(position).near(in_space(position))

    def _grid(self, position: Point) -> _Grid[Item]:
        return self._globe if isinstance(position, Degrees) else self._plane
