"""Renumbers a solution's groups so that as many users as possible stay where they are."""

import numpy as np

from castplan.solvers.arrays import Ints
from castplan.solvers.channels.problem import ChannelProblem
from castplan.solvers.tolerance import ROUNDING


def match_labels(problem: ChannelProblem, served_by: Ints) -> Ints:
    """`served_by` in the numbering of `problem.start`; extra groups get the numbers after those."""
    if problem.start is None or np.array_equal(problem.start, served_by):
        return served_by
    labels, new = np.unique(served_by, return_inverse=True)
    old_count, new_count = int(problem.start.max()) + 1, len(labels)
    users = np.repeat(np.arange(len(problem.starts) - 1), np.diff(problem.starts))
    renamed = np.full(new_count, -1)
    if problem.pins is not None:
        pinned = np.isin(labels, problem.pins)
        renamed[pinned] = labels[pinned]
    rows = np.flatnonzero(renamed < 0)
    columns = np.setdiff1d(np.arange(old_count), renamed)
    shared = (users, problem.wanted), new, problem.start
    matched_rows, matched_columns = _match(rows, columns, *shared)
    renamed[matched_rows] = matched_columns
    extra = np.flatnonzero(renamed < 0)
    renamed[extra] = old_count + np.arange(len(extra))
    return renamed[new]


def _match(
    rows: Ints, columns: Ints, members: tuple[Ints, Ints], new: Ints, old: Ints
) -> tuple[Ints, Ints]:
    """An assignment problem, weighted by the users that two groups share, then by the flows."""
    from scipy.sparse import csr_array, eye_array, hstack
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    if not len(rows) or not len(columns):
        return rows[:0], columns[:0]

    def common(items: Ints) -> csr_array:
        in_new, in_old = (csr_array((np.ones(len(items), bool), (g, items))) for g in (new, old))
        return (in_new.astype(float) @ in_old.T.astype(float))[rows][:, columns]

    users, flows = members
    weights = common(users) + common(flows) / (flows.max() + 2.0)
    # A column of its own for each row lets the matching leave it out.
    padded = hstack([weights, eye_array(len(rows)) * ROUNDING], format="csr")
    _, chosen = min_weight_full_bipartite_matching(padded, maximize=True)
    unmatched = np.flatnonzero(chosen >= len(columns))
    unused = np.setdiff1d(np.arange(len(columns)), chosen)[: len(unmatched)]
    chosen[unmatched[: len(unused)]] = unused
    matched = chosen < len(columns)
    return rows[matched], columns[chosen[matched]]
