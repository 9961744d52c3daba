"""A sparse 0/1 matrix as rows of column numbers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Ints


class Rows(NamedTuple):
    """Row `r` holds `items[starts[r]:starts[r + 1]]`."""

    starts: Ints
    items: Ints


def rows_of_pairs(rows: Ints, items: Ints, row_count: int) -> Rows:
    """Collect (row, item) pairs, keeping their order within each row."""
    starts = np.zeros(row_count + 1, np.int64)
    np.cumsum(np.bincount(rows, minlength=row_count), out=starts[1:])
    return Rows(starts, items[np.argsort(rows, kind="stable")])
