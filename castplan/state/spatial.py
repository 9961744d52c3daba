"""Who is within radio range of a point."""

import math
from collections.abc import Hashable
from typing import Generic, TypeVar

Item = TypeVar("Item", bound=Hashable)
Point = tuple[float, float]


class SpatialIndex(Generic[Item]):
    """A grid of cells one range wide, so a query looks at nine of them."""

    def __init__(self, reach: float) -> None:
        self._reach = reach
        # A little wider than the range, so rounding cannot put two neighbours two cells apart.
        self._width = max(reach * 1.001, 1e-280)
        self._cells: dict[tuple[int, int], dict[Item, Point]] = {}

    def add(self, item: Item, point: Point) -> None:
        self._cells.setdefault(self._cell(point), {})[item] = point

    def remove(self, item: Item, point: Point) -> None:
        cell = self._cell(point)
        del self._cells[cell][item]
        if not self._cells[cell]:
            del self._cells[cell]

    def near(self, point: Point) -> list[Item]:
        (x, y), (column, row), reach = point, self._cell(point), self._reach
        return [
            item
            for i in (column - 1, column, column + 1)
            for j in (row - 1, row, row + 1)
            if (cell := self._cells.get((i, j)))
            for item, (item_x, item_y) in cell.items()
            if math.hypot(item_x - x, item_y - y) <= reach
        ]

    def _cell(self, point: Point) -> tuple[int, int]:
        return int(point[0] // self._width), int(point[1] // self._width)
