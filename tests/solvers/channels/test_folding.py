"""A plan may come from a folding under other prices, which has other groups."""

import numpy as np
import pytest

from castplan.solvers.channels.lines import Folding
from castplan.solvers.channels.problem import ChannelProblem


@pytest.mark.parametrize(
    ("plan", "distinct"),
    [([0, 1, 1, 2, 2, 0], 3), ([0, 7, 7, 9, 9, 0], 3), ([2, 9, 9, 9, 9, 2], 2), (range(3, 9), 3)],
)
def test_a_plan_with_other_groups_folds_into_those_that_there_are(plan, distinct):
    problem = ChannelProblem(np.ones(3), np.array([0, 2, 4, 6]), np.array([0, 1, 1, 2, 2, 0]), 10)
    folding, plan = Folding(problem), np.array(plan)
    assert folding.lines.group_count == 3
    again = folding.unfold(folding.fold(plan))
    assert len(set(again)) == distinct
    assert len(set(zip(plan, again, strict=True))) == len(set(plan))
    assert (again == plan)[plan < 3].all()
