import numpy as np
import pytest
from scipy import stats

from castplan.solvers.randomness import below, exponential, random_state, uniform

DRAWS = 5_000


@pytest.fixture
def state():
    return random_state(np.random.default_rng(1))


def test_successive_integers_are_even_and_independent(state):
    pairs = [7 * below(state, 7) + below(state, 7) for _ in range(DRAWS)]
    assert set(pairs) == set(range(49))
    assert stats.chisquare(np.bincount(pairs)).pvalue > 0.01


@pytest.mark.parametrize(("draw", "law"), [(uniform, "uniform"), (exponential, "expon")])
def test_variates_follow_their_law(state, draw, law):
    assert stats.kstest([draw(state) for _ in range(DRAWS)], law).pvalue > 0.01
